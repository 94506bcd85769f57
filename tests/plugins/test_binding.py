"""What a plug-in is given, and the trials that show what its numbers mean."""

import random
import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import harness
from harness.design.reader import read_design
from harness.engine.replication import replicate

X = np.random.default_rng(3).normal(5, 1, 240)
NOISE = {"generator": {"type": "varma", "dimension": 1}, "run_length": 30}
MEDIAN = {"middle": "quantile(x1, 0.5)"}


def student(x, confidence=0.95):
    return stats.t.interval(confidence, len(x) - 1, x.mean(), x.std(ddof=1) / np.sqrt(len(x)))


def estimate(function, data=X, **options):
    return harness.estimate(data, function, takes="array", **options)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, confidence_level=0.5: student(x, confidence_level),
        lambda x, conf_level: student(x, conf_level),
    ],
)
def test_the_level_goes_by_other_names(function):
    region = estimate(function, confidence=0.8)
    assert_allclose(region.intervals, [student(X, 0.8)])
    assert not region.warnings


class WithLevel:
    def __init__(self, level: float = 0.99):
        self.level = level

    def __call__(self, x):
        return student(x, self.level)


@pytest.mark.parametrize(
    ("function", "name"), [(WithLevel, "level"), (lambda x, alpha=0.05: student(x, 1 - alpha), "alpha")]
)
def test_a_customary_default_gives_way_to_the_level_with_a_note(function, name):
    with pytest.warns(harness.RegionWarning, match=f"parameter {name}"):
        assert_allclose(estimate(function, confidence=0.8).intervals, [student(X, 0.8)])
    (note,) = read_design(NOISE | {"estimators": [function]}).notes
    assert f"parameter {name}" in note


@pytest.mark.parametrize(
    ("function", "options", "kept"),
    [
        (lambda x, alpha=0.2: (-1, alpha), {}, 0.2),
        (lambda x, level=3: (-1, level), {}, 3),
        (lambda x, alpha=0.05: (-1, alpha), {"alpha": 0.1}, 0.1),
        (lambda x, conf_level=0.95: (-1, conf_level), {"conf_level": 0.7}, 0.7),
        (partial(lambda x, alpha: (-1, alpha), alpha=0.1), {}, 0.1),
        (lambda x, confidence, alpha=0.1: (-1, alpha), {}, 0.1),
    ],
)
def test_any_other_value_is_kept(function, options, kept):
    region = estimate(function, confidence=0.6, **options)
    assert region.intervals[0, 1] == kept and not region.warnings


def test_alpha_is_the_round_number():
    with pytest.warns(harness.RegionWarning):
        assert estimate(lambda x, alpha=0.05: (-1, alpha), confidence=0.9).intervals[0, 1] == 0.1


def resampled_error(x):
    return np.random.default_rng(int(x[0] * 1e6) % 999).choice(x, (60, len(x))).mean(axis=1).std()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("function", "data"),
    [
        (lambda x: (x.mean(), stats.sem(x), 239), X),
        (lambda x: (x.mean(), resampled_error(x), np.inf), X),
        (lambda x: (x.mean(axis=0), stats.sem(x), 119), X.reshape(-1, 2)),
        (lambda x: (x.mean(axis=0), np.diag(stats.sem(x)), 119), X.reshape(-1, 2)),
    ],
)
def test_a_standard_error_is_not_read_as_a_variance(function, data, unit):
    with pytest.raises(harness.InputError, match="standard error"):
        estimate(function, data * unit)


@pytest.mark.parametrize(
    "variance", [lambda x: x.var() / 240, lambda x: x.mean() / 240, lambda x: 1 / 240, lambda x: x.var() + 60]
)
def test_variances_of_every_kind_are_still_variances(variance):
    region = estimate(lambda x: (x.mean(), variance(x), np.inf))
    assert_allclose(region.half_widths, stats.norm.ppf(0.975) * np.sqrt(variance(X)))


@pytest.mark.parametrize(
    "function",
    [lambda x, reach=reach: (x.mean() - reach, x.mean() + reach) for reach in (40, 1000, 1e9)]
    + [lambda x: (x.mean() - 1000, 999.5), lambda x: (x.mean() - 0.1, x.mean() + 1000)],
)
def test_wide_limits_are_limits(function):
    assert_allclose(estimate(function).intervals, [function(X)])


