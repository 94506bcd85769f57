"""The cosine coefficients of `auto` and its posterior, against sums written out and known spectra."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, special
from scipy.fft import dct

from harness.estimators.auto.spectrum import (
    HURST_INDICES,
    FrequencyGrid,
    Trust,
    candidate_shapes,
    equal_batches,
    fractional_support,
    posterior,
    slow_cosines,
)

GRID = FrequencyGrid((512,), 256, 0)


def naive_posterior(powers, worth, shapes):
    """Lists every band and shape, and every way to cut the frequencies above the band."""
    inverse_shapes = np.repeat(shapes.precisions, np.diff([*shapes.bin_starts, len(powers)]), axis=0)
    edges = shapes.sizes

    def fit(low, high):
        squares = worth * powers[low:high] @ inverse_shapes[low:high]
        half = worth * (high - low) / 2
        log_root = worth * np.log(inverse_shapes[low:high]).sum(axis=0) / 2
        return special.gammaln(half) - half * np.log(squares / 2) + log_root, squares

    def best_above(band):
        inner = [edge for edge in edges[:-1] if edge > band]
        return max(
            sum(
                fit(low, high)[0][shapes.upper_shapes].max() - math.log(100)
                for low, high in itertools.pairwise([band, *cuts, edges[-1]])
            )
            for count in range(len(inner) + 1)
            for cuts in itertools.combinations(inner, count)
        )

    evidence, means, variances = [], [], []
    for band in edges:
        own, squares = fit(0, band)
        evidence.append(own + shapes.log_priors + (best_above(band) if band < edges[-1] else 0))
        means.append(np.log(squares / 2) - special.digamma(worth * band / 2))
        variances.append([special.polygamma(1, worth * band / 2)])
    weights = special.softmax(evidence)
    mean = (weights * means).sum()
    return mean, (weights * (variances + (means - mean) ** 2)).sum()


@pytest.mark.parametrize(("worth", "fineness"), [(1, 1), (3.7, 2)])
def test_the_posterior_matches_the_sum_over_all_models(worth, fineness):
    powers = np.random.default_rng(1).chisquare(1, 256) / (1 + (np.arange(256) / 20) ** 2)
    powers[100:] *= 3
    powers /= powers.sum()
    mean, variance = naive_posterior(powers, worth, candidate_shapes(GRID, fineness))
    found, half = posterior(powers[None], np.array([worth]), GRID), 128 * worth
    assert found.long_run[0] == pytest.approx(math.exp(mean + special.digamma(half)) / half)
    assert found.uncertainty[0] == pytest.approx(variance - special.polygamma(1, half))


def test_batches_share_out_every_step():
    batches = equal_batches(np.array([[1.0, 10, 100, 1000, 10_000]]), 2)
    np.testing.assert_allclose(batches * math.sqrt(2.5), [[61, 11_050]])


@pytest.mark.parametrize(
    "spectrum",
    [
        lambda k: np.ones(len(k)),
        lambda k: 1 / (1 + (k / 30) ** 2),
        lambda k: 0.1 + 0.9 / (1 + (k / 30) ** 2),
        lambda k: np.where(k == 150, 1e4, 1),
    ],
    ids=["white", "AR(1)", "ARMA(1, 1)", "season"],
)
def test_the_posterior_finds_a_known_spectrum_at_zero(spectrum):
    powers = spectrum(np.arange(1, 257))
    found = posterior(powers[None] / powers.sum(), np.ones(1), GRID)
    error = math.sqrt(found.uncertainty[0] + 2 / 256)
    assert abs(math.log(found.long_run[0] * powers.sum())) < 2 * error < 4


def test_the_exact_powers_of_fractional_noise_give_the_variance_of_its_mean():
    lags = np.arange(512.0)
    covariance = linalg.toeplitz((lags + 1) ** 1.6 - 2 * lags**1.6 + np.abs(lags - 1) ** 1.6)
    constant, *powers = np.diag(dct(dct(covariance, norm="ortho").T, norm="ortho"))[:257]
    found = posterior(np.array([powers]) / sum(powers), np.array([100.0]), GRID)
    assert found.long_memory[0] > 0.99
    assert found.long_run[0] * sum(powers) == pytest.approx(constant, rel=0.1)


def test_the_coefficients_of_short_runs_keep_all_the_variation():
    values = np.random.default_rng(1).normal(size=(2, 60))
    values -= values.mean(axis=1, keepdims=True)
    cosines = slow_cosines(np.split(values, [7, 20, 40], axis=1))
    np.testing.assert_allclose(cosines.coefficients @ cosines.coefficients.T, values @ values.T)
    assert np.count_nonzero(cosines.grid.frequencies == 0) == 3


def test_the_fall_beyond_the_coefficients_read_tells_a_power_law_from_a_floor():
    numbers, trust = np.arange(1.0, 4000), Trust(6, 100)
    spectra = np.array([numbers**-0.6, 1 + 10 / (1 + (numbers / 10) ** 2), numbers**-2])
    power_law, floored, steep = fractional_support(spectra[:, :256], spectra.sum(axis=1), 4000, trust)
    assert HURST_INDICES[power_law.argmax()] == pytest.approx(0.8)
    assert power_law.max() == pytest.approx(6, rel=0.01)
    np.testing.assert_allclose(floored[3:], 1 / 6, rtol=0.02)
    np.testing.assert_allclose(steep, 1, rtol=0.01)


def test_a_run_that_is_read_almost_whole_shows_no_fall():
    assert (fractional_support(np.ones((1, 256)), np.array([300.0]), 300, Trust()) == 1).all()
