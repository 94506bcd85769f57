"""MSER-5 and the deletion of a warm-up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from generators.core.output import Output
from harness.components.runs import delete_warmup, mser5
from harness.regions.estimate import NoRegion, Status


def plain_mser5(column):
    means = column[: len(column) // 5 * 5].reshape(-1, 5).mean(axis=1)
    scores = [means[cut:].var() / (len(means) - cut) for cut in range(len(means) // 2 + 1)]
    return 5 * int(np.argmin(scores))


@pytest.fixture
def settling(correlated):
    return lambda seed=1: correlated(1003, seed=seed) + 20 * np.exp(-np.arange(1003)[:, None] / [5, 60, 20])


@pytest.mark.parametrize("seed", range(4))
def test_the_latest_of_the_measures_points_is_taken(settling, seed):
    data = settling(seed)
    assert mser5(Output(data)) == max(map(plain_mser5, data.T)) > 60


def test_weighted_output_goes_through_the_delta_method(settling):
    weights = np.random.default_rng(1).exponential(size=(1003, 3))
    output = Output(settling() * weights, weights)
    assert mser5(output) == max(map(plain_mser5, output.series().T))


@pytest.mark.parametrize(("unit", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_and_offset_change_nothing(settling, unit, offset):
    assert mser5(Output(settling() * unit + offset)) == mser5(Output(settling()))


def test_a_huge_transient_does_not_hide_a_small_one(settling):
    column = settling()[:, 1]
    column[:10] = 1e12
    assert mser5(Output(column)) == plain_mser5(column)


def test_a_trend_costs_at_most_half_the_run():
    assert mser5(Output(np.arange(1000.0))) == 500


@pytest.mark.parametrize("data", [np.ones(100), np.arange(7.0), np.zeros(0)])
def test_nothing_is_cut_from_constant_or_tiny_runs(data):
    assert mser5(Output(data)) == 0


def test_a_nan_is_left_for_the_estimator(region_of, settling):
    data = settling()
    data[2, 0] = np.nan
    with pytest.raises(NoRegion, match="'x1' is nan in row 3"):
        region_of(data, "mbm", warmup="auto")


@pytest.mark.parametrize("warmup", [100, "auto", "mser5"])
def test_the_option_deletes_before_estimating(region_of, settling, warmup):
    data = settling()
    rest = data[warmup if warmup == 100 else mser5(Output(data)) :]
    region = region_of(data, "mbm", warmup=warmup)
    assert_allclose(region.intervals, region_of(rest, "mbm").intervals)
    assert region.observations == len(rest)


def test_each_run_loses_its_own_start():
    output = Output(np.arange(12), regenerations=[0, 3, 5, 9], durations=np.arange(12), restarts=[0, 5])
    rest = delete_warmup(output, 2)
    assert_array_equal(rest.sums[:, 0], [2, 3, 4, 7, 8, 9, 10, 11])
    assert_array_equal(rest.durations, rest.sums[:, 0])
    assert_array_equal(rest.restarts, [0, 3])


def test_several_runs_are_averaged_before_the_search(settling):
    runs = [settling(seed) for seed in range(3)]
    stacked = Output(np.vstack(runs), restarts=[0, 1003, 2006])
    assert mser5(stacked) == mser5(Output(np.mean(runs, axis=0)))


def test_deleting_everything_is_refused():
    with pytest.raises(NoRegion, match="leaves nothing") as caught:
        delete_warmup(Output(np.arange(10)), 10)
    assert caught.value.status is Status.TOO_FEW
