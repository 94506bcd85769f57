"""Exponential draws. Compiled loops take them from a NumPy generator faster than NumPy does."""

import numpy as np
from numba import njit

from generators.output import Floats


@njit(cache=True)
def exponentials(rng: np.random.Generator, mean: float, count: int) -> Floats:
    values = np.empty(count)
    for index in range(count):
        values[index] = mean * rng.standard_exponential()
    return values


@njit(cache=True)
def poisson_times(rng: np.random.Generator, rate: float, clock: float, count: int) -> Floats:
    """`clock`, and the `count` arrival times that follow it."""
    times = np.empty(count + 1)
    times[0] = clock
    mean_gap = 1 / rate
    for index in range(count):
        clock += mean_gap * rng.standard_exponential()
        times[index + 1] = clock
    return times
