"""The difference between two systems."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import generators
import harness
from generators.core.output import Output
from harness.estimators.bbm import bbm
from harness.estimators.mbm import mbm
from harness.procedures.difference import difference_of_estimates
from harness.regions.diagnostics import UsersWarning, in_words


@pytest.fixture
def samples(correlated):
    return correlated(15, persistence=0), correlated(40, persistence=0, seed=2) * [1, 5, 0.2]


def rows(data):
    return mbm(Output(data), batch_size=1)


@pytest.mark.parametrize("unit", [1, 1e-150, 1e150])
def test_one_measure_gives_welchs_test(samples, unit):
    first, second = (data[:, 1] for data in samples)
    region = harness.compare(first * unit, second * unit, "replications")
    welch = stats.ttest_ind(first, second, equal_var=False)
    assert_allclose(region.intervals[0] / unit, welch.confidence_interval())
    assert region.test(0).p_value == pytest.approx(welch.pvalue)
    assert region.observations == 55


def test_degrees_of_freedom_are_krishnamoorthy_and_yus(samples):
    parts = [np.cov(data.T) / len(data) for data in samples]
    shares = [part @ np.linalg.inv(sum(parts)) for part in parts]
    spread = sum((np.trace(a @ a) + np.trace(a) ** 2) / df for a, df in zip(shares, (14, 39), strict=True))
    region = harness.compare(*samples, "replications")
    assert_allclose(region.covariance, sum(parts))
    assert region.df == pytest.approx(12 / spread)


def test_marginal_estimates_get_welchs_formula_by_measure(samples):
    difference = difference_of_estimates(*(bbm(Output(data), batch_size=1) for data in samples))
    assert_allclose(difference.df, stats.ttest_ind(*samples, equal_var=False).df)


def test_a_redundant_compound_leaves_the_degrees_of_freedom_alone(samples):
    matrix = np.vstack([np.eye(3), [0.2, 0.3, 0.5]])
    extended = difference_of_estimates(*(rows(data).compounded(matrix) for data in samples))
    assert extended.df == pytest.approx(difference_of_estimates(*map(rows, samples)).df)


def test_infinite_degrees_of_freedom_add_no_uncertainty(samples):
    estimate = rows(samples[0])
    known = replace(estimate, df=np.inf)
    assert difference_of_estimates(known, known).df == np.inf
    assert difference_of_estimates(known, estimate).df == pytest.approx(4 * 14)


def test_both_systems_warnings_are_kept(samples):
    first = replace(
        rows(samples[0]), diagnostics=(UsersWarning("shared", "one."), UsersWarning("own", "two."))
    )
    second = replace(rows(samples[1]), diagnostics=(UsersWarning("shared", "three."),))
    assert in_words(difference_of_estimates(first, second).diagnostics) == {
        "shared": "In the first system, one. In the second system, three.",
        "own": "In the first system, two.",
    }


@pytest.mark.parametrize("method", ["spectral", "batch_ratio"])
def test_side_by_side_measures_give_both_kinds_of_difference(region_of, correlated, method):
    first = correlated(dimension=2)
    second = first + 0.1 * correlated(dimension=2, seed=2)
    both = Output(np.hstack([first, second]), names=["first.a", "first.b", "second.a", "second.b"])
    paired, apart = (region_of(both, method, difference=kind) for kind in ("paired", "independent"))
    assert paired.names == apart.names == ("a", "b")
    assert_allclose(paired.intervals, region_of(first - second, method).intervals)
    assert_allclose(apart.covariance, sum(region_of(each, method).covariance for each in (first, second)))


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
def test_a_difference_keeps_the_widening_and_the_lean_of_auto():
    busy = generators.create("mm1", load=0.8, measures=["delay"]).simulate(3000, 1).sums
    nearly_zero = 1e-6 * np.random.default_rng(1).normal(size=(3000, 1))
    alone = harness.estimate(busy, critical="chi_square").intervals
    assert_allclose(harness.compare(busy, nearly_zero, critical="chi_square").intervals, alone, rtol=1e-4)
    assert_allclose(
        harness.compare(nearly_zero, busy, critical="chi_square").intervals, -alone[:, ::-1], rtol=1e-4
    )
