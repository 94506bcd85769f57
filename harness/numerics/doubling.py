"""Doubling a batch size until consecutive batch means test as uncorrelated.

These loops are compiled, since in NumPy their many small steps cost as much as all the rest of a replication.
Arrays are measures x steps, and `edges` bound the independent runs in them. A batch is held as its sum.
"""

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats, Steps
from generators.support.compiled import REORDER_SUMS, compiled
from harness.numerics.linear import FEW_ROWS


@compiled
def joint_doublings(sums: Floats, edges: Steps, products: Floats, limits: Floats) -> int:
    """The first doubling at which log Wilks' lambda reaches its limit, or else the number of limits.

    `products` is sums @ sums.T.
    """
    for level in range(len(limits)):
        if level:
            sums, edges = _paired(sums, edges)
            products = _products(sums, sums)
        if log_wilks_lambda(sums, edges, products) >= limits[level]:
            return level
    return len(limits)


@compiled(error_model="numpy")
def doublings_by_measure(
    sums: Floats, edges: Steps, own_means: bool, limits: Floats
) -> tuple[Steps, Floats, NDArray[np.bool_]]:
    """Each measure's doublings, its sum of squares there, and whether it is still correlated.

    It is correlated while von Neumann's ratio, the squared jumps over the squares, is below the limit.
    """
    dimension = len(sums)
    levels, squares, correlated = (
        np.zeros(dimension, np.int64),
        np.empty(dimension),
        np.ones(dimension, np.bool_),
    )
    for j in range(dimension):
        row, bounds = sums[j : j + 1], edges
        for level in range(len(limits)):
            if level:
                row, bounds = _paired(row, bounds)
            squares[j], jumps = _squares_and_jumps(row[0], bounds, own_means)
            levels[j], correlated[j] = level, jumps < limits[level] * squares[j]
            if not correlated[j]:
                break
    return levels, squares, correlated


@compiled(fastmath=REORDER_SUMS)
def log_wilks_lambda(sums: Floats, edges: Steps, products: Floats) -> float:
    """log(det C / (det C11 det C22)), for the covariance C of the pairs (y[i], y[i + 1]) within the runs."""
    d, count = sums.shape
    runs = len(edges) - 1
    # A run's last batch begins no pair and its first ends none. The last row is for the pairs' means.
    spare = np.zeros((2 * runs + 1, 2 * d))
    for j in range(d):
        row, total = sums[j], 0.0
        for i in range(count):
            total += row[i]
        early = late = total
        for run in range(runs):
            first, last = row[edges[run]], row[edges[run + 1] - 1]
            spare[2 * run, j], spare[2 * run + 1, d + j] = last, first
            early, late = early - last, late - first
        spare[-1, j], spare[-1, d + j] = early / np.sqrt(count - runs), late / np.sqrt(count - runs)
    joint, lagged, later = np.dot(spare.T, spare), _lag_one_products(sums, edges), np.empty((d, d))
    for j in range(d):
        for k in range(d):
            joint[j, k] = products[j, k] - joint[j, k]
            joint[j, d + k] = joint[d + k, j] = lagged[j, k] - joint[j, d + k]
            later[j, k] = joint[d + j, d + k] = products[j, k] - joint[d + j, d + k]
    try:
        whole, part = np.linalg.cholesky(joint), np.linalg.cholesky(later)
    except Exception:
        return -np.inf
    result = 0.0
    for j in range(d):
        result += 2 * np.log(whole[d + j, d + j] / part[j, j])
    return result


@compiled
def _lag_one_products(sums: Floats, edges: Steps) -> Floats:
    """Entry [j, k] sums y_j[i] y_k[i + 1] within the runs.

    BLAS needs whole rows, so the memory is read as rows that start one place on, with no copy. What that
    brings in from the next run or the next row is then taken out again.
    """
    d, count = sums.shape
    flat, products = sums.reshape(d * count), np.empty((d, d))
    others = _products(sums, flat[1 : (d - 1) * count + 1].reshape(d - 1, count))
    for j in range(d):
        for k in range(d):
            products[j, k] = others[j, k] if k < d - 1 else np.dot(sums[j][:-1], sums[k][1:])
            for end in edges[1:]:
                if k * count + end < len(flat):
                    products[j, k] -= sums[j, end - 1] * flat[k * count + end]
    return products


@compiled
def _products(left: Floats, right: Floats) -> Floats:
    """left @ right.T."""
    if len(left) > FEW_ROWS:
        return np.dot(left, right.T)
    products = np.empty((len(left), len(right)))
    for j in range(len(left)):
        for k in range(len(right)):
            products[j, k] = np.dot(left[j], right[k])
    return products


@compiled
def _paired(sums: Floats, edges: Steps) -> tuple[Floats, Steps]:
    """Neighbours added within each run. An odd last batch is left out."""
    halved = np.zeros(len(edges), np.int64)
    for run in range(len(edges) - 1):
        halved[run + 1] = halved[run] + (edges[run + 1] - edges[run]) // 2
    paired = np.empty((len(sums), halved[-1]))
    for j in range(len(sums)):
        for run in range(len(edges) - 1):
            old, new = sums[j][edges[run] :], paired[j][halved[run] : halved[run + 1]]
            for i in range(len(new)):
                new[i] = old[2 * i] + old[2 * i + 1]
    return paired, halved


@compiled(fastmath=REORDER_SUMS, error_model="numpy")
def _squares_and_jumps(row: Floats, edges: Steps, own_means: bool) -> tuple[float, float]:
    """The squares about the common mean or the runs' own, and the squared differences within the runs."""
    squares = jumps = mean = 0.0
    for run in range(len(edges) - 1):
        part = row[edges[run] : edges[run + 1]]
        if own_means or run == 0:
            over, mean = part if own_means else row, 0.0
            for i in range(len(over)):
                mean += over[i]
            mean /= len(over)
        squares += (part[-1] - mean) ** 2
        for i in range(len(part) - 1):
            squares += (part[i] - mean) ** 2
            jumps += (part[i + 1] - part[i]) ** 2
    return squares, jumps
