"""Regions: their shapes, volumes and tests, and their coverage where theory makes it exact."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean as hotelling_test

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.procedures.procedure import Procedure
from harness.regions.estimate import Estimate, NoRegion, Status
from harness.regions.region import Region

SHAPES = ["individual", "max_t", "sidak", "bonferroni", "roy_bose", "hotelling"]
QUICK = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def sample(correlated):
    return correlated(30, persistence=0)


@pytest.fixture(scope="module")
def shaped(region_of, sample):
    return lambda shape="hotelling", **options: region_of(sample, "replications", region=shape, **options)


def test_each_shape_has_its_textbook_critical_value(shaped, sample):
    scheffe = np.sqrt(29 * 3 / 27 * stats.f.ppf(0.95, 3, 27))
    for shape, critical in {
        "individual": stats.t.isf(0.025, 29),
        "sidak": stats.t.isf((1 - 0.95 ** (1 / 3)) / 2, 29),
        "bonferroni": stats.t.isf(0.025 / 3, 29),
        "roy_bose": scheffe,
        "hotelling": scheffe,
    }.items():
        assert_allclose(shaped(shape).half_widths, critical * stats.sem(sample))


def test_the_boxes_grow_in_the_known_order(shaped):
    assert (np.diff([shaped(shape).volume for shape in SHAPES[:-1]]) > 0).all()


@pytest.mark.parametrize(("dimension", "ball"), [(1, 2), (2, np.pi), (3, 4 * np.pi / 3), (4, np.pi**2 / 2)])
def test_volumes_have_their_closed_forms(region_of, correlated, dimension, ball):
    data = correlated(30, dimension)
    squared_radius = 29 * dimension / (30 - dimension) * stats.f.ppf(0.95, dimension, 30 - dimension)
    determinant = np.linalg.det(np.atleast_2d(np.cov(data.T)) * squared_radius / 30)
    assert region_of(data, "replications").volume == pytest.approx(ball * np.sqrt(determinant))
    box = region_of(data, "replications", region="bonferroni")
    assert box.volume == pytest.approx(np.diff(box.intervals).prod())


def test_the_points_contained_fill_the_volume(shaped):
    ellipsoid = shaped()
    points = np.random.default_rng(1).uniform(*ellipsoid.intervals.T, size=(4000, 3))
    share = ellipsoid.volume / shaped("roy_bose").volume
    assert stats.binomtest(sum(map(ellipsoid.contains, points)), 4000, share).pvalue > 1e-3


def test_a_volume_beyond_doubles_keeps_its_logarithm(region_of, shaped, sample):
    region = region_of(sample * 1e150, "replications")
    assert region.volume == np.inf
    assert region.log_volume == pytest.approx(shaped().log_volume + 450 * np.log(10))


@pytest.mark.parametrize("mean", [[0, 0, 0], [0.5, -0.5, 0], [3, 0, 0]])
def test_p_values_match_hotellings_and_bonferronis_tests(shaped, sample, mean):
    assert shaped().test(mean).p_value == pytest.approx(hotelling_test(sample, mean).pvalue, rel=1e-6)
    smallest = stats.ttest_1samp(sample, np.array([mean])).pvalue.min()
    assert shaped("bonferroni").test(mean).p_value == pytest.approx(min(1, 3 * smallest), rel=1e-6)


@QUICK
@given(shape=st.sampled_from(SHAPES), point=st.lists(st.floats(-0.9, 0.9), min_size=3, max_size=3))
def test_a_test_rejects_exactly_what_the_region_leaves_out(shaped, shape, point):
    region = shaped(shape)
    result = region.test(point)
    assert result.rejected == (not region.contains(point)) == (result.p_value < 0.05)


@QUICK
@given(seed=st.integers(0, 10_000), method=st.sampled_from(["mbm", "spectral", "cosine", "autoregressive"]))
def test_ellipsoids_follow_any_linear_map(region_of, correlated, seed, method):
    rng = np.random.default_rng(seed)
    matrix, shift = np.linalg.qr(rng.normal(size=(3, 3)))[0] * [0.1, 1, 10], rng.normal(size=3)
    data = correlated(300, seed=seed)
    plain, mapped = region_of(data, method), region_of(data @ matrix + shift, method)
    assert mapped.distance(shift) == pytest.approx(plain.distance(np.zeros(3)))
    assert mapped.log_volume == pytest.approx(plain.log_volume)  # the map's determinant is 1 in size


def test_within_needs_the_whole_region_inside(shaped):
    region = shaped()
    low, high = region.intervals[1]
    assert region.within(region.intervals)
    assert region.within({"x2": (None, high + 1e-9)})
    assert not region.within({"x2": (None, high - 1e-9)})
    assert not region.within({"x1": (-9, 9), "x2": (low + 1e-9, None)})


def test_misfitting_arguments_are_refused(shaped):
    with pytest.raises(ValueError, match="one number for each"):
        shaped().contains([0, 0])
    with pytest.raises(ValueError, match="finite"):
        shaped().test([0, np.nan, 0])
    with pytest.raises(ValueError, match="unknown measure 'x9'"):
        shaped().within({"x9": (0, 1)})


def test_compounds_get_roy_bose_intervals_for_the_whole_space(shaped, sample):
    region = shaped("roy_bose", compounds={"gap": {"x1": 1, "x3": -1}})
    gaps = sample[:, 0] - sample[:, 2]
    assert region.names == ("gap",)
    assert region.center[0] == pytest.approx(gaps.mean())
    assert region.half_widths[0] / stats.sem(gaps) == pytest.approx(
        shaped().half_widths[0] / stats.sem(sample[:, 0])
    )


@pytest.mark.parametrize("method", ["spectral", "batch_ratio"])
def test_compounds_equal_the_compounded_series(region_of, correlated, method):
    data, matrix = correlated(), [[1, 1, 0], [0, 2, -1]]
    expected = region_of(data @ np.transpose(matrix), method)
    assert_allclose(region_of(data, method, compounds=matrix).intervals, expected.intervals)


def test_shapes_that_cannot_be_formed_are_refused(region_of, shaped, sample):
    with pytest.raises(ParameterError, match="no correlations"):
        region_of(sample, "bbm", region="hotelling")
    with pytest.raises(ParameterError, match="linearly dependent"):
        shaped(compounds=[[1, 1, 0], [2, 2, 0]])


@pytest.mark.parametrize(
    ("covariance", "df", "status"),
    [
        ([[1, 0], [0, -1]], 9, Status.NOT_POSITIVE_DEFINITE),
        ([[1, 2], [2, 1]], 9, Status.NOT_POSITIVE_DEFINITE),
        ([[1, 0], [0, np.nan]], 9, Status.NOT_FINITE),
        ([[1, 0], [0, 1]], 1, Status.TOO_FEW),
    ],
)
def test_an_unsound_estimate_gives_no_region(covariance, df, status):
    estimate = Estimate(np.zeros(2), np.array(covariance, dtype=float), df, np.ones(2))
    with pytest.raises(NoRegion, match="late") as caught:
        Region(estimate, "hotelling", 0.95, ("early", "late"), 2)
    assert caught.value.status is status


@pytest.mark.parametrize("method", ["mbm", "autoregressive", "batch_ratio"])
def test_effective_sample_size_of_an_ar1(region_of, correlated, method):
    region = region_of(
        correlated(40_000, 2, 0.6), method, **({} if method == "autoregressive" else {"batches": 200})
    )
    # It averages the logarithms of two variances, each with variance 2 / df.
    assert abs(np.log(region.effective_sample_size / (40_000 * 0.4 / 1.6))) < 4 / np.sqrt(region.df)


@pytest.mark.parametrize(
    ("method", "options"), [("spectral", {"m": 3}), ("mbm", {"batches": 6}), ("cosine", {"v": 5})]
)
@pytest.mark.sweep(quick=lambda method: method == "mbm")
def test_coverage_on_white_noise_is_exact(method, options):
    # So few degrees of freedom that one more or less would move the coverage by over 0.05.
    estimator = Procedure(method, {**options, "confidence": 0.8}, ("x1", "x2", "x3"))
    samples = np.random.default_rng(4).normal(size=(3000, 48, 3)) @ np.triu(np.ones((3, 3)))
    covered = sum(estimator(Output(each)).contains(0) for each in samples)
    assert stats.binomtest(covered, 3000, 0.8).pvalue > 1e-3