def test_an_output_is_given_to_one_that_needs_it_whatever_its_annotation():
    def mean_of(output):
        return output[:].ratio()

    def loose(output: np.ndarray):
        return mean_of(output) - 1, mean_of(output) + 1

    def mixed(x: np.ndarray):
        return x.mean(), x.names

    assert_allclose(harness.estimate(X, loose).intervals, [[X.mean() - 1, X.mean() + 1]])
    with pytest.raises(AttributeError, match="ratio"):
        estimate(loose)
    with pytest.raises(AttributeError, match="both as an array and as an Output"):
        harness.estimate(X, mixed)


def notch(x):
    reach = 1.57 * stats.iqr(x) / np.sqrt(len(x))
    return np.median(x) - reach, np.median(x) + reach


@pytest.mark.parametrize("steps", [20, 240])
@pytest.mark.parametrize(
    ("function", "targets"),
    [
        (lambda x: np.quantile(x, [0.45, 0.55]), MEDIAN),
        (lambda x: np.quantile(x, [0.75, 0.95]), {"high": "quantile(x1, 0.85)"}),
        (notch, MEDIAN),
        (lambda x: (np.median(x), np.pi / 2 * x.var() / len(x), np.inf), MEDIAN),
        (lambda x: (0.9 * x.var(), 1.1 * x.var()), {"spread": "variance(x1)"}),
    ],
)
def test_an_estimator_of_another_statistic_is_not_handed_a_derived_series(function, targets, steps):
    with pytest.raises(harness.InputError, match="does not estimate a mean"):
        estimate(function, X[:steps], targets=targets)


@pytest.mark.parametrize(
    "function",
    [
        student,
        lambda x: student(x[len(x) // 2 :]),
        lambda x: student(x.reshape(10, -1).mean(axis=1)),
        lambda x: (x.mean(), x.var() / len(x), np.inf),
        lambda x: stats.binomtest(int(x.sum()), len(x)).proportion_ci(),
    ],
)
def test_an_estimator_of_a_mean_serves_a_quantile(function):
    ((low, high),) = estimate(function, targets=MEDIAN).intervals
    assert np.quantile(X, 0.3) < low < np.median(X) < high < np.quantile(X, 0.7)


@pytest.mark.parametrize("library", [random, np.random])
def test_a_model_and_an_estimator_each_have_their_own_global_generators(library):
    seeds, drawn = [], {}

    def model(rng):
        seeds.append(int(rng.integers(2**32)))
        library.seed(seeds[-1])
        while True:
            yield {"x": library.random()}

    def drawing(run: harness.Run, steps: int):
        first, x, second = library.random(), run.draw(steps), library.random()
        drawn[steps] = x, (first, second)
        return harness.Interval(0, 1, x.mean())

    estimators = [{"type": drawing, "steps": steps, "label": str(steps)} for steps in (100, 700, 2500)]
    (cell,) = read_design({"generator": {"type": model, "true_mean": 0.5}, "estimators": estimators}).cells
    replicate(cell.entries["100"].source, cell.generator, [e.procedure for e in cell.entries.values()], 0)
    library.seed(seeds[-1])
    expected = [library.random() for _ in range(2500)]
    for steps, (x, own) in drawn.items():
        assert_array_equal(x.ravel(), expected[:steps])
        assert own == drawn[100][1]


@pytest.mark.parametrize("default", [95, 0.05])
def test_a_level_on_another_scale_keeps_its_default(default):
    def mine(x: np.ndarray, conf_level=default):
        return harness.Interval(0, conf_level)

    assert harness.estimate(np.arange(9.0), mine, 0.8).intervals[0, 1] == default


def test_a_variance_that_follows_the_range_is_no_standard_error():
    def bounded(x: np.ndarray):
        return x.mean(), (x.max() - x.mean()) * x.mean() / len(x), np.inf

    assert harness.estimate(np.arange(9.0), bounded).standard_errors == pytest.approx([4 / 3])


def test_the_trials_of_a_plug_in_draw_no_more_of_the_callers_random_numbers_than_one_call():
    def noisy(x: np.ndarray, rng=None):
        rng.random()
        return x.mean(), x.var() / len(x), 8

    harness.estimate(np.arange(9.0), noisy, rng=(rng := np.random.default_rng(1)))
    assert rng.random() == np.random.default_rng(1).random(3)[2]  # after the real call and the shifted one


@pytest.mark.parametrize(("alpha", "level"), [(0.1, 0.8), (0.05, 0.95)])
def test_a_given_alpha_holds_back_the_level_only_if_the_two_are_one_thing(alpha, level):
    def mine(x: np.ndarray, level=0.95, alpha=alpha):
        return harness.Interval(0, level)

    with warnings.catch_warnings(action="ignore"):
        assert harness.estimate(np.arange(9.0), mine, 0.8, alpha=0.2).intervals[0, 1] == level
