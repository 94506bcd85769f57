"""Each replication's random numbers."""

import numpy as np

from harness.design.cells import Source


def replication_rng(source: Source, replication: int, run: int = 0) -> np.random.Generator:
    """Keyed by the design's seed, the resolved generator and the replication's number, and by nothing else.

    `run` numbers the further independent runs that one replication may hold.
    """
    stream = (int(source.stream[start : start + 8], 16) for start in range(0, 32, 8))
    sequence = np.random.SeedSequence(source.seed, spawn_key=(*stream, replication, run))
    return np.random.Generator(np.random.PCG64(sequence))
