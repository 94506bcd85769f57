"""The second step of `auto`: the posterior of one series' spectrum at frequency zero.

Cosine coefficient k is taken as normal with variance s g(k), where s is the long-run variance and the
shape g is 1 at frequency zero. A shape need only hold on a band of the lowest frequencies. Above it the
spectrum may break off and start again, so that a season or an echo there does not bend the fit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma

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


def log_variance_posterior(cosines: Floats, shapes: Shapes) -> tuple[Floats, Floats]:
    """The posterior mean and variance of log s for each row of coefficients, whose squares sum to 1.

    With the prior ds / s, a shape on a band of m coefficients c has evidence
    Gamma(m / 2) Q^(-m / 2) prod g^(-1 / 2), where Q = sum c^2 / g, and s is Q / chi-square(m).
    """
    sizes = shapes.bin_edges[shapes.band_bins]
    # The floor keeps the logarithms finite for a series with no power in some band.
    powers = np.add.reduceat(cosines * cosines, shapes.bin_edges[:-1], axis=1) + 1e-12
    in_band = np.arange(powers.shape[1]) < shapes.band_bins[1:, None]
    sums = (powers[:, None] * in_band) @ shapes.precisions  # Q, rows x bands x shapes
    sizes, log_sums = sizes[1:, None], np.log(sums / 2)
    evidence = shapes.log_roots[1:] + shapes.log_priors + shapes.log_gammas[sizes] - sizes / 2 * log_sums
    evidence += _evidence_above(sums, sizes, shapes)[:, :, None]
    weights = np.exp(evidence - evidence.max(axis=(1, 2), keepdims=True))
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    means = log_sums - shapes.digammas[sizes]
    mean = (weights * means).sum(axis=(1, 2))
    return mean, (weights * (means**2 + shapes.trigammas[sizes])).sum(axis=(1, 2)) - mean**2


def _evidence_above(sums: Floats, sizes: Steps, shapes: Shapes) -> Floats:
    """For each row and band, the log evidence of the best piecewise fit to the frequencies above it."""
    sums, log_roots = sums[:, :, shapes.upper_shapes], shapes.log_roots[1:, shapes.upper_shapes]
    above = np.zeros(sums.shape[:2])
    for low in range(len(sizes) - 2, -1, -1):
        higher = slice(low + 1, None)
        size = sizes[higher] - sizes[low]
        fit = log_roots[higher] - log_roots[low] + shapes.log_gammas[size]
        fit = fit - size / 2 * np.log((sums[:, higher] - sums[:, low, None]) / 2)
        above[:, low] = (fit.max(axis=2) + above[:, higher]).max(axis=1) - BREAK_COST
    return above
