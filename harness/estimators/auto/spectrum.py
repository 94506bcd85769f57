"""The second step of `auto`: the posterior of one series' spectrum at frequency zero.

Cosine coefficient k is taken as normal with variance s g(k), where s is the long-run variance and the
shape g is 1 at frequency zero. A shape need only hold on a band of the lowest frequencies. Above it the
spectrum may break off and start again, so that a season or an echo there does not bend the fit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from generators.core.compiled import compiled
from generators.core.output import Floats, Steps

# A knee is the frequency, counted in cosines, at which an AR(1) spectrum has fallen by half.
LOWEST_KNEE = 2.0
KNEES_PER_OCTAVE = 3
KNEE_PRIOR_POWER = 0.7
FLAT_PRIOR = 1.5  # against 1 for all AR(1) shapes and 1 for all ARMA(1, 1) shapes
FLOOR_RATIOS = (2, 4, 8)  # an ARMA(1, 1) shape levels off again at these multiples of its knee
NARROWEST_BAND = 8
BREAK_COST = 4.5  # in log likelihood
BINS_PER_OCTAVE = 3  # a shape is constant within a bin


class Shapes(NamedTuple):
    """The candidate shapes on a grid of frequencies, with all that does not depend on the data."""

    frequencies: Floats
    bin_edges: Steps
    band_bins: Steps  # band b is the first band_bins[b] bins; band 0 is empty
    precisions: Floats  # 1 / g, bins x shapes
    log_roots: Floats  # half the sum of log(1 / g), bands x shapes
    log_priors: Floats
    upper_shapes: Steps  # the few that are tried above a break
    log_gammas: Floats  # these three are of half the index
    digammas: Floats
    trigammas: Floats


@lru_cache(maxsize=128)
def candidate_shapes(batches: int, cosines: int) -> Shapes:
    """White noise, AR(1) and ARMA(1, 1) shapes for the first `cosines` coefficients of `batches` values."""
    frequencies = 2 * batches / np.pi * np.sin(np.pi * np.arange(1, cosines + 1) / (2 * batches))
    octaves = np.log2(4 * cosines / LOWEST_KNEE)
    knees = LOWEST_KNEE * 2 ** (np.arange(KNEES_PER_OCTAVE * octaves)[::-1] / KNEES_PER_OCTAVE)
    floor_knees = knees[knees <= cosines][::2]
    squares = frequencies[:, None] ** 2
    floored = [(1 + squares / floor_knees**2) / (1 + squares / (r * floor_knees) ** 2) for r in FLOOR_RATIOS]
    precisions = np.hstack([np.ones((cosines, 1)), 1 + squares / knees**2, *floored])
    families = knees**KNEE_PRIOR_POWER, np.tile(floor_knees**KNEE_PRIOR_POWER, len(FLOOR_RATIOS))
    priors = np.hstack([FLAT_PRIOR, *(weights / weights.sum() for weights in families)])

    powers = 2 ** (np.arange(BINS_PER_OCTAVE * np.log2(cosines)) / BINS_PER_OCTAVE)
    bin_edges = np.unique([0, *powers.round(), cosines]).astype(np.int64)
    widths = np.diff(bin_edges)[:, None]
    precisions = np.add.reduceat(precisions, bin_edges[:-1]) / widths
    # The last break leaves at least half an octave above it.
    breaks = NARROWEST_BAND * 2 ** np.arange(np.log2(cosines / NARROWEST_BAND) - 0.5)
    band_bins = np.searchsorted(bin_edges, [0, *breaks, cosines])
    log_roots = np.vstack([np.zeros(len(priors)), np.cumsum(widths * np.log(precisions), axis=0) / 2])
    halves = np.arange(cosines + 1).clip(1) / 2
    return Shapes(
        frequencies,
        bin_edges,
        band_bins,
        precisions,
        log_roots[band_bins],
        np.log(priors),
        np.arange(0, len(knees) + 1, KNEES_PER_OCTAVE),
        gammaln(halves),
        digamma(halves),
        polygamma(1, halves),
    )


@compiled
def log_variance_posterior(cosines: Floats, shapes: Shapes) -> tuple[float, float]:
    """The posterior mean and variance of log s, from coefficients whose squares sum to 1.

    With the prior ds / s, a shape on a band of m coefficients c has evidence
    Gamma(m / 2) Q^(-m / 2) prod g^(-1 / 2), where Q = sum c^2 / g, and s is Q / chi-square(m).
    """
    sums = _weighted_squares(cosines, shapes)
    above = _evidence_above(sums, shapes)
    bands, count = sums.shape
    evidence, log_sums = np.empty((bands, count)), np.empty((bands, count))
    best = -np.inf
    for band in range(1, bands):
        size = shapes.bin_edges[shapes.band_bins[band]]
        shared = shapes.log_gammas[size] + above[band]
        for shape in range(count):
            log_sums[band, shape] = np.log(sums[band, shape] / 2)
            fit = shapes.log_roots[band, shape] - size / 2 * log_sums[band, shape]
            evidence[band, shape] = shared + fit + shapes.log_priors[shape]
            best = max(best, evidence[band, shape])
    total = first = second = 0.0
    for band in range(1, bands):
        size = shapes.bin_edges[shapes.band_bins[band]]
        for shape in range(count):
            weight = np.exp(evidence[band, shape] - best)
            mean = log_sums[band, shape] - shapes.digammas[size]
            total += weight
            first += weight * mean
            second += weight * (mean**2 + shapes.trigammas[size])
    return first / total, second / total - (first / total) ** 2


@compiled
def _weighted_squares(cosines: Floats, shapes: Shapes) -> Floats:
    """Q, bands x shapes."""
    precisions = shapes.precisions
    sums = np.zeros((len(shapes.band_bins), precisions.shape[1]))
    for band in range(1, len(sums)):
        for shape in range(sums.shape[1]):
            sums[band, shape] = sums[band - 1, shape]
        for each in range(shapes.band_bins[band - 1], shapes.band_bins[band]):
            power = 1e-12  # keeps the logarithms finite for a series with no power in some band
            for k in range(shapes.bin_edges[each], shapes.bin_edges[each + 1]):
                power += cosines[k] ** 2
            for shape in range(sums.shape[1]):
                sums[band, shape] += power * precisions[each, shape]
    return sums


@compiled
def _evidence_above(sums: Floats, shapes: Shapes) -> Floats:
    """For each band, the log evidence of the best piecewise fit to the frequencies above it."""
    bands = len(sums)
    above = np.zeros(bands)
    for low in range(bands - 2, 0, -1):
        best = -np.inf
        for high in range(low + 1, bands):
            size = shapes.bin_edges[shapes.band_bins[high]] - shapes.bin_edges[shapes.band_bins[low]]
            for shape in shapes.upper_shapes:
                fit = shapes.log_roots[high, shape] - shapes.log_roots[low, shape]
                fit -= size / 2 * np.log((sums[high, shape] - sums[low, shape]) / 2)
                best = max(best, fit + shapes.log_gammas[size] + above[high])
        above[low] = best - BREAK_COST
    return above
