import numpy as np
import pytest


@pytest.fixture(scope="session")
def assert_mean():
    """Check that independent values, a row each, have the expected mean within 4.5 standard errors."""

    def check(values, expected):
        values = np.asarray(values, dtype=float)
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        gap = np.abs(values.mean(axis=0) - expected)
        assert np.all(gap <= 4.5 * error), f"{gap / error} standard errors from {expected}"

    return check


@pytest.fixture(scope="session")
def assert_same_output():
    def check(actual, expected):
        assert actual.names == expected.names
        for part in "sums", "weights", "regenerations", "durations":
            np.testing.assert_array_equal(getattr(actual, part), getattr(expected, part), err_msg=part)

    return check
