"""The initial-sequence estimators against plain loops. test_mcmcse.py holds one to R's value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


def autocovariance(data, lag):
    centred = data - data.mean(axis=0)
    return centred[lag:].T @ centred[: len(data) - lag] / len(data)


def dai_and_jones(data):
    total, best = -autocovariance(data, 0), None
    for lag in range(0, len(data), 2):
        pair = autocovariance(data, lag) + autocovariance(data, lag + 1)
        total = total + pair + pair.T
        if best is not None and np.linalg.det(total) <= np.linalg.det(best):
            return best
        if best is not None or np.linalg.eigvalsh(total)[0] > 0:
            best = total
    return None


def geyer(column):
    variance, lag = -autocovariance(column, 0), 0
    while (pair := autocovariance(column, lag) + autocovariance(column, lag + 1)) > 0:
        variance, lag = variance + 2 * pair, lag + 2
    return variance


@pytest.mark.parametrize("persistence", [-0.6, 0.0, 0.9, 0.999])
def test_both_forms_follow_plain_loops(region_of, correlated, persistence):
    data = correlated(5001, 2, persistence)
    assert_allclose(region_of(data, "initial_sequence").long_run_covariance, dai_and_jones(data), rtol=1e-9)
    region = region_of(data, "initial_sequence", form="correlation")
    assert_allclose(region.long_run_covariance.diagonal(), [geyer(column) for column in data.T], rtol=1e-9)
    batches = region_of(data, "mbm", batch_size="liu")
    assert_allclose(region.correlation, batches.correlation)
    assert region.details["batch_size"] == batches.details["batch_size"]


@pytest.mark.parametrize("form", ["multivariate", "correlation"])
def test_a_sum_that_is_no_variance_falls_back_to_batch_means(region_of, form):
    data = np.resize([1.0, -1.0], 400) + 0.01 * np.random.default_rng(1).normal(size=400)
    data[1::4] -= 1  # a period of 4 as well
    data[3::4] += 1
    region = region_of(data, "initial_sequence", form=form)
    assert region.warning_codes == ["fallback"]
    assert_allclose(region.covariance, region_of(data, "mbm", batch_size="liu").covariance)
