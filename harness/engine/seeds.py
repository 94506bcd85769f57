"""Each replication's random numbers."""

from functools import lru_cache

import numpy as np

from harness.design.cells import Source


def replication_rng(source: Source, replication: int, run: int = 0) -> np.random.Generator:
    """Keyed by the design's seed, the resolved generator and the replication's number, and by nothing else.

    `run` numbers the further independent runs that one replication may hold.
    """
    words = np.array((*_source_words(source.seed, source.stream), replication, run), np.uint32)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(words)))


@lru_cache(maxsize=1024)
def _source_words(seed: int, stream: str) -> tuple[int, ...]:
    """What SeedSequence(seed, spawn_key=the stream's words) would put together, more slowly, each time."""
    seed_words = [(seed >> shift) % 2**32 for shift in range(0, max(128, seed.bit_length()), 32)]
    return (*seed_words, *(int(stream[start : start + 8], 16) for start in range(0, 32, 8)))
