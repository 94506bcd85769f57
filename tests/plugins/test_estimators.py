"""A user's estimator as it is: what it takes, what it returns, and adding it to a study."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from numpy.typing import NDArray
from pandas.testing import assert_frame_equal
from scipy import stats

import generators
import harness

NOISE = {"generator": {"type": "varma", "dimension": 1, "mean": [2]}, "run_length": 30, "replications": 40}
X = np.random.default_rng(1).normal(5, 2, 200)
SAME = ["covered", "distance", "log_volume", "center_1", "low_1", "high_1", "half_width_1", "observations"]


def limits(x, confidence=0.95):
    return stats.t.interval(confidence, len(x) - 1, x.mean(axis=0), stats.sem(x))


def student(x: np.ndarray, confidence):
    return harness.Interval(*limits(x, confidence), estimate=x.mean(axis=0))


def rows_of(results, label):
    return results.replications.query("estimator == @label")[SAME].reset_index(drop=True)


def test_students_interval_gives_the_built_in_rows(run):
    results = run(NOISE | {"confidence": 0.8, "estimators": [student, {"type": "mbm", "batch_size": 1}]})
    assert_frame_equal(rows_of(results, "student"), rows_of(results, "mbm"), rtol=1e-9)


@pytest.mark.parametrize(
    "form",
    [
        limits,
        lambda x: list(limits(x)),
        lambda x: np.array(limits(x)),
        lambda x: np.array(limits(x))[:, None],
        lambda x: np.array(limits(x))[None],
        lambda x: dict(zip(("low", "high"), limits(x), strict=True)),
        lambda x: stats.ttest_1samp(x, 0),
        lambda x: stats.ttest_1samp(x, 0).confidence_interval(),
        lambda x: SimpleNamespace(confidence_interval=harness.Interval(*limits(x))),
    ],
)
def test_every_form_of_limits(form):
    region = harness.estimate(X, form, takes="array")
    assert_allclose(region.intervals, [limits(X)])
    assert np.isnan(region.center).all() and region.volume == pytest.approx(np.diff(limits(X))[0])


def typed(x: NDArray[np.float64]):
    return x.ndim, 9


def quoted(x: "np.ndarray"):
    return x.ndim, 9


class Shaped:
    def __call__(self, x: np.ndarray):
        return x.ndim, 9


@pytest.mark.parametrize("estimator", [typed, quoted, Shaped, Shaped()])
def test_an_annotation_asks_for_an_array(estimator):
    assert harness.estimate(X, estimator).intervals.tolist() == [[1, 9]]


def test_a_function_of_an_array_that_did_not_say_so_is_told_how():
    with pytest.raises(AttributeError, match="takes: array"):
        harness.estimate(X, limits)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: (x.mean(axis=0), *limits(x)),
        lambda x: (limits(x)[0], x.mean(axis=0), limits(x)[1]),
        lambda x: (x.mean(axis=0), x.mean(axis=0) - 1e-9, x.mean(axis=0) + 1e-9),
    ],
)
def test_three_numbers_that_are_limits_are_refused(form, dimension, run):
    design = NOISE | {"generator": {"type": "varma", "dimension": dimension, "mean": [2] * dimension}}
    with pytest.raises(harness.InputError, match=r"limits move.*harness.Interval"):
        run(design | {"estimators": [{"type": form, "takes": "array"}]})


COINS = (X > 5).astype(float)


@pytest.mark.parametrize(
    ("data", "form"),
    [
        (COINS, lambda x: (x.mean(), *stats.binomtest(int(x.sum()), len(x)).proportion_ci())),
        (COINS, lambda x: (x.mean(), *np.clip(limits(x), 0, 1))),
        (X, lambda x: (x.mean(), limits(x)[0], math.inf)),
        (X, lambda x: (*limits(x), len(x))),
        (X, lambda x: (*limits(x), 0.95)),
        (X, lambda x: pd.Series([x.mean(), *limits(x)], ["a", "b", "c"])),
        (X - 5.1, lambda x: (stats.trim_mean(x, 0.1), stats.sem(x))),
        (X - 5.1, lambda x: pd.Series(x).agg(["mean", "sem"])),
        (X, lambda x: {"mean": x.mean(), "se": stats.sem(x), "df": 199}),
    ],
)
def test_numbers_that_would_be_misread_are_refused(data, form):
    with pytest.raises(harness.InputError, match=r"harness.Interval\(low, high, estimate\)"):
        harness.estimate(data, form, takes="array")


@pytest.mark.parametrize(
    "form", [lambda x: np.clip(limits(x), 0, 1), lambda x: (limits(x)[0], min(limits(x)[1], 1))]
)
def test_limits_that_are_held_within_bounds_are_still_limits(form):
    mostly = (X > 2).astype(float)
    assert_allclose(harness.estimate(mostly, form, takes="array").intervals, [limits(mostly)])


@pytest.mark.parametrize(
    "form",
    [
        lambda x: pd.DataFrame(dict(zip(("lower", "upper"), limits(x), strict=True))),
        lambda x: pd.DataFrame(np.transpose(limits(x))),
        lambda x: pd.DataFrame(limits(x), columns=["x1", "x2"])[["x2", "x1"]],
    ],
)
def test_a_frame_of_limits_is_read_by_its_labels(form):
    data = np.column_stack([X, X[::-1] + 10])
    assert_allclose(harness.estimate(data, form, takes="array").intervals.T, limits(data))


def test_none_is_no_limit_and_a_default_seed_is_kept():
    with pytest.raises(ValueError, match="None for a limit"):
        harness.estimate(X, lambda output: (None, None))
    assert harness.estimate(X, lambda output, rng=42: (0, rng)).intervals.tolist() == [[0, 42]]


def test_a_variance_that_depends_on_the_mean_is_still_a_variance():
    region = harness.estimate(
        COINS, lambda x: (x.mean(), x.mean() * (1 - x.mean()) / 200, 199.0), takes="array"
    )
    assert region.df == 199


def test_two_measures_limits_are_lows_and_highs():
    data = np.column_stack([X, X[::-1] + 10])
    assert_allclose(
        harness.estimate(data, lambda x: np.array(limits(x)), takes="array").intervals.T, limits(data)
    )
    with pytest.raises(harness.InputError, match=r"Return \(lows, highs\)"):
        harness.estimate(data, lambda x: np.array(limits(x)).T, takes="array")
    with pytest.raises(ValueError, match="one for each of x1, x2"):
        harness.estimate(data, lambda x: (x.min(), x.max()), takes="array")


@pytest.mark.parametrize(
    ("interval", "points", "distances"),
    [
        ((1, 5, 2), [2, 1.5, 0, 5, 8], [0, 0.5, 2, 1, 2]),
        ((1, 5, None), [3, 1, 7], [0, 1, 2]),
        ((1, 5, 9), [3, 7], [0, 2]),
        ((1, math.inf, 2), [0, 1, 99], [2, 1, 0]),
        ((-math.inf, 5, None), [5, -99, 6], [0, 0, math.inf]),
        ((3, 3, 3), [3, 4], [0, math.inf]),
    ],
)
def test_the_distance_from_lopsided_and_open_limits(interval, points, distances):
    region = harness.estimate(X, lambda output: harness.Interval(*interval))
    assert list(map(region.distance, points)) == distances
    assert [region.test(point).rejected for point in points] == [each > 1 for each in distances]


def test_an_open_interval_covers_as_theory_says(run):
    def at_least(x: np.ndarray):
        return x.mean() - stats.norm.ppf(0.8) / math.sqrt(len(x)), math.inf

    results = run(NOISE | {"estimators": [at_least], "replications": 400})
    row, measure = results.summary.iloc[0], results.measures.iloc[0]
    assert row.coverage == pytest.approx(0.8, abs=4 * 0.02) == 1 - measure.miss_below
    assert (row.volume, measure.half_width, measure.miss_above) == (math.inf, math.inf, 0) and np.isnan(
        measure.bias
    )


def test_limits_of_a_difference_a_compound_and_a_stop():
    first, second = X[:100], X[100:]
    assert_allclose(harness.compare(first, second, student, paired=True).intervals, [limits(first - second)])
    both = np.column_stack([first, second])
    assert_allclose(
        harness.estimate(both, student, compounds=[[1, 2]]).intervals, [limits(first + 2 * second)]
    )
    long = np.random.default_rng(2).normal(5, 2, 9000)
    stop = {"precision": 0.012}
    ours, built_in = (
        harness.estimate(long, student, stop=stop),
        harness.estimate(long, "mbm", batch_size=1, stop=stop),
    )
    assert 1000 < ours.observations == built_in.observations
    for call in (
        lambda: harness.compare(first, second, student),
        lambda: harness.estimate(X, student, region="sidak"),
    ):
        with pytest.raises(harness.InputError, match="limits"):
            call()


@pytest.mark.usefixtures("forked_workers")
def test_a_resampling_estimator_gives_the_same_rows_on_any_worker(run, untimed):
    def global_state(x: np.ndarray):
        return stats.bootstrap((x,), np.mean, n_resamples=20, method="percentile")

    def own_generator(x: np.ndarray, rng):
        return -rng.random(), rng.random()

    design = NOISE | {"estimators": [global_state, own_generator], "replications": 6}
    before = np.random.get_state()[2]  # noqa: NPY002
    here, apart = run(design), run(design, "apart", jobs=2)
    assert_frame_equal(untimed(here), untimed(apart), check_exact=True)
    assert here.replications.low_1.is_unique and np.random.get_state()[2] == before  # noqa: NPY002


def in_draws(run: harness.Run, sizes):
    x = np.concatenate([run.draw(size) for size in sizes])
    return student(x, 0.95)


def test_procedures_that_draw_see_the_cells_path_and_are_counted(run):
    cuts = {"whole": [1500], "parts": [1, 0, 700, 799], "short": [10, 20]}
    estimators = [{"type": in_draws, "sizes": sizes, "label": label} for label, sizes in cuts.items()]
    results = run(NOISE | {"run_length": 1500, "replications": 4, "estimators": [*estimators, student]})
    for label in ("whole", "parts"):
        assert_frame_equal(rows_of(results, label), rows_of(results, "student"), rtol=1e-12)
    assert results.summary.observations.tolist() == [1500, 1500, 30, 1500]
    again = harness.replay(NOISE | {"estimators": estimators[2:]}, replication=3)
    assert_allclose(
        harness.estimate(again.data, in_draws, sizes=[30]).intervals, again.regions["short"].intervals
    )


def test_steins_procedure_covers_as_theory_says(run):
    def stein(run: harness.Run, confidence, width=0.2):
        x = run.draw(10)
        needed = max(10, math.ceil((stats.t.ppf((1 + confidence) / 2, 9) * x.std(ddof=1) / width) ** 2))
        reach = stats.t.ppf((1 + confidence) / 2, 9) * x.std(ddof=1) / math.sqrt(needed)
        mean = np.append(x, run.draw(needed - 10)).mean()
        return mean - reach, mean + reach

    row = run(
        {"generator": NOISE["generator"], "confidence": 0.8, "estimators": [stein]}, replications=400
    ).summary.iloc[0]
    assert row.coverage == pytest.approx(0.8, abs=4 * 0.02)
    assert row.observations == pytest.approx(
        (stats.t.ppf(0.9, 9) / 0.2) ** 2 + 0.5, abs=4 * row.observations_se
    )


@pytest.mark.parametrize("cap", [{"max_observations": 950}, {"stop": {"max_observations": 950}}])
def test_a_cap_ends_a_run_though_the_procedure_catches_it(run, cap):
    def stubborn(run: harness.Run):
        try:
            while True:
                run.draw(100)
        except Exception:
            return -99, 99

    rows = run(
        {"generator": NOISE["generator"], "estimators": [{"type": stubborn, **cap}]}, replications=2
    ).replications
    assert rows[["status", "observations", "covered"]].values.tolist() == [["not_converged", 950, False]] * 2


def test_on_given_data_a_procedure_says_how_many_steps_it_wanted():
    with pytest.raises(harness.NoRegion, match="wanted 350 steps, but the data have 180"):
        harness.estimate(X, in_draws, sizes=[50, 300], warmup=20)


def test_short_draws_of_a_time_average_add_up_to_its_ratio():
    output = generators.create("mm1", load=0.5, measures=["queue_length"]).simulate(20_000, 1)
    region = harness.estimate(output, in_draws, sizes=[5] * 4000)
    # The mean of each draw's own ratio is about half as large again.
    assert_allclose(region.center, output.ratio(), rtol=0.01)


ADDED = """
import numpy as np
def mine(x: np.ndarray, phi, confidence):
    return x.mean(axis=0) - phi - 1, x.mean(axis=0) + confidence
