"""The (s, S) inventory policy."""

from functools import cached_property

import numpy as np
from pydantic import Field

from generators.core.base import MeasureColumn, Measured, assemble
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError
from generators.core.randomness import LARGEST_MEAN, PoissonCounts
from generators.support.compiled import compiled

WIDEST_POLICY = 100_000


class Inventory(Measured):
    """Periodic review under an (s, S) policy, with Poisson demand, backlogging and immediate delivery.

    A step is a period. An order is charged to the period whose demand causes it, so that the cycle which
    follows, from the level S, owes nothing to the one before.
    """

    demand: float = Field(18.0, ge=1e-6, le=LARGEST_MEAN, description="The mean demand in a period.")
    reorder_point: int = Field(17, ge=-(10**12), description="s: order when the level is strictly below it.")
    order_up_to: int = Field(57, le=10**12, description="S: the level after an order.")
    setup_cost: float = Field(32.0, ge=0, description="The cost of placing an order.")
    unit_cost: float = Field(3.0, ge=0, description="The cost of each unit ordered.")
    holding_cost: float = Field(1.0, ge=0, description="The cost of a unit in stock at a period's end.")
    shortage_cost: float = Field(5.0, ge=0, description="The cost of a unit backlogged at a period's end.")
    record_initial_state: bool = Field(
        False,
        description="Begin with a cycle of one period that has no demand, and so ends at the level S. "
        "A fitted reconstruction of Chen and Chen's runs.",
    )
    measures: tuple[str, ...] | None = Field(
        None,
        description="Per period, any of cost, ordering_cost, holding_cost, shortage_cost, order_quantity, "
        "orders, level and stockout; per order, order_size. Default: cost, holding_cost, order_quantity.",
    )

    def check_parameters(self) -> None:
        if not 0 <= self.order_up_to - self.reorder_point <= WIDEST_POLICY:
            raise ParameterError(
                f"order_up_to must be from 0 to {WIDEST_POLICY:,} above reorder_point, "
                f"but they are {self.order_up_to} and {self.reorder_point}.",
                "order_up_to" if "order_up_to" in self.model_fields_set else "reorder_point",
            )

    @cached_property
    def demands(self) -> PoissonCounts:
        return PoissonCounts(self.demand)

    @property
    def draw_pattern(self) -> object:
        return "each period takes one uniform", self.record_initial_state

    def default_measures(self) -> tuple[str, ...]:
        return "cost", "holding_cost", "order_quantity"

    def columns(self, levels: Steps) -> dict[str, MeasureColumn]:
        """Every measure, for periods that end at these levels."""
        orders = levels < self.reorder_point
        quantity = (self.order_up_to - levels) * orders
        ordering = self.setup_cost * orders + self.unit_cost * quantity
        holding = self.holding_cost * np.maximum(levels, 0)
        shortage = self.shortage_cost * np.maximum(-levels, 0)
        return {
            "cost": (ordering + holding + shortage, None),
            "ordering_cost": (ordering, None),
            "holding_cost": (holding, None),
            "shortage_cost": (shortage, None),
            "order_quantity": (quantity, None),
            "orders": (orders, None),
            "order_size": (quantity, orders),
            "level": (levels, None),
            "stockout": (levels < 0, None),
        }

    def exact_means(self) -> dict[str, float]:
        """Each measure's expectation under the stationary distribution of the level at a period's end."""
        levels, chances = self._end_of_period
        return {
            name: float(chances @ sums / (1.0 if weights is None else chances @ weights))
            for name, (sums, weights) in self.columns(levels).items()
        }

    @cached_property
    def long_run_covariance(self) -> Floats:
        """E(f h') + E(h f') - E(f f'): f is a period's centred values, and h their sum to the cycle's end."""
        levels, chances = self._end_of_period
        columns = self.columns(levels)
        centred = np.empty((len(self.names), len(levels)))
        for row, name, mean in zip(centred, self.names, self.true_mean, strict=True):
            sums, weights = columns[name]
            row[:] = sums - mean if weights is None else (sums - mean * weights) / (chances @ weights)
        later = np.zeros_like(centred)
        goes_on = levels >= self.reorder_point
        for row, values in zip(later, centred, strict=True):
            # By the shortfall at a period's start: the mean of f in it, and of f's sum from it on.
            in_one = np.correlate(values, self.demands.probabilities)
            in_all = _convolved(in_one[::-1], self._visits)[::-1]
            row[goes_on] = in_all[self.order_up_to - levels[goes_on]]
        half = (centred * chances) @ (later + centred / 2).T
        return half + half.T

    @cached_property
    def _end_of_period(self) -> tuple[Steps, Floats]:
        """The levels at which a period may end, from the highest down, and their stationary chances."""
        chances = np.convolve(self._visits / self._visits.sum(), self.demands.probabilities)
        return self.order_up_to - self.demands.values[0] - np.arange(len(chances)), chances

    @cached_property
    def _visits(self) -> Floats:
        """A cycle's mean count of periods that start at S - j: v(j) = [j = 0] + E v(j - demand)."""
        visits = np.zeros(self.order_up_to - self.reorder_point + 1)
        chances = np.concatenate([np.zeros(self.demands.values[0]), self.demands.probabilities])
        visits[0] = 1 / (1 - chances[0])
        for shortfall in range(1, len(visits)):
            earlier = visits[shortfall - 1 :: -1][: len(chances) - 1]
            visits[shortfall] = chances[1 : len(earlier) + 1] @ earlier / (1 - chances[0])
        return visits

    def start(self, rng: np.random.Generator) -> "InventoryStream":
        return InventoryStream(self, rng)


def _convolved(first: Floats, second: Floats) -> Floats:
    """The first len(first) terms of the convolution of two sequences of that length."""
    size = 2 * len(first)
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size))[: len(first)]


class InventoryStream:
    """Starts just after an order."""

    def __init__(self, model: Inventory, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._last_level = model.reorder_point - 1
        self._initial_periods = int(model.record_initial_state)

    def draw(self, steps: int) -> Output:
        model, initial = self._model, min(self._initial_periods, steps)
        self._initial_periods -= initial
        demands = model.demands.draw(self._rng, steps - initial)
        levels = _levels(self._last_level, demands, model.reorder_point, model.order_up_to)
        self._last_level = int(levels[-1])
        ends, cycle_starts = levels[1:], np.flatnonzero(levels[:-1] < model.reorder_point)
        if initial:
            ends, cycle_starts = np.append(model.order_up_to, ends), np.append(0, cycle_starts + 1)
        columns = model.columns(ends)
        return assemble(model.names, [columns[name] for name in model.names], cycle_starts, np.ones(steps))


@compiled
def _levels(level: int, demands: Steps, reorder_point: int, order_up_to: int) -> Steps:
    """`level`, and the level at the end of each further period, before any order."""
    levels = np.empty(len(demands) + 1, np.int64)
    levels[0] = level
    for period, demand in enumerate(demands):
        level = (order_up_to if level < reorder_point else level) - demand
        levels[period + 1] = level
    return levels
