"""Critical values: how many standard errors a region of each shape reaches from its centre."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from generators.output import Floats

Shape = Literal["hotelling", "roy_bose", "bonferroni", "sidak", "max_t", "individual"]
# The shapes that use no correlation between the measures.
MARGINAL_SHAPES = ("bonferroni", "sidak", "individual")


def student(alpha: float, df: ArrayLike) -> Floats:
    """The two-sided Student t quantile."""
    return -special.stdtrit(df, alpha / 2)


def hotelling(alpha: float, dimension: int, df: ArrayLike) -> Floats:
    """T, where T^2 = df d / (df - d + 1) F(1 - alpha; d, df - d + 1): chi-square when df is infinite."""
    df = np.asarray(df, dtype=np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        half_rest = (df - dimension + 1) / 2
        # T^2 / (T^2 + df) is beta distributed. Each tail is inverted on its own to keep its precision.
        odds = special.betainccinv(dimension / 2, half_rest, alpha) / special.betaincinv(
            half_rest, dimension / 2, alpha
        )
        return np.sqrt(np.where(np.isinf(df), special.chdtri(dimension, alpha), df * odds))


def critical_values(shape: Shape, alpha: float, count: int, span: int, df: ArrayLike) -> Floats:
    """For `count` quantities that are linear in `span` measures. `max_t` needs more: see max_t.py."""
    match shape:
        case "hotelling":
            return hotelling(alpha, count, df)
        case "roy_bose":
            return hotelling(alpha, span, df)
        case "bonferroni":
            return student(alpha / count, df)
        case "sidak":
            return student(-math.expm1(math.log1p(-alpha) / count), df)
        case "individual":
            return student(alpha, df)
    raise ValueError(f"the critical value of '{shape}' depends on the correlations")


@lru_cache(maxsize=4096)
def critical_value(shape: Shape, alpha: float, count: int, span: int, df: float) -> float:
    return float(critical_values(shape, alpha, count, span, df))
