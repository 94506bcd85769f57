"""Batch means, and ratio estimates from groups of steps taken as independent: cycles, batches or runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError
from harness.components.corrections import (
    Lugsail,
    Repair,
    Repaired,
    Terms,
    lugsail_terms,
    repaired,
    variance_factor,
)
from harness.components.method import BoundMethod
from harness.components.series import (
    LongRun,
    Pool,
    Runs,
    Series,
    added,
    check_observed,
    dependence,
    end_to_end,
    pooled,
    standardize,
)
from harness.numerics.linear import DEPENDENCE_TOLERANCE, EPSILON, cholesky, diagonals, gram
from harness.numerics.lockstep import by_measure, rare
from harness.numerics.sums import batch_means, span_sums
from harness.regions.diagnostics import CorrelatedBatches, Diagnostics, UntestedBatches
from harness.regions.estimate import Estimate, NoRegion, Status, require

TEST_LEVEL = 0.05
DEFAULT_BATCHES = 20
UNCORRECTED = "plain batch means"

BatchCount = Annotated[int, Field(ge=2)]


def batch_long_run(runs: Runs, terms: Terms, most: int | None = None) -> LongRun:
    """b times the sample covariance of all the runs' k batch means, with k - 1 degrees of freedom.

    A run gives at `most` that many batches of the first width, and no batch crosses into the next run.
    """
    parts, counts = [], []
    for coefficient, size in terms:
        kept = None if most is None else int(most * terms[0][1])
        means = end_to_end([batch_means(run[..., :kept], int(size)) for run in runs])
        counts.append(count := means.shape[-1])
        parts.append(
            gram(means - means.sum(axis=-1, keepdims=True) / count) * (coefficient * size / (count - 1))
        )
    return LongRun(added(parts), (counts[0] - 1) / variance_factor(terms))


def corrected_batches(
    series: Series,
    method: Callable[[Runs, Terms], LongRun],
    size: int,
    lugsail: Lugsail | None,
    repair: Repair,
    pool: Pool,
) -> Repaired:
    """A batch method at this size: corrected, pooled over the runs, and then repaired."""

    def long_run(correction: Lugsail | None) -> LongRun:
        terms = lugsail_terms(size, correction, whole=True)
        return pooled(series, pool, lambda runs: method(runs, terms))

    corrected = {"lugsail": lambda: long_run(lugsail)} if lugsail else {}
    return repaired(series, repair, corrected | {UNCORRECTED: lambda: long_run(None)})


def batch_count(series: Series, size: int, pool: Pool, most: int | None = None) -> int:
    """The whole batches in all the runs. Refuses too few to give a variance."""
    counts = [min(run.shape[-1] // size, most or series.steps) for run in series.runs]
    if len(counts) == 1:
        require(counts[0], 2, "batches", series.names)
    else:
        require(min(counts), 2 if pool == "averaged" else 1, "batches in each run", series.names)
    return sum(counts)


def batches_by_doubling(lengths: tuple[int, ...]) -> Steps:
    """The batches in runs of these lengths at the sizes 1, 2, 4, ..., for as long as each run has two."""
    return (np.array(lengths) >> np.arange(max(1, min(lengths).bit_length() - 1))[:, None]).sum(axis=1)


def size_for(series: Series, batches: int) -> int:
    """The size that gives each run this many batches."""
    series.require_in_each_run(batches, "rows")
    return series.shortest // batches


def refuse_size_with_count(bound: BoundMethod) -> None:
    if bound.options["batch_size"] and bound.options["batches"]:
        raise ParameterError("give batch_size or batches, not both.", "batches")


def at_fewest_batches(batches: int, tested: bool, measure: str | None = None) -> Diagnostics:
    """The diagnostic for a doubling of the batch size that has ended at its floor."""
    return (CorrelatedBatches(batches, measure) if tested else UntestedBatches(batches, measure),)


Correction = Literal["none", "jackknife", "tin"]
Form = Literal["ratio_of_sums", "mean_of_ratios"]


@dataclass(eq=False)
class Groups:
    """The groups' sums X and weights N, about the ratio r = mean X / mean N. Both are measures x groups."""

    series: Series  # the steps that the groups cover; its centre is r
    residuals: Floats  # (X - r N) / mean N, in units of series.scale
    weights: Floats  # N / mean N
    unit: str  # what messages call the groups
    dependence: NoRegion | None = None

    @property
    def count(self) -> int:
        return self.residuals.shape[-1]

    def estimate(
        self, form: Form = "ratio_of_sums", correction: Correction = "none", **extras: Any
    ) -> Estimate:
        """The estimate with n - 1 as divisor and as degrees of freedom. Only a ratio of sums is corrected.

        Each form gives one value per group, and the covariance is that of their mean:
        ratio of sums   r + (X - r N) / mean N
        jackknife       the pseudo-values n r - (n - 1) (r without the group)
        mean of ratios  X / N
        Tin's r (1 + (a - b) / n), with a = cov(X, N) / (mean X mean N) and b = var(N) / (mean N)^2, moves
        only the centre. It is computed as r + cov(X - r N, N) / (n (mean N)^2), which allows mean X = 0.
        """
        count, values = self.count, self.residuals
        if form == "mean_of_ratios":
            self._require_weight()
            values = values / self.weights
        elif correction == "jackknife":
            values = values * (count - 1) / (count - self.weights)
        shift = values.mean(axis=-1)
        covariance = gram(values - shift[..., None]) / (count * (count - 1))
        if correction == "tin":
            shift = (values * (self.weights - 1)).sum(axis=-1) / (count * (count - 1))
        steps = self.series.steps
        estimate = self.series.estimate(covariance * steps, count - 1, observations=steps, **extras)
        estimate.center = estimate.center + shift * estimate.scale
        estimate.dependence = estimate.dependence or self.dependence
        return estimate

    def _require_weight(self) -> None:
        for name, empty in by_measure(self.series.names, (self.weights <= 0).sum(axis=-1)):
            if rare(empty > 0):
                raise NoRegion(
                    Status.UNOBSERVED,
                    f"measure '{name}' was not observed in {empty} of the {self.count} {self.unit}, so they "
                    "have no ratio",
                    f"Use longer {self.unit}, or form: ratio_of_sums",
                )


