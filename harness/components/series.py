"""Output as a checked, unit-free series, and the pooling of its runs: the start of nearly every estimator."""

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from itertools import accumulate
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from scipy.fft import rfft

from generators.core.output import Floats, Output, Steps, Substack
from harness.components.runs import marked_edges
from harness.components.sharing import Function, shared
from harness.numerics.linear import DEPENDENCE_TOLERANCE, EPSILON, cholesky, diagonals, gram, standardized
from harness.numerics.lockstep import StackDiverged, by_measure, rare, usual
from harness.regions.estimate import Estimate, NoRegion, Status, require

transform = shared(rfft)

# What each rule has chosen for all the replications of the stack in hand.
CHOSEN: ContextVar[Mapping[object, Any] | None] = ContextVar("chosen", default=None)


def adaptive(rule: Function) -> Function:
    """A decorator for a rule that reads one replication's series. A stack diverges by the rule's choices."""

    @wraps(rule)
    def choose(series: "Series", *more: Any) -> Any:
        if series.values.ndim == 2:
            return rule(series, *more)
        if rule in (chosen := CHOSEN.get() or {}):
            return chosen[rule]
        choices = [rule(series.take(index), *more) for index in range(len(series.values))]
        if choices.count(choices[0]) < len(choices):
            raise StackDiverged(list(map(repr, choices)), rule, choices)
        return choices[0]

    return cast(Function, choose)


# A long-run variance below this share of one step's is nothing but rounding error.
ROUNDING_VARIANCE = 1e-24


@dataclass(eq=False)
class Series:
    """The delta-method series of an Output, centred and scaled to mean 0 and variance 1.

    Estimators share it, so none may write to it. That of a stack has a first axis on every array.
    """

    values: Floats  # measures x steps, so that each measure is contiguous
    runs: list[Floats]  # the same, cut into the independent runs; all are centred on the common mean
    center: Floats
    scale: Floats
    correlation: Floats
    names: tuple[str, ...]
    dependence: NoRegion | None  # why these measures have no ellipsoid

    @property
    def dimension(self) -> int:
        return self.values.shape[-2]

    @property
    def steps(self) -> int:
        """Of all runs together."""
        return self.values.shape[-1]

    @property
    def shortest(self) -> int:
        """The steps of the shortest run."""
        return min(run.shape[-1] for run in self.runs)

    def take(self, index: int) -> "Series":
        """One replication of a stack."""
        parts = self.center[index], self.scale[index], self.correlation[index]
        return Series(self.values[index], [run[index] for run in self.runs], *parts, self.names, None)

    def require_in_each_run(self, needed: int, what: str) -> None:
        require(self.shortest, needed, what if len(self.runs) == 1 else f"{what} in each run", self.names)

    def estimate(
        self, long_run_covariance: Floats, df: float | Floats, root: Floats | None = None, **extras: Any
    ) -> Estimate:
        """The estimate of the mean that follows from a long-run covariance of `values`."""
        for name, variance in by_measure(self.names, diagonals(long_run_covariance)):
            if rare(abs(variance) < ROUNDING_VARIANCE):
                raise NoRegion(
                    Status.CONSTANT,
                    f"measure '{name}' has the same mean over every long stretch, as a periodic one does",
                    "Leave it out",
                )
        steps = self.steps
        return Estimate(
            self.center,
            long_run_covariance / steps,
            df,
            self.scale,
            self.correlation * (steps / (steps - 1)),
            root=None if root is None else root / math.sqrt(steps),
            dependence=self.dependence,
            **extras,
        )


def standardize(output: Output, *, allow_dependence: bool = False) -> Series:
    """Check the output and take its units and offset away.

    Raises NoRegion for too few steps and for a measure that is not finite, never observed, constant
    or a linear function of the others. A method that inverts no matrix may allow the last.
    """
    series = _checked(output)
    if series.dependence and not allow_dependence:
        raise NoRegion(Status.DEPENDENT, series.dependence.cause, series.dependence.cure)
    return series


@shared
def _standardized(output: Output) -> tuple[Floats, ...]:
    return standardized(output.sums, output.weights)


@shared
def _checked(output: Output) -> Series:
    names = output.names
    require(len(output), output.dimension + 1, "rows", names)
    if isinstance(output, Substack):
        values, center, scale, correlation = (each[output.positions] for each in _standardized(output.whole))
    else:
        values, center, scale, correlation = _standardized(output)
    for name, mean, deviation in by_measure(names, center, scale):
        if not usual((2 * EPSILON * abs(mean) < deviation) & (deviation < math.inf)):
            check_observed(output)
            if not math.isfinite(deviation):
                raise NoRegion(Status.NOT_FINITE, f"measure '{name}' overflows", "Rescale it")
            cure = "Leave it out"
            if mean in (0, 1):
                cure += f", or if it marks an event, bound its share with the target probability({name} > 0)"
            raise NoRegion(Status.CONSTANT, f"measure '{name}' is {mean:g} in all {len(output)} rows", cure)
    # One measure depends on no others.
    explained = cholesky(correlation, dependence_tolerance(center, scale))[1] if len(names) > 1 else -1
    runs = [values] if output.restarts is None else np.split(values, marked_edges(output)[1:-1], axis=-1)
    failure = dependence(correlation, explained, names) if rare(explained >= 0) else None
    return Series(values, runs, center, scale, correlation, names, failure)


