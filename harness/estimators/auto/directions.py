"""The second step of `auto`: compounds of the measures, from the slowest to the fastest."""

import math
from collections.abc import Iterator

import numpy as np

from generators.core.output import Floats
from harness.numerics.linear import gram, solve_lower


def slow_directions(coefficients: Floats, factor: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The map from measures to directions and its inverse, given the coefficients' Cholesky factor.

    The directions' cosine coefficients are orthonormal, and stay orthogonal when each is multiplied by
    its frequency. So the first direction is the slowest compound of the measures and the last the fastest.
    """
    whitener = solve_lower(factor, np.eye(len(factor)))
    axes = np.linalg.eigh(whitener @ gram(coefficients * frequencies) @ whitener.T)[1]
    return axes.T @ whitener, factor @ axes


def pooled_powers(coefficients: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The directions' squared coefficients, shrunk to their group's mean, and how many series each is worth.

    Even among measures of one spectrum some compounds look slow and others fast, the more so the more
    measures there are. The James-Stein factor takes out the share of a group's spread that chance explains.
    """
    powers, worth = coefficients * coefficients, np.ones(len(coefficients))
    for group, chance in _alike(powers, frequencies**2, 0, len(powers)):
        size = group.stop - group.start
        mean = powers[group].mean(axis=0)
        powers[group] *= 1 - chance
        powers[group] += chance * mean
        worth[group] = size / (1 + (size - 1) * (1 - chance) ** 2)
    return powers, worth


def _alike(powers: Floats, squares: Floats, start: int, stop: int) -> Iterator[tuple[slice, float]]:
    """Groups of three or more directions whose speeds differ by no more than chance, with chance's share.

    A speed is a mean squared frequency. Those of p alike directions are the eigenvalues of a random symmetric
    matrix with entries of some variance v. Their range is about 4 sqrt(p v), by Wigner's semicircle law,
    and their sum of squares is 2 v times a chi-square on (p^2 + p - 2) / 2 degrees of freedom.
    """
    speeds, totals, low, high = powers @ squares, powers[start:stop].sum(axis=0), start, stop
    while (size := high - low) >= 3:
        mean = speeds[low:high].mean()
        noise = (squares - mean) * totals
        variance, deviations = noise @ noise / (size * (size + 2)), speeds[low:high] - mean
        if deviations[-1] - deviations[0] < (4 * math.sqrt(size) + 1) * math.sqrt(variance):
            expected = (size * size + size - 6) * variance
            yield slice(low, high), expected / max(expected, deviations @ deviations)
            if low - start >= 3:
                yield from _alike(powers, squares, start, low)
            if stop - high >= 3:
                yield from _alike(powers, squares, high, stop)
            return
        if -deviations[0] > deviations[-1]:
            totals, low = totals - powers[low], low + 1
        else:
            totals, high = totals - powers[high - 1], high - 1
