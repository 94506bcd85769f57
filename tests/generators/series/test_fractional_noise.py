import numpy as np
import pytest
from scipy.linalg import toeplitz

from generators import create
from generators.series.fractional_noise import autocorrelations


class UnitVector:
    """In place of random numbers, so that the runs are the columns of the map from draws to values."""

    bit_generator = None

    def __init__(self, position):
        self.position = position

    def standard_normal(self, count):
        return (np.arange(count) == self.position).astype(float)


@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("steps", [1, 2, 7, 16])
def test_a_run_has_exactly_the_covariance_of_fractional_noise(hurst, steps):
    covariance = np.array([[4, -1], [-1, 1]])
    model = create("fractional_noise", hurst=hurst, covariance=covariance)
    columns = np.array([model.start(UnitVector(k)).draw(steps).sums.ravel() for k in range(100)])
    lags = np.arange(steps)
    expected = ((lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)) / 2
    np.testing.assert_allclose(columns.T @ columns, np.kron(toeplitz(expected), covariance), atol=1e-12)


def test_the_correlations_keep_their_digits_at_long_lags():
    assert autocorrelations(0.9, 10**6)[-1] == pytest.approx(0.9 * 0.8 * 1e6**-0.2, rel=1e-8)


def test_a_run_cannot_be_continued():
    stream = create("fractional_noise", hurst=0.8).start(np.random.default_rng(1))
    stream.draw(10)
    with pytest.raises(ValueError, match="whole run at once"):
        stream.draw(10)
