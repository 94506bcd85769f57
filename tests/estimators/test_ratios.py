"""Regenerative, batch-ratio and replication estimates against plain loops."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.regions.estimate import NoRegion, Status


def totals(output, edges):
    return tuple(
        np.array([table[start:stop].sum(axis=0) for start, stop in pairwise(edges)])
        for table in (output.sums, output.weights)
    )


def ratio_of_sums(sums, weights):
    ratio = sums.sum(axis=0) / weights.sum(axis=0)
    return ratio, np.cov(((sums - ratio * weights) / weights.mean(axis=0)).T) / len(sums)


def mean_of_ratios(sums, weights):
    return (sums / weights).mean(axis=0), np.cov((sums / weights).T) / len(sums)


def jackknife(sums, weights):
    count, ratio = len(sums), sums.sum(axis=0) / weights.sum(axis=0)
    without = [np.delete(sums, i, 0).sum(axis=0) / np.delete(weights, i, 0).sum(axis=0) for i in range(count)]
    return mean_of_ratios(count * ratio - (count - 1) * np.array(without), 1)


def tin(sums, weights):
    ratio, covariance = ratio_of_sums(sums, weights)
    for j, (x, n) in enumerate(zip(sums.T, weights.T, strict=True)):
        a, b = np.cov(x, n)[0, 1] / (x.mean() * n.mean()), n.var(ddof=1) / n.mean() ** 2
        ratio[j] *= 1 + (a - b) / len(x)
    return ratio, covariance


CORRECTED = {"none": ratio_of_sums, "jackknife": jackknife, "tin": tin}


def assert_estimate(region, expected):
    assert_allclose(region.center, expected[0], rtol=1e-11)
    assert_allclose(region.covariance, expected[1], rtol=1e-8)


@pytest.mark.parametrize("correction", CORRECTED)
def test_regenerative_uses_the_complete_cycles(region_of, ratio_output, correction):
    output = ratio_output()
    starts = output.regenerations
    region = region_of(output, "regenerative", correction=correction)
    assert_estimate(region, CORRECTED[correction](*totals(output, starts)))
    assert (region.cycles, region.observations) == (len(starts) - 1, starts[-1] - starts[0])


def test_each_convention_has_its_papers_half_widths(region_of, ratio_output):
    output = ratio_output()
    n, s = len(output.regenerations) - 1, 3
    variances = ratio_of_sums(*totals(output, output.regenerations))[1].diagonal()
    chen = variances * (n - 1) * s / (n - s) * stats.f.ppf(0.95, s, n - s)
    seila = variances * (n - 1) / n * n * s / (n - s + 1) * stats.f.ppf(0.95, s, n - s + 1)
    for convention, squares in (("chen", chen), ("seila", seila)):
        region = region_of(output, "regenerative", convention=convention, region="roy_bose")
        assert_allclose(region.half_widths**2, squares)


def test_corrections_take_away_most_of_the_bias(region_of):
    # With exponential N and X = N^2 the true ratio is 2, and the plain estimate has mean 2 n / (n + 1).
    lengths = np.random.default_rng(1).exponential(size=(700, 8))
    outputs = [Output(each**2, each, np.arange(9)) for each in lengths]
    plain, *corrected = (
        np.array([region_of(each, "regenerative", correction=name).center[0] for each in outputs])
        for name in CORRECTED
    )
    for estimates in corrected:
        shift = estimates - plain
        assert abs(shift.mean() - 2 / 9) + 4 * stats.sem(shift) < 2 / 9 * 2 / 3
    assert corrected[0].var() > plain.var()


@pytest.mark.parametrize("starts", [[], [5], [0, 100, 200, 300]])
def test_too_few_cycles_are_refused(region_of, correlated, starts):
    with pytest.raises(NoRegion, match="too few cycles"):
        region_of(Output(correlated(), None, starts), "regenerative")


def test_a_fault_is_located_in_the_users_rows(region_of, ratio_output):
    output = ratio_output()
    output.sums[300, 2] = np.nan
    with pytest.raises(NoRegion, match="'x3' is nan in row 301"):
        region_of(output, "regenerative")


def test_a_measure_seen_in_one_cycle_has_no_variance(region_of, correlated):
    weights = np.ones((100, 2))
    weights[10:, 1] = 0
    output = Output(correlated(100, 2) * weights, weights, np.arange(0, 101, 10))
    with pytest.raises(NoRegion, match="'x2' was observed in only one of the 10 cycles"):
        region_of(output, "regenerative", correction="jackknife")


def test_measures_dependent_only_over_whole_cycles_have_only_a_box(region_of, correlated):
    steps = correlated(100, 1).reshape(10, 10)
    output = Output(np.column_stack([steps.ravel(), steps[:, ::-1].ravel()]), None, np.arange(0, 101, 10))
    with pytest.raises(NoRegion) as caught:
        region_of(output, "regenerative")
    assert caught.value.status is Status.DEPENDENT
    first, second = region_of(output, "regenerative", region="bonferroni").intervals
    assert_allclose(first, second)


@pytest.mark.parametrize(
    ("options", "size", "count", "expected"),
    [
        ({}, 30, 20, mean_of_ratios),
        ({"batches": 7}, 87, 7, mean_of_ratios),
        ({"batch_size": 50, "form": "ratio_of_sums"}, 50, 12, ratio_of_sums),
        ({"correction": "jackknife"}, 30, 20, jackknife),
        ({"correction": "tin"}, 30, 20, tin),
    ],
)
def test_batch_ratios_by_count(region_of, ratio_output, options, size, count, expected):
    output = ratio_output(611)
    region = region_of(output, "batch_ratio", **options)
    assert_estimate(region, expected(*totals(output, size * np.arange(count + 1))))
    assert (region.df, region.observations) == (count - 1, size * count)


@pytest.mark.parametrize("options", [{"by": "time", "batches": 9}, {"batch_time": 47.0}])
def test_by_time_a_step_belongs_to_the_batch_in_which_it_starts(region_of, ratio_output, options):
    output = ratio_output()
    width = options.get("batch_time") or output.durations.sum() / 9
    count = options.get("batches") or int(output.durations.sum() / width)
    sums, weights, clock = np.zeros((count + 1, 3)), np.zeros((count + 1, 3)), 0.0
    for step, duration in enumerate(output.durations):
        sums[int(clock / width)] += output.sums[step]
        weights[int(clock / width)] += output.weights[step]
        clock += duration
    assert_estimate(region_of(output, "batch_ratio", **options), mean_of_ratios(sums[:-1], weights[:-1]))


def test_rounding_in_the_clock_moves_no_step(region_of, correlated):
    output = Output(correlated(300), durations=np.full(300, 0.1))
    by_time, by_count = ({"batch_time": 1.0}, {"batch_size": 10})
    assert_allclose(*(region_of(output, "batch_ratio", **each).intervals for each in (by_time, by_count)))


def test_a_batch_without_weight_has_no_ratio_but_may_be_pooled(region_of, ratio_output):
    output = ratio_output()
    output.sums[30:60, 1] = output.weights[30:60, 1] = 0
    with pytest.raises(NoRegion, match="'x2' was not observed in 1 of the 20 batches") as caught:
        region_of(output, "batch_ratio")
    assert caught.value.status is Status.UNOBSERVED
    assert_allclose(region_of(output, "batch_ratio", form="ratio_of_sums").center, output.ratio())


@pytest.mark.parametrize(
    ("duration", "batch_time", "status"),
    [(np.nan, 9.0, Status.NOT_FINITE), (-1.0, 9.0, Status.NOT_FINITE), (1.0, 1e-30, Status.TOO_FEW)],
)
def test_unusable_times_are_refused(region_of, ratio_output, duration, batch_time, status):
    output = ratio_output()
    output.durations[7] = duration
    with pytest.raises(NoRegion) as caught:
        region_of(output, "batch_ratio", batch_time=batch_time)
    assert caught.value.status is status


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("regenerative", {}, "regeneration points"),
        ("batch_ratio", {"by": "time"}, "simulated time"),
        ("batch_ratio", {"batches": 5, "batch_size": 5}, "only one"),
        ("batch_ratio", {"by": "time", "batch_size": 5}, "counts steps"),
        ("batch_ratio", {"by": "count", "batch_time": 5}, "span of time"),
        ("batch_ratio", {"form": "mean_of_ratios", "correction": "tin"}, "ratio of sums"),
        ("replications", {"runs": 7}, "do not split"),
    ],
)
def test_options_that_cannot_work_are_refused(region_of, correlated, method, options, message):
    with pytest.raises(ParameterError, match=message):
        region_of(correlated(), method, **options)


def test_replications_are_marked_or_stacked_or_single_rows(region_of, ratio_output):
    output, edges = ratio_output(), [0, 50, 170, 300, 410, 520, 600]
    marked = Output(output.sums, output.weights, restarts=edges[:-1])
    assert_estimate(region_of(marked, "replications", runs=10), ratio_of_sums(*totals(output, edges)))
    assert_estimate(
        region_of(output, "replications", runs=10, form="mean_of_ratios"),
        mean_of_ratios(*totals(output, range(0, 601, 60))),
    )
    rows = output.sums[:12, 0]
    assert_allclose(
        region_of(rows, "replications").intervals[0], stats.ttest_1samp(rows, 0).confidence_interval()
    )


def test_each_stacked_run_loses_its_own_warm_up(region_of, correlated):
    runs = correlated(600).reshape(10, 60, 3)
    region = region_of(runs.reshape(600, 3), "replications", runs=10, warmup=15)
    assert_estimate(region, mean_of_ratios(runs[:, 15:].mean(axis=1), 1))
    assert region.observations == 450
