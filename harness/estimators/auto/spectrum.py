"""Runs as their slowest cosine waves, and from those the posterior of a series' long-run variance.

Cosine coefficient k is taken as normal with variance s g(k), where s is n times the variance of the mean.
A shape g need only hold on a band of the lowest frequencies. Above it the spectrum may break off and start
again, so that a season or an echo there does not bend the fit.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import digamma, gamma, gammaln, zeta

from generators.core.output import Floats, Steps

COSINES = 256  # for every 32 measures that are fitted together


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


def slow_cosines(runs: list[Floats], count: int = COSINES, *, contrasts: bool = True) -> Cosines:
    """The `count` lowest DCT-II coefficients of runs centred on their common mean, merged by frequency.

    Coefficient k has about the variance of the spectrum at its frequency. So have the orthonormal contrasts
    between the runs' means, at frequency zero.
    """
    steps, batches = sum(run.shape[1] for run in runs), runs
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


# A knee is the frequency, counted in cosines, at which an AR(1) spectrum has fallen by half.
LOWEST_KNEE = 2.0
PER_OCTAVE = 3  # knees, and bins of frequencies within which a shape is constant
FLOOR_RATIOS = (2, 4, 8)  # an ARMA(1, 1) shape levels off again at these multiples of its knee
HURST_INDICES = np.arange(0.6, 0.96, 0.05)
MOST_FINENESS = 4
NARROWEST_BAND = 8
# Prior odds, by convention: about even on white noise, and least on long memory.
PRIORS = {"white": 4.0, "AR(1)": 1.0, "ARMA(1, 1)": 1.0, "negative AR(1)": 1.0, "fractional": 0.5}
BREAK_COST = math.log(100)


class Posterior(NamedTuple):
    """Each field has a value for each series."""

    long_run: Floats  # exp of the mean of log s
    uncertainty: Floats  # the variance of log s, beyond what the count of coefficients alone leaves
    long_memory: Floats  # the probability that the shape is fractional noise


class Shapes(NamedTuple):
    """The candidate shapes on a grid of frequencies, with all that does not depend on the data."""

    bin_starts: Steps
    in_band: Floats  # bands x bins
    sizes: Steps  # the coefficients in each band
    precisions: Floats  # 1 / g, bins x shapes; those of fractional noise are last
    log_roots: Floats  # half the sum of log(1 / g), bands x shapes
    log_priors: Floats
    upper_shapes: Steps  # the few that are tried above a break
    floored: slice  # the ARMA(1, 1) shapes


def posterior(powers: Floats, worth: Floats, grid: FrequencyGrid, support: Floats | None = None) -> Posterior:
    """From rows of squared coefficients that sum to 1, each as precise as a mean of `worth` series' squares.

    With the prior ds / s, a shape on a band of m coefficients c has evidence
    Gamma(m / 2) Q^(-m / 2) prod g^(-1 / 2), where Q = sum c^2 / g, and s is Q / chi-square(m).
    `support` is that of `fractional_support`.
    """
    shapes = candidate_shapes(grid, min(round(math.sqrt(worth.max())), MOST_FINENESS))
    # The floor keeps the logarithms finite for a series with no power in some band.
    binned = (np.add.reduceat(powers, shapes.bin_starts, axis=1) + 1e-12) * worth[:, None] / 2
    sums = (binned[:, None] * shapes.in_band) @ shapes.precisions  # Q / 2, series x bands x shapes
    worth = worth[:, None, None]
    halves = worth * shapes.sizes[:, None] / 2
    above = _evidence_above(sums, halves, worth, shapes)[:, :, None]
    # With hundreds of measures these arrays are large, so they are worked on in place.
    means = np.log(sums, out=sums)
    evidence = worth * shapes.log_roots
    evidence -= halves * means
    evidence += shapes.log_priors if support is None else _log_priors(shapes, support)[:, None]
    evidence += gammaln(halves) + above
    evidence -= evidence.max(axis=(1, 2), keepdims=True)
    weights = np.exp(np.maximum(evidence, -50, out=evidence), out=evidence)
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    means -= digamma(halves)
    variances = zeta(2, halves[:, :, 0])
    mean = np.vecdot(weights, means).sum(axis=1)
    variance = (np.vecdot(weights, means**2) + weights.sum(axis=2) * variances).sum(axis=1) - mean**2
    # White noise then gets its sample variance, whose error the critical value already allows for.
    whole = halves[:, -1, 0]
    return Posterior(
        np.exp(mean + digamma(whole)) / whole,
        np.maximum(variance - variances[:, -1], 0),
        weights[:, :, -len(HURST_INDICES) :].sum(axis=(1, 2)),
    )


FALL_TOLERANCE = 0.2  # in the log of the fall: about the step from one Hurst index to the next


class Trust(NamedTuple):
    """How far a spectrum's fall may move the odds of fractional noise. Fitted by calibration/fit_auto.py."""

    down: float = 6.0
    up: float = 1.2  # it is low, since short memory often falls as steeply


