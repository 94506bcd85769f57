"""The Poisson distribution as a table."""

import math

import numpy as np
from scipy.special import pdtr

from generators.core.output import Steps

LARGEST_MEAN = 1e6


class PoissonCounts:
    """Drawn by inversion, one uniform for each count, so that models with different means stay in step."""

    def __init__(self, mean: float) -> None:
        # What lies beyond this reach is less likely than a uniform draw can resolve.
        reach = 10 * math.sqrt(mean) + 20
        self.values = np.arange(max(0, int(mean - reach)), int(mean + reach))
        self._cumulative = np.append(pdtr(self.values[:-1], mean), 1.0)
        self.probabilities = np.diff(self._cumulative, prepend=0.0)

    def draw(self, rng: np.random.Generator, count: int) -> Steps:
        return self.values[self._cumulative.searchsorted(rng.random(count), side="right")]
