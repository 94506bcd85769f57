"""The (s, S) inventory policy."""

from functools import cached_property

import numpy as np
from pydantic import Field

from generators.core.compiled import compiled
from generators.core.counts import LARGEST_MEAN, PoissonCounts
from generators.core.measured import Column, Measured, assemble
from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError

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
        return "each period takes one uniform"

    def default_measures(self) -> tuple[str, ...]:
        return "cost", "holding_cost", "order_quantity"

    def columns(self, levels: Steps) -> dict[str, Column]:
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
        chances = np.convolve(self._shortfall_distribution(), self.demands.probabilities)
        levels = self.order_up_to - self.demands.values[0] - np.arange(len(chances))
        return {
            name: float(chances @ sums / (1.0 if weights is None else chances @ weights))
            for name, (sums, weights) in self.columns(levels).items()
        }

    def _shortfall_distribution(self) -> Floats:
        """The stationary distribution of S less the level at a period's start.

        It is in proportion to a cycle's mean visits, v(j) = [j = 0] + sum over k of P(demand = k) v(j - k).
        """
        visits = np.zeros(self.order_up_to - self.reorder_point + 1)
        chances = np.concatenate([np.zeros(self.demands.values[0]), self.demands.probabilities])
        visits[0] = 1.0
        for shortfall in range(1, len(visits)):
            earlier = visits[shortfall - 1 :: -1][: len(chances) - 1]
            visits[shortfall] = chances[1 : len(earlier) + 1] @ earlier / (1 - chances[0])
        return visits / visits.sum()

    def start(self, rng: np.random.Generator) -> "InventoryStream":
        return InventoryStream(self, rng)


class InventoryStream:
    """Starts just after an order."""

    def __init__(self, model: Inventory, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._last_level = model.reorder_point - 1

    def draw(self, steps: int) -> Output:
        model = self._model
        demands = model.demands.draw(self._rng, steps)
        levels = _levels(self._last_level, demands, model.reorder_point, model.order_up_to)
        self._last_level = int(levels[-1])
        columns = model.columns(levels[1:])
        after_order = np.flatnonzero(levels[:-1] < model.reorder_point)
        return assemble(model.names, [columns[name] for name in model.names], after_order, np.ones(steps))


@compiled
def _levels(level: int, demands: Steps, reorder_point: int, order_up_to: int) -> Steps:
    """`level`, and the level at the end of each further period, before any order."""
    levels = np.empty(len(demands) + 1, np.int64)
    levels[0] = level
    for period, demand in enumerate(demands):
        level = (order_up_to if level < reorder_point else level) - demand
        levels[period + 1] = level
    return levels
