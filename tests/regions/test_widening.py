"""Regions that lean to one side: their geometry, their nesting and their one p-value."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from harness.regions.estimate import Estimate, Widening
from harness.regions.region import Region

SHAPES = ["individual", "max_t", "sidak", "bonferroni", "roy_bose", "hotelling"]
LEVELS = [0.2, 0.5, 0.8, 0.95, 0.999]
COVARIANCE = np.array([[1, 0.6], [0.6, 2]])
WIDENING = Widening(0.1 * COVARIANCE, np.diag([0.5, 0.0]), np.array([2.0, -0.7]))
ESTIMATE = Estimate(
    np.array([10.0, -3]), COVARIANCE, 30, np.array([0.5, 4]), observations=7, widening=WIDENING
)


def leaning(shape="hotelling", confidence=0.95, estimate=ESTIMATE):
    size = len(estimate.center)
    return Region(estimate, shape, confidence, ("a", "b")[:size], 2)


def rays(count=12):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.1
    return np.array([np.cos(angles), np.sin(angles)]).T * ESTIMATE.scale


def test_a_pure_lean_gives_wilsons_interval():
    z, share, count = stats.norm.ppf(0.975), 0.1, 50
    # Wilson's limits solve (p - share)^2 = z^2 p (1 - p) / n.
    shrink = 1 + z**2 / count
    lean = np.array([z**2 * (0.5 - share) / count / shrink])
    variance = np.array([[share * (1 - share) / count / shrink]])
    widening = Widening(0 * variance, 0 * variance, lean)
    region = leaning(estimate=Estimate(np.array([share]), variance, np.inf, np.ones(1), widening=widening))
    assert_allclose(region.intervals[0], stats.binomtest(5, count).proportion_ci(method="wilson"))


@pytest.mark.parametrize("shape", SHAPES)
def test_distance_is_the_growth_about_the_centre(shape):
    region = leaning(shape)
    assert region.distance(region.center) == 0
    edge = np.array([region.center + ray / region.distance(region.center + ray) for ray in rays(2000)])
    assert_allclose([edge.min(axis=0), edge.max(axis=0)], region.intervals.T, rtol=1e-3)
    (x, y), (next_x, next_y) = edge.T, np.roll(edge, -1, axis=0).T
    assert (x @ next_y - y @ next_x) / 2 == pytest.approx(region.volume, rel=1e-3)
    assert region.distance(region.center + 3 * (edge[5] - region.center)) == pytest.approx(3)


@pytest.mark.parametrize("shape", SHAPES)
def test_regions_are_nested_in_the_level(shape):
    for inner, outer in itertools.pairwise(leaning(shape, level) for level in LEVELS):
        assert all(outer.distance(point) < inner.distance(point) for point in ESTIMATE.center + rays())


@pytest.mark.parametrize("shape", SHAPES)
def test_there_is_one_p_value_and_its_region_just_reaches_the_point(shape):
    for point in ESTIMATE.center + 3 * rays(4):
        results = {level: leaning(shape, level).test(point) for level in (0.5, 0.95, 0.999)}
        (p_value,) = {result.p_value for result in results.values()}
        assert leaning(shape, 1 - p_value).distance(point) == pytest.approx(1, rel=1e-6)
        assert all(result.rejected == (p_value < 1 - level) for level, result in results.items())


def test_p_values_reach_both_ends():
    assert leaning().test(ESTIMATE.center).p_value == 1
    assert leaning().test(1e200).p_value == 1e-30


def test_a_compound_gets_the_ellipsoids_projection():
    weights, region = np.array([3.0, -1]), leaning()
    edge = [region.center + ray / region.distance(region.center + ray) for ray in rays(2000)] @ weights
    compound = leaning("roy_bose", estimate=ESTIMATE.compounded(weights[None]))
    assert_allclose(compound.intervals[0], [edge.min(), edge.max()], rtol=1e-4)


def test_the_long_run_covariance_leaves_the_widening_out():
    assert_allclose(leaning().long_run_covariance, 7 * COVARIANCE * np.outer(ESTIMATE.scale, ESTIMATE.scale))


def test_it_is_shown_and_judged_by_its_limits():
    region = leaning()
    low, high = region.intervals[0]
    assert f"a = 10 ({low:.6g} to {high:.6g})" in repr(region)
    assert f"<td>{high:.6g}</td>" in region._repr_html_()
    assert region.within({"a": (low, high)})
    assert not region.within({"a": (None, 10 + region.half_widths[0])})
