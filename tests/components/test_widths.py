"""Automatic batch sizes and bandwidths against theory."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

from generators.core.output import Output
from harness.components.series import standardize
from harness.components.widths import fitted_memory, memory

AUTOMATIC = [("obm", {}), ("lugsail", {}), ("bartlett", {}), ("tukey", {})]
AUTOMATIC += [("spectral", {"m": "auto"}), ("cosine", {"v": "auto"})]


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("ar", [[1, -0.8], [1, 0.5], [1, -0.5, 0.2, -0.4]])
def test_memory_of_exact_autocovariances_is_their_weighted_sum(ar, power):
    exact = arma_acovf(ar, [1], nobs=600)
    expected = 2 * (np.arange(600) ** power * exact).sum() / (2 * exact.sum() - exact[0])
    assert fitted_memory(exact[:12], 10_000, power) == pytest.approx(abs(expected))


def test_the_measure_with_the_longest_memory_decides():
    shocks = np.random.default_rng(1).normal(size=(5000, 3))
    shocks[:, 1] = lfilter([1], [1, -0.9], shocks[:, 1])
    assert memory(standardize(Output(shocks)), 1)[1] == "x2"


def test_widths_for_an_ar1_are_the_optimal_ones(region_of, correlated):
    steps, persistence = 200_000, 0.8
    data = correlated(steps, 1, persistence)
    first, second = 2 * persistence / (1 - persistence**2), 2 * persistence / (1 - persistence) ** 2
    # Andrews' constants. A width's relative standard error is about 1% at order 1, and 3% at a higher one.
    for method, key, expected in [
        ("lugsail", "batch_size", (first**2 * steps) ** (1 / 3)),
        ("obm", "batch_size", 1.1447 * (first**2 * steps) ** (1 / 3)),
        ("bartlett", "bandwidth", 1.1447 * (first**2 * steps) ** (1 / 3)),
        ("parzen", "bandwidth", 2.6614 * (second**2 * steps) ** (1 / 5)),
        ("quadratic_spectral", "bandwidth", 1.3221 * (second**2 * steps) ** (1 / 5)),
        ("tukey", "bandwidth", 1.7462 * (second**2 * steps) ** (1 / 5)),
    ]:
        assert region_of(data, method).details[key] == pytest.approx(expected, rel=0.09)
    # The best m, by brute force from the true spectrum.
    counts = np.arange(1, steps // 8)
    spectrum = (1 - persistence) ** 2 / np.abs(1 - persistence * np.exp(2j * np.pi * counts / steps)) ** 2
    errors = (np.cumsum(spectrum) / counts - 1) ** 2 + 1 / counts
    chosen = region_of(data, "spectral", m="auto").details["m"]
    assert chosen == pytest.approx(counts[errors.argmin()], rel=0.09)


@pytest.mark.parametrize(("method", "options"), AUTOMATIC)
def test_persistence_costs_degrees_of_freedom_and_at_last_brings_a_warning(
    region_of, correlated, method, options
):
    calm, slow, stuck = (
        region_of(correlated(2000, 2, each), method, **options) for each in (0.2, 0.9, 0.9999)
    )
    assert calm.df > slow.df > stuck.df >= 2
    assert "short_run" not in calm.warning_codes + slow.warning_codes
    assert "short_run" in stuck.warning_codes
