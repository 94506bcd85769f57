import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harness

# Two AR(1) series of variance 1 and autocorrelation 0.5 have (1 + 0.5) / (1 - 0.5) times their correlation.
MODEL = {"type": "varma", "dimension": 2, "autocorrelation": 0.5, "cross_correlation": 0.4}
EXACT = 3 * np.array([[1, 0.4], [0.4, 1]])


def test_a_design_hands_it_the_models_covariance_for_any_target(run):
    estimators = [
        "oracle",
        {"type": "oracle", "measures": ["x2"], "label": "one"},
        {"type": "oracle", "compounds": [[1, -1]], "label": "gap"},
    ]
    results = run({"generator": MODEL, "run_length": 500, "replications": 600, "estimators": estimators})
    widths = results.measures.groupby("estimator").half_width.mean()
    expected = np.sqrt(stats.chi2.ppf(0.95, [2, 1, 1]) * [3, 3, 3.6] / 500)
    assert_allclose(widths[["oracle", "one", "gap"]], expected)
    assert_allclose(results.summary.coverage, 0.95, atol=3.5 * np.sqrt(0.95 * 0.05 / 600))
    assert_allclose(results.summary[["covariance_bias", "covariance_error"]], 0, atol=1e-12)


def test_for_ones_own_data_the_matrix_must_be_given(correlated):
    data = correlated(100, 2) * [1e-3, 1e3]
    assert_allclose(harness.estimate(data, "oracle", long_run_covariance=EXACT).covariance, EXACT / 100)
    with pytest.raises(harness.InputError, match="Give it as long_run_covariance"):
        harness.estimate(data, "oracle")
    with pytest.raises(harness.InputError, match="symmetric matrix with a row for each of x1, x2"):
        harness.estimate(data, "oracle", long_run_covariance=[[1, 0], [0.5, 1]])
