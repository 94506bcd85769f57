"""The first few Fourier coefficients of long rows, for less than a whole transform costs."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.fft import rfft

from generators.core.compiled import compiled
from generators.core.output import Floats

Complexes = NDArray[np.complex128]
# A wave that spans at least this many blocks is, within one, a polynomial of this many terms to rounding.
TERMS, BLOCKS_PER_WAVE = 16, 2.5
SHORTEST_BLOCK, LONGEST_BLOCK = 40, 256


def low_frequencies(rows: Floats, count: int) -> Complexes:
    """rfft(rows)[:, 1 : count + 1].

    Within a short block, a slow wave is a low polynomial. So each block is reduced to its polynomial
    moments, and only those are transformed. A length without a suitable divisor gets the whole transform.
    """
    plan = _plan(rows.shape[1], count)
    if plan is None:
        return np.ascontiguousarray(rfft(rows)[:, 1 : count + 1])
    basis, waves = plan
    moments = basis @ rows.reshape(len(rows), -1, basis.shape[1]).transpose(0, 2, 1)
    return _combined(rfft(moments), waves)


@compiled(fastmath={"contract"})
def _combined(transforms: Complexes, waves: Complexes) -> Complexes:
    """Entry [j, u] sums transforms[j, k, u + 1] waves[k, u] over the polynomials k."""
    result = np.zeros((len(transforms), waves.shape[1]), np.complex128)
    for j in range(len(transforms)):
        for k in range(len(waves)):
            for u in range(waves.shape[1]):
                result[j, u] += transforms[j, k, u + 1] * waves[k, u]
    return result


@lru_cache(maxsize=64)
def _plan(steps: int, count: int) -> tuple[Floats, Complexes] | None:
    """Orthonormal polynomials on a block, and each wave's coordinates in them."""
    longest = min(LONGEST_BLOCK, math.floor(steps / (BLOCKS_PER_WAVE * count)))
    block = next((size for size in range(longest, SHORTEST_BLOCK - 1, -1) if steps % size == 0), None)
    if block is None:
        return None
    basis = np.ascontiguousarray(np.linalg.qr(legvander(np.linspace(-1, 1, block), TERMS - 1))[0].T)
    return basis, basis @ np.exp(-2j * np.pi / steps * np.outer(np.arange(block), np.arange(1, count + 1)))
