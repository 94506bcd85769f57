"""Short loops that Numba can unroll."""

from collections.abc import Sequence

import numpy as np

from generators.core.output import Steps

LONGEST_UNROLLED = 6

Unrolled = tuple[int, ...] | Steps


def unrolled(values: Sequence[int]) -> Unrolled:
    """A tuple's length is part of its type, so a kernel is compiled for each. Long lists share one kernel."""
    return tuple(values) if len(values) <= LONGEST_UNROLLED else np.array(values, np.int64)
