"""Fixed-b critical values: the coverage of white noise, and the limits that have a closed form."""

import numpy as np
import pytest

from generators import Output
from harness.components.runs import join_runs
from harness.procedures.procedure import Procedure
from harness.regions.critical import FixedB, hotelling


@pytest.mark.parametrize(("count", "dimension"), [(3, 1), (10, 4), (500, 3)])
@pytest.mark.parametrize("alpha", [0.2, 0.01])
@pytest.mark.sweep(quick=lambda count: count < 500)
def test_equal_weights_give_hotellings_value(count, dimension, alpha):
    radius = FixedB(np.full(count, 1 / count)).radius(alpha, dimension)
    assert hotelling(1.04 * alpha, dimension, count) < radius < hotelling(0.96 * alpha, dimension, count)


@pytest.mark.parametrize(
    ("method", "steps", "width", "dimension", "runs", "more"),
    [
        ("bartlett", 100, 2, 8, 1, {}),
        ("bartlett", 60, 60, 1, 1, {}),
        ("bartlett", 1100, 12, 2, 1, {}),
        ("parzen", 1100, 550, 2, 1, {}),
        ("parzen", 60, 60, 8, 1, {}),
        ("quadratic_spectral", 60, 60, 8, 1, {}),
        ("quadratic_spectral", 60, 6, 3, 1, {}),
        ("bartlett", 30, 30, 3, 2, {}),
        ("bartlett", 30, 30, 3, 2, {"pool": "averaged"}),
    ],
)
@pytest.mark.sweep(quick=lambda steps, dimension, more: (steps, dimension) == (60, 1) or bool(more))
def test_white_noise_is_covered_at_the_nominal_rate(method, steps, width, dimension, runs, more):
    rng, count = np.random.default_rng(1), 800
    options = {"bandwidth": width, "critical": "fixed_b", "confidence": 0.8, **more}
    estimator = Procedure(method, options, Output(np.zeros((1, dimension))).names)
    draws = (join_runs([*map(Output, rng.normal(size=(runs, steps, dimension)))]) for _ in range(count))
    coverage = np.mean([estimator(output).contains(0) for output in draws])
    assert coverage == pytest.approx(0.8, abs=3.5 * np.sqrt(0.16 / count))


def test_a_box_and_a_test_use_the_same_limit(region_of, correlated):
    options = {"bandwidth": 100, "critical": "fixed_b"}
    data = correlated(200, 2)
    box, alone = (
        region_of(data, "bartlett", region="bonferroni", **options),
        region_of(data[:, 0], "bartlett", confidence=0.975, **options),
    )
    assert box.intervals[0] == pytest.approx(alone.intervals[0])
    assert alone.test(alone.intervals[0, 1]).p_value == pytest.approx(0.025)