def fractional_support(powers: Floats, totals: Floats, steps: int, trust: Trust) -> Floats:
    """The factor on each Hurst index's odds, series x indices, from the frequencies that were not read.

    At low frequencies a faint slow component looks like fractional noise. But its spectrum then levels off,
    and a power law keeps falling. The fall is the log of the unread coefficients' mean square, over that of
    the faster half of `powers`. It follows from `totals`, the series' sums of squares. A spectrum may do
    neither, so the odds change only as far as `trust` allows.
    """
    read = powers.shape[1]
    half, unread = read // 2, steps - 1 - read
    if unread < read / 2:
        return np.ones((len(powers), len(HURST_INDICES)))
    beyond = np.maximum(totals - powers.sum(axis=1), 1e-12) / unread
    fall = np.log(beyond * half / (powers[:, -half:].sum(axis=1) + 1e-12))[:, None]
    # The same ratio for the power law k^(1 - 2H), by integrals.
    reach, exponents = (steps - 1) / read, 2 - 2 * HURST_INDICES
    expected = np.log((reach**exponents - 1) / (2 * (reach - 1) * (1 - 0.5**exponents)))
    spread = -2 * (2 / half + 2 / unread + FALL_TOLERANCE**2)
    falling, level = np.exp((fall - expected) ** 2 / spread), np.exp(fall**2 / spread)
    return np.minimum((1 + (trust.down - 1) * falling) / (1 + (trust.down - 1) * level), trust.up)


def _log_priors(shapes: Shapes, support: Floats) -> Floats:
    """What fractional noise loses goes evenly to the ARMA(1, 1) shapes, so the slowest gain most."""
    priors = np.tile(np.exp(shapes.log_priors), (len(support), 1))
    fractional, floored = priors[:, -len(HURST_INDICES) :], priors[:, shapes.floored]
    floored += np.vecdot(fractional, np.maximum(1 - support, 0))[:, None] / floored.shape[1]
    fractional *= support
    return np.log(priors)


def _evidence_above(sums: Floats, halves: Floats, worth: Floats, shapes: Shapes) -> Floats:
    """For each series and band, the log evidence of the best piecewise fit to the frequencies above it."""
    above = np.zeros(sums.shape[:2])
    lows, highs = _pieces(len(shapes.sizes))
    sums, log_roots = sums[:, :, shapes.upper_shapes], shapes.log_roots[:, shapes.upper_shapes]
    half = halves[:, highs] - halves[:, lows]
    fits = worth * (log_roots[highs] - log_roots[lows]) - half * np.log(sums[:, highs] - sums[:, lows])
    best = np.empty(above.shape + above.shape[1:])
    best[:, lows, highs] = fits.max(axis=2) + gammaln(half[:, :, 0]) - BREAK_COST
    for low in range(len(shapes.sizes) - 2, -1, -1):
        above[:, low] = (best[:, low, low + 1 :] + above[:, low + 1 :]).max(axis=1)
    return above


