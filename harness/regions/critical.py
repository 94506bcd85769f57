"""Critical values: how many standard errors a region of each shape reaches from its centre."""

import math
from functools import lru_cache
from typing import Literal

from scipy import special

from harness.regions.fixed_b import FixedB

Shape = Literal["hotelling", "roy_bose", "bonferroni", "sidak", "max_t", "individual"]
# The shapes that use no correlation between the measures.
MARGINAL_SHAPES = ("bonferroni", "sidak", "individual")


def student(alpha: float, df: float | FixedB) -> float:
    """The two-sided Student t quantile."""
    if isinstance(df, FixedB):
        return df.radius(alpha, 1)
    return -float(special.stdtrit(df, alpha / 2))


def hotelling(alpha: float, dimension: int, df: float | FixedB) -> float:
    """T, where T^2 = df d / (df - d + 1) F(1 - alpha; d, df - d + 1): chi-square when df is infinite."""
    if isinstance(df, FixedB):
        return df.radius(alpha, dimension)
    if math.isinf(df):
        return math.sqrt(special.chdtri(dimension, alpha))
    # T^2 / (T^2 + df) is beta distributed. The smaller of it and its complement keeps its precision.
    shapes = dimension / 2, (df - dimension + 1) / 2
    rest = float(special.betaincinv(*shapes[::-1], alpha))
    share = 1 - rest if rest < 0.9999 else float(special.betainccinv(*shapes, alpha))
    return math.sqrt(df * share / rest) if rest else math.inf


@lru_cache(maxsize=16_384)
def critical_value(shape: Shape, alpha: float, count: int, span: int, df: float | FixedB) -> float:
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
