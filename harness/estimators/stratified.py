"""The stratified estimators of Seila and Carson."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from generators.core.output import Floats, Output, Steps
from generators.core.parameters import ParameterError, require_sum_of_one
from harness.components.batches import DEFAULT_BATCHES, BatchCount, Groups, equal_edges, group
from harness.components.method import BoundMethod, method
from harness.regions.estimate import Estimate, NoRegion, Status

OVERALL = "overall"


def _on_bind(bound: BoundMethod) -> None:
    options = bound.options
    _check_options(**options)
    if options["over"] == "cycles":
        bound.require("regenerations")
    if options["variant"] == "multinomial":
        bound.require("single_steps")
    bound.compounds = _compounds(bound.context.chosen, options["proportions"], options["report"])


def _check_options(
    *, proportions: list[float], over: str, batches: int | None, variant: str, variance: str, **_: Any
) -> None:
    require_sum_of_one(proportions, "proportions")
    if over == "cycles" and batches:
        raise ParameterError("batches has no meaning over cycles. Leave it out.", "batches")
    if over == "cycles" and variant == "multinomial":
        raise ParameterError("the multinomial variant needs a fixed size. Use over: batches.", "over")
    if variance == "paper" and variant != "multinomial":
        raise ParameterError("variance: paper belongs to variant: multinomial.", "variance")


def _compounds(names: tuple[str, ...], proportions: list[float], report: str) -> dict[str, list[float]]:
    if len(proportions) != len(names):
        raise ParameterError(
            f"there are {len(proportions)} proportions for the {len(names)} strata {', '.join(names)}. "
            "Give one for each, or choose the strata with measures.",
            "proportions",
        )
    if report == "strata":
        return {}
    if report == "overall":
        return {OVERALL: proportions}
    if OVERALL in names:
        raise ParameterError(
            f"a stratum may not be named '{OVERALL}'. Rename it or leave it out.", "measures"
        )
    return {**dict(zip(names, np.eye(len(names)).tolist(), strict=True)), OVERALL: proportions}


@method(takes="ratios", needs={"one_run"}, shape="bonferroni", on_bind=_on_bind)
def stratified(
    output: Output,
    *,
    proportions: Annotated[list[PositiveFloat], Field(min_length=1)],
    over: Literal["cycles", "batches"] = "batches",
    batches: BatchCount | None = None,
    variant: Literal["ratio", "multinomial"] = "ratio",
    variance: Literal["sample", "paper"] = "sample",
    critical: Literal["normal", "student", "chi_square", "f"] = "normal",
    report: Literal["all", "strata", "overall"] = "all",
) -> Estimate:
    """Stratified estimation: each stratum's mean, and the overall mean from known proportions.

    The measures are the strata. Over n cycles or batches (20 by default) with sums X and counts N,
    stratum j has r[j] = mean X / mean N, and the overall mean is sum proportions[j] r[j]. The covariance
    is the regenerative one with divisor n and normal quantiles; `critical: student` has n - 1 for both
    the divisor and the degrees of freedom. `chi_square` and `f` are other names for the two.

    The multinomial variant, for batches of m steps, is mean X / (m proportions[j]). It is a plain mean,
    so by default its covariance is the sample one. `variance: paper` substitutes the multinomial moments
    in equation 2.9 instead, which is not a valid estimate: see `_substituted_covariance`.

    Seila and Carson, "Methods for stratified estimation in nonregenerative simulations", sections 2 and 3.
    """
    if over == "batches":
        edges = equal_edges(output, batches or DEFAULT_BATCHES)
    else:
        assert output.regenerations is not None
        edges = output.regenerations
    groups = _strata(output, edges, over)
    if variant == "ratio":
        estimate = groups.estimate()
    else:
        estimate = _multinomial(output, edges, np.array(proportions), groups, variance)
    if over == "cycles":
        estimate.cycles = groups.count
    else:
        estimate.details = {"batches": groups.count, "batch_size": int(edges[1])}
    if critical in ("normal", "chi_square"):
        estimate.covariance *= (groups.count - 1) / groups.count
        estimate.df = math.inf
    return estimate


def _strata(output: Output, edges: Steps, unit: str) -> Groups:
    try:
        return group(output, edges, unit)
    except NoRegion as failure:
        if failure.status is not Status.UNOBSERVED:
            raise
        used = output.full_weights()[edges[0] : edges[-1]]
        raise NoRegion(
            Status.UNOBSERVED,
            f"stratum '{output.names[used.sum(axis=0).argmin()]}' was never observed in the {unit}, so "
            "neither it nor the overall mean can be estimated",
            "Use a longer run or merge it with another",
        ) from None


def _multinomial(
    output: Output, edges: Steps, proportions: Floats, counts: Groups, variance: str
) -> Estimate:
    # A paired difference brings the strata of two systems side by side.
    by_system = output.full_weights().reshape(len(output), -1, len(proportions))
    if not (np.isin(by_system, (0, 1)).all() and (by_system.sum(axis=2) == 1).all()):
        raise ParameterError(
            "the multinomial variant needs each step to be one observation from exactly one stratum: "
            "weight 1 there and 0 in the others.",
            "variant",
        )
    shares = np.resize(proportions, output.dimension)
    groups = group(Output(output.sums / shares, names=output.names), edges, "batches")
    estimate = groups.estimate()
    if variance == "paper":
        if by_system.shape[1] > 1:
            raise ParameterError("variance: paper does not cover a paired difference.", "variance")
        observed_shares = output.full_weights()[: edges[-1]].mean(axis=0)
        estimate.covariance = _substituted_covariance(
            groups, counts.weights * (observed_shares / shares)[:, None], shares
        )
    return estimate


def _substituted_covariance(groups: Groups, counts: Floats, shares: Floats) -> Floats:
    """Equation 2.9 with E[N[j] N[k]] for its sample moment. `counts` is N / (m shares).

    A diagonal entry comes to var(X - r N) + 2 r mean X (m share - mean N). The second term has mean near
    zero but grows as m^1.5 against the first's m, so it often turns the sum negative. And the first is the
    ratio estimator's variance, where this estimator has var(X).
    """
    count, size = groups.count, groups.series.steps // groups.count
    means = groups.series.center / groups.series.scale
    sums = groups.residuals + means[:, None]
    count_moments = (size - 1 + np.diag(1 / shares)) / size
    cross = means[:, None] * (counts @ sums.T) / count
    return (sums @ sums.T / count - cross - cross.T + np.outer(means, means) * count_moments) / (count - 1)
