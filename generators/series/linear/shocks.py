"""Independent draws of mean 0 and variance 1."""

import math
from collections.abc import Callable

import numpy as np

from generators.core.output import Floats

Shocks = Callable[[np.random.Generator, int], Floats]


def student_t(rng: np.random.Generator, count: int, *, df: float) -> Floats:
    """Student's t has variance df / (df - 2)."""
    return rng.standard_t(df, count) * math.sqrt((df - 2) / df)


def skewed(rng: np.random.Generator, count: int, *, skewness: float) -> Floats:
    """A gamma variable of shape k has mean and variance k, and skewness 2 / sqrt(k)."""
    shape = 4 / skewness**2
    return (rng.standard_gamma(shape, count) - shape) * (skewness / 2)
