"""The lugsail correction, which reverses an estimator's downward bias with a second, narrower width."""

from typing import Annotated

from pydantic import Field

from generators.core.parameters import Parameters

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
