"""The first step of `auto`: one or more runs as a few hundred batches and their slowest cosine waves."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from generators.core.output import Floats, Steps

COSINES = 256  # for every 32 measures


class FrequencyGrid(NamedTuple):
    """Which coefficients are read: the `wanted` slowest, from runs of these numbers of batches."""

    batches: tuple[int, ...]
    wanted: int
    contrasts: int  # how many differences between the runs' means come first, at frequency zero

    @property
    def frequencies(self) -> Floats:
        """Ascending, in units in which the k-th cosine of a single run has about the frequency k."""
        return _layout(self)[0]


class Cosines(NamedTuple):
    batches: Floats  # measures x batches: totals over the root of the span, one run after another
    coefficients: Floats  # measures x frequencies
    grid: FrequencyGrid


def slow_cosines(runs: list[Floats], *, contrasts: bool = True) -> Cosines:
    """The lowest DCT-II coefficients of runs that are centred on their common mean, merged by frequency.

    Coefficient k has about the variance of the spectrum at its frequency. So have the orthonormal contrasts
    between the runs' means, at frequency zero.
    """
    steps, count = sum(run.shape[1] for run in runs), COSINES * math.ceil(len(runs[0]) / 32)
    batches = runs
    if steps > 4 * count:
        # However many runs there are, each keeps two batches, and so a wave of its own.
        shares = (max(math.ceil(2 * count * run.shape[1] / steps), min(2, run.shape[1])) for run in runs)
        batches = list(map(equal_batches, runs, shares))
    if len(runs) == 1:
        waves = dct(batches[0], norm="ortho")[:, 1 : count + 1]
        return Cosines(batches[0], waves, FrequencyGrid((batches[0].shape[1],), count, 0))
    zeros = _contrasts(main_runs(runs) if contrasts else runs[:1])
    grid = FrequencyGrid(tuple(each.shape[1] for each in batches), count, zeros.shape[1])
    waves = np.hstack([zeros, *(dct(each, norm="ortho")[:, 1:] for each in batches)])
    return Cosines(np.hstack(batches), waves.take(_layout(grid)[1], axis=1), grid)


def main_runs(runs: list[Floats]) -> list[Floats]:
    """Those at least a quarter as long as the run of a typical step. A shorter one hides slow variation."""
    lengths = np.array([run.shape[1] for run in runs])
    least = lengths @ lengths / lengths.sum() / 4
    return [run for run in runs if run.shape[1] >= least]


def equal_batches(values: Floats, count: int) -> Floats:
    """Each row's totals over `count` equal spans, divided by the root of the span, which is at least 1.

    A step that straddles two spans is shared between them, so no step is left out whatever the length.
    """
    steps = values.shape[1]
    starts, remainders = np.divmod(np.arange(count) * steps, count)
    batches = np.add.reduceat(values, starts, axis=1)
    before = values.take(starts, axis=1)
    before *= remainders / count
    batches -= before
    batches[:, :-1] += before[:, 1:]
    batches *= math.sqrt(count / steps)
    return batches


def _contrasts(runs: list[Floats]) -> Floats:
    """Helmert's: each run's mean against that of the runs before it."""
    lengths, totals = np.array([run.shape[1] for run in runs]), np.array([run.sum(axis=1) for run in runs]).T
    before = np.cumsum(lengths)[:-1]
    gaps = totals[:, 1:] / lengths[1:] - np.cumsum(totals, axis=1)[:, :-1] / before
    return gaps / np.sqrt(1 / lengths[1:] + 1 / before)


@lru_cache(maxsize=128)
def _layout(grid: FrequencyGrid) -> tuple[Floats, Steps]:
    """The frequencies that are read, and their places among all. Equal ones are read or left together."""
    shares = np.concatenate(
        [np.zeros(grid.contrasts), *(np.arange(1, count) / count for count in grid.batches)]
    )
    order = np.argsort(shares, kind="stable")
    order = order[shares[order] <= shares[order[: grid.wanted][-1]]]
    # With the sine, the spectrum of an AR(1) series is exactly 1 / (1 + (frequency / knee)^2).
    return 2 * sum(grid.batches) / np.pi * np.sin(np.pi / 2 * shares[order]), order