"""


@pytest.mark.usefixtures("forked_workers")
def test_an_added_estimator_joins_the_tables_and_reuses_the_rows(small, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs").mkdir()
    (tmp_path / "mine.py").write_text(ADDED)
    (tmp_path / "theirs" / "paper.csv").write_text("phi,coverage\n0.5,0.9")
    tables = [
        {"title": "Named", "estimators": ["mbm"]},
        {"title": "Lines", "lines": [{"quantity": "coverage", "estimator": "mbm"}]},
    ]
    design = small(
        estimators=[{"type": "mbm", "measures": ["x2"]}], tables=tables, published="paper.csv", replications=5
    )
    (tmp_path / "theirs" / "d.yaml").write_text(json.dumps(design))
    arguments = ["run", "theirs/d.yaml", "--out", "out", "--jobs", 1, "--no-report"]
    cli(*arguments)
    before = harness.load("out").summary
    status, _, errors = cli(
        *arguments, "--estimator", "mine.py:mine", "--estimator", "{type: s20, label: waves}"
    )
    assert status == 0 and "10 of 30 rows are stored already" in errors
    results = harness.load("out")
    assert results.summary.query("estimator == 'mbm'").seconds.tolist() == before.seconds.tolist()
    assert_allclose(results.summary.query("estimator == 'mine'").volume, [1.95, 2.45])
    assert results.comparison.estimator.tolist() == ["mbm"] and set(results.measures.measure) == {"x2"}
    named, lines = (
        results.export("markdown")[0].read_text(encoding="utf-8").split("### Named")[1].split("###")[:2]
    )
    assert all(label in table for label in ("mine", "waves") for table in (named, lines))
    assert list(harness.replay("out", replication=1).regions) == ["mbm", "mine", "waves"]


def test_an_added_estimator_takes_the_precision_of_a_sequential_study(run):
    design = {
        "generator": NOISE["generator"],
        "estimators": [{"type": "mbm", "batch_size": 1, "stop": {"precision": 0.02}}],
    }
    results = run(design, estimators=[student], replications=3)
    assert_frame_equal(rows_of(results, "student"), rows_of(results, "mbm"), rtol=1e-9)
