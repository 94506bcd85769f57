"""Sums over batches of steps, and over lags in O(n log n). Arrays are measures x steps, or stacks of such."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from generators.core.output import Floats, Steps


def in_batches(values: Floats, size: int) -> Floats:
    """measures x batches x size. Steps beyond the last whole batch are left out."""
    count = values.shape[-1] // size
    return values[..., : count * size].reshape(*values.shape[:-1], count, size)


def batch_means(values: Floats, size: int) -> Floats:
    return values if size == 1 else in_batches(values, size) @ np.full(size, 1 / size)


def window_sums(values: Floats, size: int) -> Floats:
    """The sum of every stretch of `size` steps."""
    running = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=running[..., 1:])
    return running[..., size:] - running[..., :-size]


def mser_curves(rows: Floats) -> Floats:
    """White's statistic for each cut up to half way: the variance of the rest, over its length."""
    count, backwards = rows.shape[1], rows[:, ::-1] - rows[:, -1:]
    kept = np.arange(count - count // 2, count + 1.0)
    totals, squares = (np.cumsum(each, axis=1)[:, -len(kept) :] for each in (backwards, backwards**2))
    return ((squares - totals**2 / kept) / kept**2)[:, ::-1]


def span_sums(values: Floats, edges: Steps) -> Floats:
    """The sums over edges[i]:edges[i + 1], where the last edge is the length. A span may be empty."""
    filled = edges[1:] > edges[:-1]
    if filled.all():
        return np.add.reduceat(values, edges[:-1], axis=-1)
    sums = np.zeros((*values.shape[:-1], len(filled)))
    sums[..., filled] = np.add.reduceat(values, edges[:-1][filled], axis=-1)
    return sums


# Up to this many lags, plain products beat a transform.
FEW_LAGS = 32
# Blocks are transformed some at a time, to stay within the processor's cache.
_CACHED_VALUES = 2**15


def lag_products(values: Floats, count: int, first: int = 0) -> Floats:
    """Entry [k, i, j] sums x_i(t + first + k) x_j(t), for `count` lags k.

    Beyond a few lags the run is cut into blocks. Each is transformed, the products are summed by frequency,
    and only that sum is transformed back.
    """
    later, steps = values[:, first:], max(values.shape[1] - first, 0)
    if count <= FEW_LAGS and (len(values) <= 32 or count <= 4):
        return np.array([later[:, lag:] @ values[:, : max(steps - lag, 0)].T for lag in range(count)])
    size = next_fast_len(count, real=True)
    signs, total = (-1.0) ** np.arange(size + 1)[:, None, None], np.zeros((size + 1, 1, 1))
    blocks = max(2 * len(values), _CACHED_VALUES // (size * len(values)))
    for start in range(0, max(steps, 1), blocks * size):
        blocks = min(blocks, (steps - start) // size + 1)
        early = _block_spectra(values[:, start:steps], size, blocks + 1)
        late = _block_spectra(later[:, start:], size, blocks + 1) if first else early
        # A block's partners lie in the same block and the next, which is half a period on.
        partners = late[:, :, 1:] * signs
        partners += late[:, :, :-1]
        total = total + partners @ early[:, :, :-1].conj().transpose(0, 2, 1)
    return irfft(total, axis=0)[:count]


def own_lag_products(values: Floats, count: int) -> Floats:
    """Entry [j, k] sums x_j(t + k) x_j(t), for `count` lags k."""
    steps = values.shape[1]
    if count <= 2 * FEW_LAGS:
        return np.array([np.vecdot(values[:, k:], values[:, : max(steps - k, 0)]) for k in range(count)]).T
    length = next_fast_len(steps + count, real=True)
    spectra = rfft(values, length)
    return irfft(spectra.real**2 + spectra.imag**2, length)[:, :count]


def padded_length(steps: int, lags: int) -> int:
    """For a transform in which no lag wraps round. Windows that are narrow for the run get the same one."""
    return next_fast_len(steps + max(lags, min(steps // 3, 64), steps // 16), real=True)


def weighted_lag_products(spectra: np.ndarray, length: int, weights: Floats) -> Floats:
    """The sum of weights[|k|] x(t + k) x(t)' over steps t and lags k of both signs, from rfft(x, length)."""
    gains = 2 * rfft(weights, length).real - weights[0]
    gains[1 : (length + 1) // 2] *= 2  # these frequencies stand for their negatives too
    parts = spectra.view(np.float64)
    products = (parts * np.repeat(gains, 2)) @ parts.mT
    return (products + products.mT) / (2 * length)


def _block_spectra(values: Floats, size: int, blocks: int) -> np.ndarray:
    """frequencies x measures x blocks, each block padded to twice its size."""
    values = values[:, : blocks * size]
    if values.shape[1] < blocks * size:
        values = np.pad(values, ((0, 0), (0, blocks * size - values.shape[1])))
    return np.ascontiguousarray(rfft(values.reshape(len(values), blocks, size), 2 * size).transpose(2, 0, 1))
