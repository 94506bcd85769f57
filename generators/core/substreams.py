"""Separate random numbers for each purpose in a run."""

from zlib import crc32

import numpy as np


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