@lru_cache
def _pieces(bands: int) -> tuple[Steps, ...]:
    return np.triu_indices(bands, 1)


@lru_cache(maxsize=128)
def candidate_shapes(grid: FrequencyGrid, fineness: int) -> Shapes:
    """Pooled series can tell more AR(1) shapes apart, so they get `fineness` times as many."""
    frequencies = grid.frequencies
    count, families = len(frequencies), _families(grid, fineness)
    precisions = np.hstack([shapes for shapes, _ in families.values()])
    priors = np.hstack([PRIORS[name] * weights / weights.sum() for name, (_, weights) in families.items()])
    # No bin parts equal frequencies, so that the order of the runs does not matter.
    ends = (2 ** (np.arange(PER_OCTAVE * np.log2(count)) / PER_OCTAVE)).round().astype(int)
    edges = np.unique([0, *np.searchsorted(frequencies, frequencies[ends - 1], side="right"), count])
    widths = np.diff(edges)[:, None]
    precisions = np.add.reduceat(precisions, edges[:-1]) / widths
    # The last break leaves at least half an octave above it.
    breaks = NARROWEST_BAND * 2 ** np.arange(np.log2(count / NARROWEST_BAND) - 0.5)
    sizes = np.unique(edges[np.searchsorted(edges, [*breaks, count])])
    in_band = (edges[1:] <= sizes[:, None]).astype(float)
    log_roots = in_band @ (widths * np.log(precisions)) / 2
    first = 1 + len(families["AR(1)"][1])
    upper_shapes = np.arange(0, first, PER_OCTAVE * fineness)
    floored = slice(first, first + len(families["ARMA(1, 1)"][1]))
    return Shapes(edges[:-1], in_band, sizes, precisions, log_roots, np.log(priors), upper_shapes, floored)


def _families(grid: FrequencyGrid, fineness: int) -> dict[str, tuple[Floats, Floats]]:
    """Each family's 1 / g, frequencies x shapes, and their prior weights, which are uniform in the knee."""
    frequencies, per_octave = grid.frequencies[:, None], PER_OCTAVE * fineness
    count, squares = len(frequencies), frequencies**2
    knees = LOWEST_KNEE * 2 ** (np.arange(per_octave * np.log2(4 * count / LOWEST_KNEE))[::-1] / per_octave)
    low = knees[knees <= count][:: 2 * fineness]
    floored = np.hstack([(1 + squares / low**2) / (1 + squares / (r * low) ** 2) for r in FLOOR_RATIOS])
    negative = -np.arange(1, 7 * fineness) / (10 * fineness)
    rising = 1 + negative / (1 - negative) ** 2 * squares * (np.pi / sum(grid.batches)) ** 2
    # A run's k-th cosine has sin(pi H) Gamma(2H + 1) (pi k)^(1 - 2H) times the variance of its constant.
    level = np.sin(np.pi * HURST_INDICES) * gamma(2 * HURST_INDICES + 1)
    fractional = (np.pi * frequencies / len(grid.batches)) ** (2 * HURST_INDICES - 1) / level
    return {
        "white": (np.ones((count, 1)), np.ones(1)),
        "AR(1)": (1 + squares / knees**2, knees),
        "ARMA(1, 1)": (floored, np.tile(low, len(FLOOR_RATIOS))),
        "negative AR(1)": (rising, np.ones(len(negative))),
        "fractional": (np.where(frequencies > 0, fractional, 1.0), np.ones(len(HURST_INDICES))),
    }


def long_run_of(cosines: Cosines, support: Floats | None = None) -> Posterior:
    """The posterior of each measure by itself."""
    powers = cosines.coefficients**2
    totals = powers.sum(axis=1).clip(1e-300)
    found = posterior(powers / totals[:, None], np.ones(len(powers)), cosines.grid, support)
    return found._replace(long_run=found.long_run * totals)
