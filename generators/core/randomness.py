"""A run's random numbers: a separate stream for each purpose, and Poisson counts."""

import math
from zlib import crc32

import numpy as np
from scipy.special import pdtr

from generators.core.output import Steps


class Substreams:
    """Independent generators, by name.

    With one for each purpose, a path does not depend on how it is cut into pieces, and two models
    that start from one seed see the same arrivals whatever else they draw.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._entropy = rng.bit_generator.random_raw(4).view(np.uint32)

    def __call__(self, purpose: str) -> np.random.Generator:
        key = np.append(self._entropy, np.uint32(crc32(purpose.encode())))
        return np.random.Generator(np.random.SFC64(key))


LARGEST_MEAN = 1e6


class PoissonCounts:
    """Drawn by inversion, one uniform for each count, so that models with different means stay in step."""

    def __init__(self, mean: float) -> None:
        # What lies beyond this radius is less likely than a uniform draw can resolve.
        radius = 10 * math.sqrt(mean) + 20
        self.values = np.arange(max(0, int(mean - radius)), int(mean + radius))
        self._cumulative = np.append(pdtr(self.values[:-1], mean), 1.0)
        self.probabilities = np.diff(self._cumulative, prepend=0.0)

    def draw(self, rng: np.random.Generator, count: int) -> Steps:
        return self.values[self._cumulative.searchsorted(rng.random(count), side="right")]
