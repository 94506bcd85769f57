"""What targets are made of: one measure's mean, variance, quantile or probability."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from generators.core.base import Generator
from generators.core.output import Floats, Output
from harness.numerics.empirical import Empirical, Flags
from harness.regions.estimate import NoRegion, Status

# The kinds that have limits of their own, which need not lie evenly about the estimate.
WITH_LIMITS = frozenset({"quantile", "probability"})


@dataclass(frozen=True)
class Event:
    """The event that a value lies between two limits."""

    low: float = -math.inf
    high: float = math.inf
    holds_low: bool = False
    holds_high: bool = False

    def among(self, data: Empirical) -> Flags:
        """Whether it happens at each step."""
        near_low, near_high = data.values_near(self.low), data.values_near(self.high)
        above = near_low >= self.low if self.holds_low else near_low > self.low
        return above & (near_high <= self.high if self.holds_high else near_high < self.high)

    def exact(self, generator: Generator, measure: str) -> float | None:
        def up_to(x: float, strict: bool) -> float | None:
            return float(x > 0) if math.isinf(x) else generator.exact_probability(measure, x, strict=strict)

        upper, lower = up_to(self.high, not self.holds_high), up_to(self.low, self.holds_low)
        return None if upper is None or lower is None else upper - lower


@dataclass(frozen=True)
class Functional:
    kind: Literal["mean", "variance", "quantile", "probability"]
    column: int  # of the measure, among those that are read
    p: float = 0.0
    event: Event = Event()
    text: str = field(default="", compare=False)

    def exact(self, generator: Generator, measure: str, means: Floats) -> float:
        """The true value, or NaN where theory gives none."""
        value: float | None
        match self.kind:
            case "mean":
                value = means[generator.names.index(measure)]
            case "variance":
                value = generator.exact_variance(measure)
            case "quantile":
                value = generator.exact_quantile(measure, self.p)
            case "probability":
                value = self.event.exact(generator, measure)
        return math.nan if value is None else value

    def point(self, data: Empirical) -> float:
        if not data.total > 0:
            return math.nan
        return data.quantile(self.p) if self.kind == "quantile" else float(self.sums(data).sum()) / data.total

    def sums(self, data: Empirical) -> Floats:
        """The sums of a measure with the same weights, whose mean this is. A quantile has none."""
        if self.kind == "mean":
            return data.sums
        if self.kind == "variance":
            with np.errstate(over="ignore", invalid="ignore"):  # the target is then refused by name
                return data.weighted((data.values - data.average(data.values)) ** 2)
        return data.weighted(self.event.among(data))


def distributions(output: Output) -> list[Empirical]:
    weights = output.weights
    return [
        Empirical(output.sums[:, j], None if weights is None else weights[:, j])
        for j in range(output.dimension)
    ]


def check_values(data: Empirical, name: str) -> None:
    """Refuse a step that has no value of its own, which all but a mean need."""
    if data.weights is not None:
        faults = np.flatnonzero((data.weights < 0) | ((data.weights == 0) & (data.sums != 0)))
        if len(faults):
            raise NoRegion(
                Status.NOT_FINITE,
                f"measure '{name}' has the sum {data.sums[faults[0]]:g} and the weight "
                f"{data.weights[faults[0]]:g} in row {faults[0] + 1}, so it has no value there",
                "Mend the weight, or estimate only its mean",
            )


def in_place_of(output: Output, columns: dict[str, tuple[Floats, Floats | None]]) -> Output:
    """An output of other sums and weights by name, for the same steps, cycles and runs."""

    def table(parts: list[Floats]) -> Floats:
        return parts[0] if len(parts) == 1 else np.column_stack(parts)

    sums, weights = zip(*columns.values(), strict=True)
    weighted = any(each is not None for each in weights)
    return Output(
        table(list(sums)),
        table([np.ones(len(output)) if each is None else each for each in weights]) if weighted else None,
        output.regenerations,
        list(columns),
        durations=output.durations,
        restarts=output.restarts,
    )
