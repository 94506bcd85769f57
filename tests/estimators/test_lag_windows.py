import pytest
from arch.covariance.kernel import Parzen, QuadraticSpectral
from numpy.testing import assert_allclose


@pytest.mark.parametrize("width", [1.5, 12, 150])
def test_parzen_and_the_quadratic_spectral_window_match_arch(region_of, correlated, width):
    data = correlated(403, 2)
    theirs = QuadraticSpectral(data, bandwidth=width).cov.long_run
    assert_allclose(
        region_of(data, "quadratic_spectral", bandwidth=width).long_run_covariance, theirs, rtol=1e-8
    )
    if width > 2:  # arch counts Parzen's lags from 1, and takes whole ones only
        theirs = Parzen(data, bandwidth=width - 1).cov.long_run
        assert_allclose(region_of(data, "parzen", bandwidth=width).long_run_covariance, theirs, rtol=1e-8)
