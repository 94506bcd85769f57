"""`auto_each` gives each measure the interval that `auto` gives it alone."""

import numpy as np
import pytest
from scipy.signal import lfilter

import harness
from generators.registry import create

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")


def mixed(runs, steps):
    """Fast, slow and skewed measures, and one that is the sum of two others."""
    noise = np.random.default_rng(1).normal(size=(3, runs, steps))
    slow = lfilter([1], [1, -0.97], noise[1])
    return np.stack([noise[0], slow, -np.exp(slow / 4), 1e6 + noise[2], noise[0] + slow], axis=2)


def assert_as_a_loop(data, **options):
    region = harness.estimate(data, "auto_each", **options)
    alone = [harness.estimate(data[..., [j]], **options) for j in range(data.shape[-1])]
    np.testing.assert_allclose(region.intervals, [each.intervals[0] for each in alone], rtol=1e-9)


@pytest.mark.parametrize(("runs", "steps"), [(1, 12), (1, 700), (4, 1000), (8, 40)])
@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_each_interval_is_that_of_a_loop(runs, steps, confidence):
    assert_as_a_loop(mixed(runs, steps), confidence=confidence)


def test_the_measures_may_outnumber_the_rows():
    assert_as_a_loop(np.random.default_rng(1).normal(size=(2, 10, 45)))


def test_a_weighted_measure_is_estimated_as_it_is_alone():
    run = create("mm1", load=0.8).simulate(3000, 1)
    alone = [harness.estimate(run, measures=[name]).intervals[0] for name in run.names]
    np.testing.assert_allclose(harness.estimate(run, "auto_each").intervals, alone, rtol=1e-9)


def test_compounds_are_estimated_as_measures_even_if_they_are_dependent():
    data = mixed(1, 900)[0, :, :2]
    weights = {"sum": [1, 1], "gap": [1, -1], "first": [1, 0]}
    region = harness.estimate(data, "auto_each", compounds=weights)
    alone = [harness.estimate(data @ each).intervals[0] for each in weights.values()]
    np.testing.assert_allclose(region.intervals, alone, rtol=1e-9)


def test_a_difference_is_that_of_each_measure_alone():
    first, second = mixed(2, 800)
    region = harness.compare(first, second, "auto_each")
    alone = [harness.compare(first[:, j], second[:, j]).intervals[0] for j in range(5)]
    np.testing.assert_allclose(region.intervals, alone, rtol=1e-9)


def test_a_short_run_is_laid_at_the_door_of_its_measure():
    data = mixed(1, 500)[0]
    region = harness.estimate({"fast": data[:, 0], "slow": data[:, 1]}, "auto_each")
    text = region.warnings[region.warning_codes.index("short_run")]
    assert "1 of the 2 measures, and most of all for 'slow'" in text


def test_auto_keeps_its_correlations_whatever_the_shape():
    run = create("mm1", load=0.6, measures=["delay", "queue_length"]).simulate(5000, 1)
    own, joint = (harness.estimate(run, region=each) for each in ("individual", "hotelling"))
    assert own.correlation[0, 1] > 0.9
    assert (own.df, own.effective_sample_size) == (joint.df, joint.effective_sample_size)
