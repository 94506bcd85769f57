"""Keeps the memory of one replication for the next."""

from functools import cache

import numpy as np


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each replication's arrays back to the system, only to fault them in again.

    On a long run those page faults double the time. Once glibc has seen a large block freed, it keeps
    up to twice that size in hand (see M_MMAP_THRESHOLD in mallopt(3)). The block's pages are never touched,
    so this costs nothing with other allocators.
    """
    np.empty(16 * 2**20, np.uint8)
