"""BBM, MBM, overlapping and lugsail batch means against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.multivariate_ols import multivariate_stats

from generators.core.parameters import ParameterError
from harness.estimators.mbm import _log_critical_lambdas
from harness.numerics.doubling import log_wilks_lambda
from harness.regions.estimate import NoRegion, Status


def means_of(data, size):
    return np.array([data[at : at + size].mean(axis=0) for at in range(0, len(data) - size + 1, size)])


def batch_estimate(data, size):
    return size * np.cov(means_of(data, size).T)


def von_neumann_rejects(means):
    count = len(means)
    statistic = 1 - (np.diff(means) ** 2).sum() / (2 * ((means - means.mean()) ** 2).sum())
    return statistic > stats.norm.ppf(0.95) * np.sqrt((count - 2) / (count**2 - 1))


def wilks_test(means):
    """statsmodels' lambda and p-value for the regression of each mean vector on the one before."""
    early, late = means[:-1] - means[:-1].mean(axis=0), means[1:] - means[1:].mean(axis=0)
    fitted = early @ np.linalg.lstsq(early, late)[0]
    roots = np.linalg.eigvals(np.linalg.solve(late.T @ late, fitted.T @ fitted)).real
    dimension = means.shape[1]
    row = multivariate_stats(roots, dimension, dimension, len(late) - dimension - 1).loc["Wilks' lambda"]
    return row["Value"], row["Pr > F"], row["Num DF"], row["Den DF"], row["F Value"]


@pytest.mark.parametrize("persistence", [0.0, 0.6, 0.9, 0.999])
def test_bbm_follows_a_plain_loop(region_of, correlated, persistence):
    data = correlated(1003, persistence=persistence)
    region = region_of(data, "bbm", confidence=0.9)
    for j, column in enumerate(data.T):
        size = 1
        while von_neumann_rejects(means_of(column, size)) and 1003 // (2 * size) >= 8:
            size *= 2
        quantile = stats.t.ppf(1 - 0.1 / 6, 1003 // size - 1)
        assert region.details["batch_size"][j] == size
        assert region.half_widths[j] == pytest.approx(quantile * np.sqrt(batch_estimate(column, size) / 1003))
    assert_allclose(region.center, data.mean(axis=0))


@pytest.mark.parametrize("dimension", [1, 2, 4])
@pytest.mark.parametrize("persistence", [0.0, 0.6, 0.9, 0.999])
def test_mbm_follows_a_plain_loop(region_of, correlated, persistence, dimension):
    data, size = correlated(1003, dimension, persistence), 1
    while wilks_test(means_of(data, size))[1] < 0.05 and 1003 // (2 * size) >= max(8, 2 * dimension + 2):
        size *= 2
    region = region_of(data, "mbm")
    assert (region.details["batch_size"], region.df) == (size, 1003 // size - 1)
    assert_allclose(1003 * region.covariance, batch_estimate(data, size))


@pytest.mark.parametrize(("count", "dimension"), [(8, 1), (12, 2), (10, 4), (60, 3)])
def test_wilks_lambda_and_raos_f_match_statsmodels(correlated, count, dimension):
    means = correlated(count, dimension)
    value, _, df1, df2, statistic = wilks_test(means)
    assert np.exp(log_wilks_lambda(means.T.copy(), np.array([0, count]), means.T @ means)) == pytest.approx(
        value
    )
    power = -np.log(value) / np.log1p(statistic * df1 / df2)
    critical = (np.exp(-_log_critical_lambdas(dimension, (count,))[0] / power) - 1) * df2 / df1
    assert stats.f.sf(critical, df1, df2) == pytest.approx(0.05)


@pytest.mark.parametrize("dimension", [1, 3])
def test_wilks_lambda_pairs_batches_only_within_runs(correlated, dimension):
    means, edges = correlated(40, dimension), np.array([0, 9, 11, 40])
    firsts = np.setdiff1d(np.arange(40), edges - 1)
    joint = np.cov(means[firsts].T, means[firsts + 1].T)
    halves = joint[:dimension, :dimension], joint[dimension:, dimension:]
    expected = np.linalg.det(joint) / np.prod(np.linalg.det(halves))
    assert np.exp(log_wilks_lambda(means.T.copy(), edges, means.T @ means)) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["bbm", "mbm"])
def test_ending_at_the_floor_is_reported(region_of, correlated, method):
    noise = correlated(512, 1, persistence=0)
    assert region_of(noise + np.arange(512)[:, None], method).warning_codes == ["correlated_batches"]
    assert region_of(noise[:6], method).warning_codes == ["untested_batches"]
    assert region_of(noise, method).warning_codes == []


def test_mbm_takes_a_size_or_a_count(region_of, correlated):
    data = correlated(107)
    assert_allclose(107 * region_of(data, "mbm", batch_size=10).covariance, batch_estimate(data, 10))
    assert_allclose(107 * region_of(data, "mbm", batches=40).covariance, batch_estimate(data[:80], 2))
    with pytest.raises(ParameterError, match="not both"):
        region_of(data, "mbm", batch_size=10, batches=10)


@pytest.mark.parametrize("size", [1, 7, 50])
def test_obm_follows_a_plain_loop(region_of, correlated, size):
    data = correlated(203)
    windows = [data[at : at + size].mean(axis=0) - data.mean(axis=0) for at in range(203 - size + 1)]
    region = region_of(data, "obm", batch_size=size)
    assert_allclose(203 * region.covariance, sum(np.outer(each, each) for each in windows) * size / 203)
    assert region.df == pytest.approx(203 / (2 * size / 3 + 1 / (3 * size)) - 1)


@pytest.mark.parametrize(("size", "r", "small"), [(10, 3, 3), (10, 2, 5), (10, 1, 10), (2, 3, 1)])
def test_lugsail_follows_a_plain_loop(region_of, correlated, size, r, small):
    data = correlated(1203)
    region = region_of(data, "lugsail", batch_size=size, r=r)
    assert_allclose(1203 * region.covariance, 2 * batch_estimate(data, size) - batch_estimate(data, small))
    assert not region.warnings


def test_lugsail_degrees_of_freedom_match_its_variance(region_of):
    rng = np.random.default_rng(3)
    regions = [region_of(rng.normal(size=1200), "lugsail", batch_size=12) for _ in range(600)]
    variance = np.var([1200 * region.covariance.item() for region in regions], ddof=1)
    assert variance == pytest.approx(2 / regions[0].df, rel=4 * np.sqrt(2.4 / 600))


@pytest.mark.parametrize("method", ["bbm", "mbm", "obm", "lugsail", "bartlett", "tukey"])
def test_a_batch_longer_than_half_the_run_is_refused(region_of, correlated, method):
    with pytest.raises(NoRegion) as caught:
        region_of(correlated(100, 1), method, batch_size=51)
    assert caught.value.status is Status.TOO_FEW


@pytest.mark.parametrize("method", ["bbm", "mbm", "obm", "lugsail", "batch_ratio"])
def test_a_period_that_divides_the_batch_leaves_no_variance(region_of, method):
    with pytest.raises(NoRegion, match="'x1'") as caught:
        region_of(np.tile([0.1, 0.7, 0.3], 200), method, batch_size=30)
    assert caught.value.status is Status.CONSTANT
