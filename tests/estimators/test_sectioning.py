import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harness
from generators import Output

TARGETS = {"p90": "quantile(x1, 0.9)", "cv": "sd(x1) / mean(x1)"}
VALUES = np.random.default_rng(1).exponential(size=1200)


def plain(x):
    return np.array([np.quantile(x, 0.9, method="inverted_cdf"), x.std() / x.mean()])


@pytest.mark.parametrize(("runs", "batches"), [(1, 10), (3, 12), (40, 10)])
def test_the_covariance_is_the_batches_spread_about_the_whole_runs_estimate(runs, batches):
    deviations = np.array([plain(part) for part in np.split(VALUES, batches)]) - plain(VALUES)
    covariance = deviations.T @ deviations / (batches * (batches - 1))
    region = harness.estimate(
        Output(VALUES, restarts=np.arange(runs) * 1200 // runs), "sectioning", targets=TARGETS
    )
    assert_allclose(region.center, plain(VALUES))
    assert_allclose(region.covariance, covariance)
    assert_allclose(
        region.half_widths, stats.t.ppf(1 - 0.05 / 4, batches - 1) * np.sqrt(covariance.diagonal())
    )


def test_for_means_it_is_batch_means(correlated):
    assert_allclose(
        *(harness.estimate(correlated(1200), each, batches=12).intervals for each in ("sectioning", "mbm"))
    )


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
def test_a_paired_difference_is_taken_in_each_batch():
    other = VALUES * 0.8 + np.random.default_rng(2).exponential(0.1, 1200)
    gaps = [plain(a) - plain(b) for a, b in zip(np.split(VALUES, 10), np.split(other, 10), strict=True)]
    region = harness.compare(VALUES, other, "sectioning", paired=True, targets=TARGETS)
    assert_allclose(
        region.standard_errors**2, ((gaps - (plain(VALUES) - plain(other))) ** 2).sum(axis=0) / 90
    )


def test_a_batch_without_a_value_is_refused():
    weights = np.arange(1200) >= 120
    with pytest.raises(harness.NoRegion, match="no value in one of the 10 batches"):
        harness.estimate(Output(VALUES * weights, weights), "sectioning", targets=TARGETS)
