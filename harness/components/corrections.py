"""The lugsail, which reverses an estimator's bias, and the repair of a matrix that negative weights spoil."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from generators.core.output import Floats
from generators.core.parameters import Parameters
from harness.components.method import BoundMethod
from harness.components.series import LongRun, Series
from harness.numerics.linear import DEPENDENCE_TOLERANCE, cholesky
from harness.numerics.lockstep import rare
from harness.regions.diagnostics import Diagnostics, Fallback, NearestMatrix, indefinite
from harness.regions.estimate import NoRegion, Status

# An estimator as a sum of its own kind: (coefficient, width) for each term, the widest first.
Terms = tuple[tuple[float, float], ...]


class Lugsail(Parameters):
    """(S(b) - c S(b / r)) / (1 - c).

    Vats and Flegal, "Lugsail lag windows for estimating time-average covariance matrices".
    """

    r: Annotated[float, Field(ge=1)] = 3
    c: Annotated[float, Field(ge=0, lt=1)] = 0.5


def lugsail_terms(width: float, lugsail: Lugsail | None, *, whole: bool) -> Terms:
    """The terms of a lugsail at this width. If `whole`, as batches are, the second is rounded down."""
    if lugsail is None:
        return ((1.0, width),)
    narrow = max(1, int(width / lugsail.r)) if whole else width / lugsail.r
    return (1 / (1 - lugsail.c), width), (-lugsail.c / (1 - lugsail.c), narrow)


def variance_factor(terms: Terms) -> float:
    """How much the terms raise the variance of batch means. Two estimates covary as the narrower width."""
    return sum(a * b * min(first, second) for a, first in terms for b, second in terms) / terms[0][1]


Repair = Literal["fallback", "nearest", "none"]


class Repaired(NamedTuple):
    long_run: LongRun
    diagnostics: Diagnostics
    used: str  # the name of the estimate that it is, or that it is nearest to


def repaired(series: Series, repair: Repair, estimates: Mapping[str, Callable[[], LongRun]]) -> Repaired:
    """The first of the named estimates, or its repair. Each later one stands in for those before it.

    fallback  the next estimate that is positive definite
    nearest   the next estimate's variance for any that is not positive, then `nearest_valid`
    none      no region
    """
    name, *substitutes = estimates
    raw = estimates[name]()
    explained = cholesky(raw.covariance, DEPENDENCE_TOLERANCE)[1] if substitutes else -1
    if not rare(explained >= 0):
        return Repaired(raw, (), name)
    measure = series.names[explained]
    if repair == "none":
        raise NoRegion(
            Status.NOT_POSITIVE_DEFINITE, indefinite(name, measure), "Use repair: fallback or nearest"
        )
    if repair == "fallback":
        other = repaired(series, repair, {each: estimates[each] for each in substitutes})
        return other._replace(diagnostics=(Fallback(name, measure, other.used),))
    covariance = raw.covariance.copy()
    for substitute in substitutes:
        if len(lost := np.flatnonzero(covariance.diagonal() <= 0)):
            covariance[lost, lost] = estimates[substitute]().covariance[lost, lost]
    if covariance.diagonal().min() > 0:
        covariance = nearest_valid(covariance, series.steps)
    return Repaired(LongRun(covariance, raw.df), (NearestMatrix(name, measure),), name)


def note_unused_repair(bound: BoundMethod) -> None:
    """Note a `repair` on a method whose matrix only a lugsail can make indefinite, if it has none."""
    if bound.options["repair"] != "fallback" and not bound.options["lugsail"]:
        bound.unused.append("repair")


def nearest_valid(covariance: Floats, steps: int) -> Floats:
    """The correlations' eigenvalues raised to mcmcse's floor, sqrt(log(n) / d) n^-0.9. The variances stay."""
    deviations = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
    root = vectors * np.sqrt(values.clip(math.sqrt(math.log(steps) / len(values)) * steps**-0.9))
    root *= (deviations / np.linalg.norm(root, axis=1))[:, None]
    return root @ root.T
