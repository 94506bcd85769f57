"""The autoregressive estimator against statsmodels' VAR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.vector_ar.var_model import VAR

from harness.components.widths import longest_order
from harness.regions.estimate import NoRegion, Status


@pytest.fixture
def lagged(correlated):
    """Moving-average terms and a lead between measures, so that no low order fits exactly."""

    def lagged(steps, seed=1):
        data = lfilter([1, 0.7], [1], correlated(steps + 2, seed=seed), axis=0)
        return data[2:] + 0.5 * data[:-2, ::-1] + 10

    return lagged


@pytest.mark.parametrize("order", [1, 2, 5])
def test_long_run_covariance_matches_statsmodels(region_of, lagged, order):
    data = lagged(300)
    fit = VAR(data).fit(order)
    effects = fit.long_run_effects()
    region = region_of(data, "autoregressive", order=order)
    assert_allclose(300 * region.covariance, effects @ fit.sigma_u @ effects.T, rtol=1e-8)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize(("steps", "seed"), [(150, 1), (400, 2), (1500, 3), (3000, 4)])
def test_the_order_matches_statsmodels(region_of, lagged, criterion, steps, seed):
    data = lagged(steps, seed)
    order = VAR(data).select_order(longest_order(steps, 3)).selected_orders[criterion]
    region = region_of(data, "autoregressive", criterion=criterion)
    assert region.details["order"] == order
    assert_allclose(region.covariance, region_of(data, "autoregressive", order=int(order)).covariance)


def test_order_zero_is_hotellings_region(region_of, correlated):
    data = correlated(50)
    assert_allclose(
        region_of(data, "autoregressive", order=0).intervals, region_of(data, "mbm", batch_size=1).intervals
    )


def test_degrees_of_freedom_match_the_spread_of_the_estimate(region_of, correlated):
    regions = [region_of(correlated(1000, 2, 0.7, seed), "autoregressive", order=2) for seed in range(400)]
    spread = np.var([np.log(region.covariance[0, 0]) for region in regions], ddof=1)
    assert spread == pytest.approx(np.mean([2 / region.df for region in regions]), rel=4 * np.sqrt(2 / 400))


def test_an_explosive_fit_is_refused(region_of, correlated):
    with pytest.raises(NoRegion, match="not stationary") as caught:
        region_of(correlated(200, 1, persistence=1.02), "autoregressive", order=1)
    assert caught.value.status is Status.TOO_FEW


def test_a_lagged_copy_of_a_measure_is_refused(region_of, correlated):
    data = correlated(301, 1)
    with pytest.raises(NoRegion, match="lags") as caught:
        region_of(np.hstack([data[1:], data[:-1]]), "autoregressive")
    assert caught.value.status is Status.DEPENDENT


def test_an_order_too_high_for_the_run_is_refused(region_of, correlated):
    with pytest.raises(NoRegion, match="rows for order 10"):
        region_of(correlated(40), "autoregressive", order=10)
