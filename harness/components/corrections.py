"""The lugsail, which reverses an estimator's bias, and the repair of a matrix that negative weights spoil."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from generators.core.output import Floats
from generators.core.parameters import Parameters
from harness.components.series import LongRun, Series
from harness.numerics.linear import DEPENDENCE_TOLERANCE, cholesky
from harness.numerics.lockstep import rare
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
    """Batches are `whole`: their second width is rounded down, to no less than 1."""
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
    warnings: dict[str, str]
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
        return Repaired(raw, {}, name)
    problem = f"the {name} covariance is not positive definite at measure '{series.names[explained]}'"
    if repair == "none":
        raise NoRegion(Status.NOT_POSITIVE_DEFINITE, f"{problem}. Use repair: fallback or nearest.")
    if repair == "fallback":
        other = repaired(series, repair, {each: estimates[each] for each in substitutes})
        return other._replace(warnings={"fallback": f"{problem}, so {other.used} were used in its place."})
    covariance = raw.covariance.copy()
    for substitute in substitutes:
        if len(lost := np.flatnonzero(covariance.diagonal() <= 0)):
            covariance[lost, lost] = estimates[substitute]().covariance[lost, lost]
    if covariance.diagonal().min() > 0:
        covariance = nearest_valid(covariance, series.steps)
    warning = f"{problem}, so the nearest valid matrix was used. The region may be very thin."
    return Repaired(LongRun(covariance, raw.df), {"repaired": warning}, name)


def nearest_valid(covariance: Floats, steps: int) -> Floats:
    """The correlations' eigenvalues raised to mcmcse's floor, sqrt(log(n) / d) n^-0.9. The variances stay."""
    deviations = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
    root = vectors * np.sqrt(values.clip(math.sqrt(math.log(steps) / len(values)) * steps**-0.9))
    root *= (deviations / np.linalg.norm(root, axis=1))[:, None]
    return root @ root.T
