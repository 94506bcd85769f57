"""Sums over consecutive steps. Arrays are measures x steps."""

import numpy as np

from generators.core.output import Floats, Steps


def in_batches(values: Floats, size: int) -> Floats:
    """measures x batches x size. Steps beyond the last whole batch are left out."""
    count = values.shape[1] // size
    return values[:, : count * size].reshape(len(values), count, size)


def batch_means(values: Floats, size: int) -> Floats:
    return values if size == 1 else in_batches(values, size) @ np.full(size, 1 / size)


def window_sums(values: Floats, size: int) -> Floats:
    """The sum of every stretch of `size` steps."""
    running = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=running[:, 1:])
    return running[:, size:] - running[:, :-size]


def span_sums(values: Floats, edges: Steps) -> Floats:
    """The sums over edges[i]:edges[i + 1], where the last edge is the length. A span may be empty."""
    filled = edges[1:] > edges[:-1]
    if filled.all():
        return np.add.reduceat(values, edges[:-1], axis=1)
    sums = np.zeros((len(values), len(filled)))
    sums[:, filled] = np.add.reduceat(values, edges[:-1][filled], axis=1)
    return sums
