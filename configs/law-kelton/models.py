"""The reliability model of Table 9.3, and the choice by sample means of Table 10.2."""

import math

import numpy as np

import harness


def lifetime(rng):
    """The system works while part 1 does, and either of parts 2 and 3. Their lives are Weibull(0.5, 1)."""
    while True:
        first, second, third = rng.weibull(0.5, 3)
        yield {"life": min(first, max(second, third))}


# With s = exp(-sqrt(t)), it outlives t with the chance 2 s^2 - s^3. The integral of s^k is 2 / k^2.
lifetime.true_mean = {"life": 2 * 2 / 4 - 2 / 9}


def sample_mean(runs: np.ndarray):
    """A point estimate that claims no precision, and so serves for a single run too."""
    mean = runs.mean(axis=0)
    return harness.Interval(mean - math.inf, mean + math.inf, mean)