def group(output: Output, edges: Steps, unit: str) -> Groups:
    """The spans edges[i]:edges[i + 1], checked as `standardize` checks steps. A span may be empty."""
    count = max(len(edges) - 1, 0)
    require(count, output.dimension + 1, unit, output.names)
    if edges[0] > 0 or edges[-1] < len(output):
        check_observed(output)  # before the cut, so that a message counts rows as the user does
        output, edges = output[edges[0] : edges[-1]], edges - edges[0]
    # Steps are centred before they are summed, so that an offset costs no accuracy in a long group.
    series = standardize(output, allow_dependence=True)
    if output.weights is None:
        weights = np.tile(np.diff(edges) * (count / series.steps), (*series.center.shape, 1))
    else:
        weights = span_sums(output.weights.mT, edges)
        weights *= count / weights.sum(axis=-1, keepdims=True)
    groups = Groups(series, span_sums(series.values, edges) * (count / series.steps), weights, unit)
    groups.dependence = _check_spread(groups)
    return groups


def equal_edges(output: Output, batches: int) -> Steps:
    """The edges of batches of one size. Steps beyond the last whole batch are left out."""
    require(len(output), batches, f"rows for {batches} batches", output.names)
    return np.arange(batches + 1) * (len(output) // batches)


def _check_spread(groups: Groups) -> NoRegion | None:
    """Refuse a measure that is constant over whole groups, and give any dependence between them."""
    series, covariance = groups.series, gram(groups.residuals) / groups.count
    rounding = 4 * EPSILON * (np.abs(series.center) / series.scale + 100)
    figures = series.center, (groups.weights != 0).sum(axis=-1), diagonals(covariance), rounding
    for name, mean, observed, variance, least in by_measure(series.names, *figures):
        if rare(observed < 2):
            raise NoRegion(
                Status.TOO_FEW,
                f"measure '{name}' was observed in only one of the {groups.count} {groups.unit}",
                "Use a longer run or leave it out",
            )
        if rare(variance <= least * least * groups.count / series.steps):
            raise NoRegion(
                Status.CONSTANT,
                f"measure '{name}' has the mean {mean:g} in all {groups.count} {groups.unit}",
                "Leave it out",
            )
    _, explained = cholesky(covariance, DEPENDENCE_TOLERANCE)
    return dependence(covariance, explained, series.names) if rare(explained >= 0) else None
