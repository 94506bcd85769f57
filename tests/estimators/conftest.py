"""Sample output for the estimators' tests."""

import numpy as np
import pytest
from scipy.signal import lfilter

from generators.output import Output
from harness.estimators.estimator import Estimator


@pytest.fixture(scope="session")
def region_of():
    """The region from an array or an Output, with its warnings kept on it and not issued."""

    def region_of(data, method, **options):
        output = data if isinstance(data, Output) else Output(data)
        return Estimator(method, options, output.names)(output)

    return region_of


@pytest.fixture(scope="session")
def correlated():
    """Steps x measures of AR(1) coordinates with mean zero and correlated shocks."""

    def correlated(steps=1200, dimension=3, persistence=0.6, seed=1):
        shocks = np.random.default_rng(seed).normal(size=(steps + 200, dimension))
        mixing = np.eye(dimension) + 0.4 * np.eye(dimension, k=1)
        return lfilter([1], [1, -persistence], shocks @ mixing, axis=0)[200:]

    return correlated


@pytest.fixture(scope="session")
def ratio_output(correlated):
    """Output with every part: weights of which some are zero, incomplete end cycles and durations."""

    def ratio_output(steps=600, dimension=3, seed=2):
        rng = np.random.default_rng([seed, 0])
        weights = rng.poisson(2.0, size=(steps, dimension)).astype(float)
        values = 5 + correlated(steps, dimension, seed=seed) + 0.3 * weights
        starts = np.sort(rng.choice(np.arange(3, steps - 3), steps // 12, replace=False))
        return Output(values * weights, weights, starts, durations=rng.exponential(size=steps))

    return ratio_output
