"""The spectral, cosine and lag-window estimators against plain loops and against arch."""

import numpy as np
import pytest
from arch.covariance import kernel
from numpy.testing import assert_allclose

from generators.core.parameters import ParameterError
from harness.regions.estimate import NoRegion, Status

WINDOWS = {"bartlett": lambda x: 1 - x, "tukey": lambda x: (1 + np.cos(np.pi * x)) / 2}


@pytest.mark.parametrize(("steps", "m"), [(200, 2), (201, 20), (201, 100)])
def test_spectral_follows_the_sums_of_sines_and_cosines(region_of, correlated, steps, m):
    data, total = correlated(steps) + 3, np.zeros((3, 3))
    for u in range(1, m + 1):
        angles = 2 * np.pi * u * np.arange(1, steps + 1) / steps
        for wave in (np.cos(angles), np.sin(angles)):
            total += np.outer(wave @ data, wave @ data) / steps
    region = region_of(data, "spectral", m=m)
    assert_allclose(steps * region.covariance, total / m)
    assert region.df == 2 * m


@pytest.mark.parametrize(
    ("method", "options"),
    [("spectral", {"m": 1}), ("spectral", {"m": 100}), ("cosine", {"v": 2}), ("cosine", {"v": 200})],
)
def test_too_few_or_too_many_frequencies_are_refused(region_of, correlated, method, options):
    with pytest.raises(NoRegion) as caught:
        region_of(correlated(200), method, **options)
    assert caught.value.status is Status.TOO_FEW


def test_shorthands_and_the_default_set_m(region_of, correlated):
    assert [region_of(correlated(), name).df for name in ("spectral", "s20", "S100")] == [40, 40, 200]


@pytest.mark.parametrize(("v", "used"), [(None, 40), (7, 7)])
def test_cosine_follows_a_plain_loop(region_of, correlated, v, used):
    data, total = correlated(1000), np.zeros((3, 3))
    for j in range(1, used + 1):
        coefficient = np.sqrt(2 / 1000) * np.cos(np.pi * j * (np.arange(1000) + 0.5) / 1000) @ data
        total += np.outer(coefficient, coefficient)
    region = region_of(data, "cosine", v=v)
    assert_allclose(1000 * region.covariance, total / used)
    assert region.df == used


@pytest.mark.parametrize("method", WINDOWS)
@pytest.mark.parametrize(("steps", "width"), [(200, 1), (200, 16), (200, 25), (211, 9)])
def test_lag_windows_follow_a_plain_loop(region_of, correlated, method, steps, width):
    data = correlated(steps)
    centred, total, squares = data - data.mean(axis=0), np.zeros((3, 3)), 0.0
    for lag in range(1 - width, width):
        weight = WINDOWS[method](abs(lag) / width)
        product = centred[abs(lag) :].T @ centred[: steps - abs(lag)] / steps
        total += weight * (product if lag >= 0 else product.T)
        squares += weight**2
    region = region_of(data, method, bandwidth=width)
    assert_allclose(steps * region.covariance, total)
    assert region.df == pytest.approx(steps / squares - 1)


def test_lag_windows_match_arch(region_of, correlated):
    data = correlated(500)
    # arch's bandwidth is the last lag with any weight.
    expected = kernel.Bartlett(data, bandwidth=19).cov.long_run
    assert_allclose(500 * region_of(data, "bartlett", bandwidth=20).covariance, expected, rtol=1e-10)


def test_tukey_falls_back_to_bartlett_when_indefinite(region_of):
    # The Tukey window's transform is most negative at about 1.2 / b cycles a step.
    wave = np.sin(2 * np.pi * 0.06 * np.arange(2000))
    region = region_of(wave, "tukey", bandwidth=20)
    assert region.warning_codes == ["fallback"]
    assert_allclose(region.intervals, region_of(wave, "bartlett", bandwidth=20).intervals)


@pytest.mark.parametrize("method", WINDOWS)
def test_the_bandwidth_may_not_be_given_twice(region_of, correlated, method):
    with pytest.raises(ParameterError, match="only one"):
        region_of(correlated(), method, bandwidth=5, batch_size=5)