def dependence_tolerance(center: Floats, scale: Floats) -> Any:
    """The tolerance for a dependence. A large offset leaves rounding in the data, which can hide one."""
    offsets = center / scale
    return DEPENDENCE_TOLERANCE + np.minimum((4 * EPSILON) ** 2 * np.vecdot(offsets, offsets), 1e-4)


def check_finite(output: Output, first_row: int = 1) -> None:
    for table, what in ((output.sums, "is"), (output.weights, "has weight")):
        if table is not None and not usual(np.isfinite(table).all(axis=(-2, -1))):
            row, column = np.argwhere(~np.isfinite(table))[0]
            raise NoRegion(
                Status.NOT_FINITE,
                f"measure '{output.names[column]}' {what} {table[row, column]} in row {row + first_row}",
                "Mend the value: dropping a row would change the series",
            )


def check_observed(output: Output) -> None:
    """Raise NoRegion if a value is NaN or infinite, or if a measure has no weight at all."""
    check_finite(output)
    for name, weight in by_measure(output.names, output.full_weights().sum(axis=-2)):
        if not usual(weight > 0):
            raise NoRegion(
                Status.UNOBSERVED,
                f"measure '{name}' was never observed: its total weight is {weight:g}",
                "Use a longer run or leave it out",
            )


def dependence(covariance: Floats, explained: int, names: tuple[str, ...]) -> NoRegion:
    """The failure for measure number `explained`, naming the earlier measures that determine it."""
    slopes = np.abs(np.linalg.lstsq(covariance[:explained, :explained], covariance[:explained, explained])[0])
    others = ", ".join(f"'{names[j]}'" for j in np.flatnonzero(slopes > 1e-4 * slopes.max()))
    return NoRegion(
        Status.DEPENDENT, f"measure '{names[explained]}' is a linear function of {others}", "Leave one out"
    )


Pool = Literal["replicated", "averaged"]
Runs = list[Floats]


class LongRun(NamedTuple):
    covariance: Floats
    df: float
    root: Floats | None = None  # covariance = root root', where the covariance itself has too few digits


def centred_runs(series: Series, pool: Pool) -> Runs:
    """The runs about their own means or, if replicated, the common one, so that disagreement counts."""
    if pool == "replicated" or len(series.runs) == 1:
        return series.runs
    return [run - run.mean(axis=-1, keepdims=True) for run in series.runs]


def steps_about_a_mean(series: Series, pool: Pool) -> int:
    """The steps that share one estimated mean. A window of width b loses about b over this number."""
    return series.steps // (len(series.runs) if pool == "averaged" else 1)


def pooled(series: Series, pool: Pool, method: Callable[[Runs], LongRun]) -> LongRun:
    """The long-run covariance of all the runs together or, if averaged, the weighted mean of their own.

    Gupta and Vats, "Estimating Monte Carlo variance from multiple Markov chains".
    """
    runs = centred_runs(series, pool)
    if pool == "replicated" or len(runs) == 1:
        return method(runs)
    parts = [(run.shape[-1] / series.steps, method([run])) for run in runs]
    roots = [math.sqrt(share) * part.root for share, part in parts if part.root is not None]
    return LongRun(
        added([share * part.covariance for share, part in parts]),
        1 / sum(share**2 / part.df for share, part in parts) if all(p.df > 0 for _, p in parts) else 0.0,
        end_to_end(roots) if len(roots) == len(parts) else None,
    )


def added(parts: list[Floats]) -> Floats:
    """The sum of the parts, in order. NumPy's order would depend on the size of a stack."""
    return sum(parts[1:], parts[0])


def total_steps(runs: Runs) -> int:
    return sum(run.shape[-1] for run in runs)


def end_to_end(parts: Runs) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def joined(series: Series, runs: Runs) -> tuple[Floats, Steps]:
    """The runs in one array, and their edges."""
    edges = np.array([0, *accumulate(run.shape[-1] for run in runs)])
    return series.values if runs is series.runs else end_to_end(runs), edges


def from_contrasts(runs: Runs, contrasts: Runs) -> LongRun:
    """The mean outer product of each run's contrasts, which have the long-run covariance and mean zero.

    No contrast sees its run's mean, so several runs add those means, with one degree of freedom fewer.
    """
    if len(runs) > 1:
        contrasts = [
            *contrasts,
            *(run.sum(axis=-1, keepdims=True) / math.sqrt(run.shape[-1]) for run in runs),
        ]
    df = total_steps(contrasts) - (len(runs) > 1)
    return LongRun(gram(end_to_end(contrasts)) / df, df)
