"""A truth that is estimated or given: how it is found and kept, and how its error reaches every figure."""

import math

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import norm

import harness
from harness.analysis.judging import StoredRegions, judged_at, truth_draws
from harness.analysis.statistic import quantile
from harness.design.reader import read_design
from harness.design.vocabulary import QUANTITIES
from harness.engine import worker
from harness.engine.pilot_runs import pooled, unsettled
from harness.results import contents_of
from harness.study import preview

AR = {"type": "varma", "ar": [0.5], "mean": [3]}
BASE = {"generator": AR, "run_length": 200, "replications": 40, "estimators": ["s20"], "truth": "pilot"}


def truths_of(results):
    return list(contents_of(results).manifest.truths.values())


def notes_of(results):
    return " ".join(contents_of(results).manifest.notes)


def test_cells_share_a_pilot_whose_error_is_that_of_its_length(run):
    design = BASE | {"factors": {"n": [100, 400], "w": [0, 300]}, "run_length": "$n", "warmup": "$w"}
    results = run(design | {"estimators": ["s20", "mbm"]})
    (pilot,) = truths_of(results)
    assert (pilot.runs * pilot.steps, pilot.warmup) == (40 * 400, 3000)
    (truth,), (se,) = set(results.measures.truth), set(results.measures.truth_se)
    assert se == pytest.approx(2 / math.sqrt(40 * 400), rel=3 / math.sqrt(2 * 31))
    assert abs(truth - 3) < 3 * se
    assert "estimated by a pilot" in notes_of(results)
    assert "The pilot of" not in notes_of(results)


def test_a_pilot_has_its_own_random_numbers_and_leaves_the_studys_alone(run):
    design = BASE | {"horizon": "finite"}
    hidden, known = run(design), run(BASE | {"truth": "theory"}, "known")
    assert hidden.replications.center_1.equals(known.replications.center_1)
    assert hidden.measures.truth[0] != pytest.approx(hidden.replications.center_1.mean(), abs=1e-6)
    assert known.measures.truth_se[0] == 0


def test_a_pilot_resumes_and_a_longer_one_keeps_the_rows(run, monkeypatch, tmp_path):
    drawn, pilot_run = [], worker.pilot_run

    def counted(source, generator, procedures, number, enter):
        if drawn.append(number) or len(drawn) == 12:
            raise MemoryError
        return pilot_run(source, generator, procedures, number, enter)

    whole = run(BASE, "whole")
    monkeypatch.setattr(worker, "pilot_run", counted)
    with pytest.raises(harness.RunError, match="run 11 of the pilot of cell 1"):
        run(BASE)
    with pytest.raises(harness.InputError, match="the pilot of cell 1 has not given its truth"):
        harness.load(tmp_path / "out")
    monkeypatch.setattr(worker, "replicate_many", None)
    assert run(BASE).measures.equals(whole.measures)
    run(BASE)
    assert drawn == [*range(12), *range(11, 32)]
    next((tmp_path / "out" / "pilot").iterdir()).write_bytes(b"damaged")
    assert run(BASE).measures.equals(whole.measures)
    assert run(BASE | {"truth": {"pilot": 640}}).measures.truth_se[0] < whole.measures.truth_se[0] / 2


@pytest.mark.parametrize("estimator", ["auto", "mbm", {"type": "mbm", "region": "bonferroni"}])
def test_stored_regions_are_judged_as_the_regions_themselves_are(run, estimator):
    model = {"type": "tandem", "loads": [0.6, 0.7], "measures": ["delay_1", "delay_2", "time_in_system"]}
    design = {"generator": model, "run_length": 1500, "replications": 12, "estimators": [estimator]}
    known = run(design, "known")
    given = run(design | {"truth": dict(zip(known.measures.measure, known.measures.truth, strict=True))})
    assert given.replications.distance.to_numpy() == pytest.approx(known.replications.distance.to_numpy())
    assert given.summary.coverage_se[0] == known.summary.coverage_se[0]
    (region,), (rows,) = harness.replay(design, replication=3).regions.values(), contents_of(given).rows
    for point in region.center + np.random.default_rng(1).normal(size=(20, 3)) * region.half_widths:
        assert StoredRegions(rows.table, 3).distances(point)[3] == pytest.approx(region.distance(point))


@pytest.mark.parametrize("share", [0.5, 0.95])
@pytest.mark.parametrize(("count", "spread"), [(1, 0.1), (21, 0.1), (400, 0.0), (400, 0.02), (400, 1.0)])
def test_judging_only_the_doubtful_rows_is_judging_them_all(count, spread, share):
    rng = np.random.default_rng(count)
    center, reach, kind = (
        rng.normal(size=(2, count)),
        rng.uniform(1, 3, (2, 2, count)),
        rng.integers(30, size=count),
    )
    reach[1, 0, kind == 0], reach[:, 1, kind == 1], center[:, kind == 2] = np.inf, 0, np.nan
    low, high = center - reach[0], center + reach[1]
    stems = {
        "center": np.where(kind == 3, np.nan, center),
        "half_width": (high - low) / 2,
        "low": low,
        "high": high,
    }
    table = pa.table(
        {f"{stem}_{j + 1}": values[j] for stem, values in stems.items() for j in (0, 1)}
        | {"ellipsoid": [rng.uniform(-0.5, 0.5, 1).tobytes() * int(each > 15) for each in kind]}
    )
    points, excused = spread * rng.normal(size=(16, 2)), kind % 3 == 2
    plain = [
        (
            sum(each <= 1),
            sum(~(each <= 1) & ~excused),
            quantile(np.where(kind == 2, np.inf, each), share).value,
        )
        for each in map(StoredRegions(table, 2).distances, points)
    ]
    assert pytest.approx(np.array(plain), nan_ok=True) == np.array(judged_at(table, points, share, excused)).T


def upper_limit(x: np.ndarray):
    return harness.Interval(-math.inf, x.mean() + 0.1, x.mean())


def test_a_given_error_reaches_every_figure_as_theory_says(run, tmp_path):
    """The coverage at a truth t is Phi(1 - 10 t), so an error of 0.02 adds 0.2 phi(1) to first order."""
    (tmp_path / "paper.csv").write_text("estimator,coverage\nupper_limit,0.750\n")
    design = {
        "generator": {"type": "varma", "dimension": 1},
        "run_length": 100,
        "replications": 900,
        "estimators": [upper_limit],
        "published": {"file": str(tmp_path / "paper.csv"), "replications": 5000},
        "claims": [{"claim": "high", "quantity": "coverage", "of": "upper_limit", "greater_than": 0.77}],
    }
    exact, given = run(design, "exact"), run(design | {"truth": {"x1": {"value": 0, "se": 0.02}}})
    assert given.summary.coverage.equals(exact.summary.coverage)
    added = math.sqrt(given.summary.coverage_se[0] ** 2 - exact.summary.coverage_se[0] ** 2)
    assert added == pytest.approx(0.2 * norm.pdf(1), rel=0.2)
    assert given.summary.coverage_low[0] == pytest.approx(norm.cdf(1 - 0.2 * 1.96), abs=0.03)
    assert given.measures.bias_se[0] == pytest.approx(math.hypot(exact.measures.bias_se[0], 0.02))
    assert given.measures.variance_se[0] == exact.measures.variance_se[0]
    assert [each.claims.verdict[0] for each in (exact, given)] == ["holds", "undecided"]
    assert [each.comparison.verdict[0] for each in (exact, given)] == ["differs", "agrees"]


@pytest.mark.parametrize("shared", [True, False])
def test_an_effect_cancels_the_error_of_a_shared_truth_only(run, shared):
    design = BASE | {"factors": {"k": [200, 201]}, "effects": {"quantities": ["bias"]}, "truth": {"pilot": 4}}
    results = run(design | {"run_length" if shared else "seed": "$k"})
    if shared:
        assert results.effects.se[0] < results.measures.truth_se[0] / 10
    else:
        assert results.effects.se[0] == pytest.approx(math.hypot(*results.measures.bias_se), rel=0.1)


def test_compounds_follow_from_given_measures_and_theory_fills_the_rest(run):
    design = BASE | {
        "generator": {"type": "varma", "mean": [1, 2, 5], "dimension": 3},
        "truth": {"x1": {"value": 1.1, "se": 0.3}, "x2": {"value": 2, "se": 0.2}},
        "estimators": ["s20", {"type": "mbm", "compounds": {"sum": {"x1": 1, "x2": 2}}}],
    }
    measures = run(design).measures
    assert measures.truth.tolist() == pytest.approx([1.1, 2, 5, 5.1])
    assert measures.truth_se.tolist() == pytest.approx([0.3, 0.2, 0, 0.5])


def test_a_check_does_not_take_another_pilot_for_a_change(run, tmp_path):
    design = BASE | {"replications": 300, "run_length": 60}
    before = run(design | {"truth": {"x1": {"value": 3, "se": 0.3}}}).save_baseline(tmp_path / "baseline")
    moved = design | {"truth": {"x1": {"value": 3.4, "se": 0.3}}}
    assert set(harness.check(run(moved), before).table.verdict) == {"same"}
    narrow = moved | {"estimators": [{"type": "s20", "confidence": 0.5}]}
    assert "same" not in set(
        harness.check(run(narrow), before).table.query("quantity == 'log_volume'").verdict
    )
    assert harness.load(before).measures.truth_se[0] == 0.3


def test_a_pilot_under_a_stop_is_as_long_as_the_runs_were(run):
    stop = {"precision": 0.1, "absolute": True}
    results = run(
        BASE | {"run_length": None, "replications": 20, "estimators": [{"type": "mbm", "stop": stop}]}
    )
    (pilot,) = truths_of(results)
    assert pilot.runs * pilot.steps == pytest.approx(results.replications.observations.sum(), rel=0.01)


def drifting(rng, drift=0.0):
    level = 0.0
    while True:
        level += drift + rng.normal()
        yield level


def rare(rng, steps):
    return rng.random(steps) < 1e-9


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"truth": {"pilot": 5}}, "too short: it is as long as 5 replications"),
        ({"generator": {"type": drifting, "drift": 0.3}}, "has not settled: 'x1' goes from"),
        ({"generator": drifting}, "has not settled: 'x1' keeps to a level of its own"),
        ({"generator": rare}, "found 'x1' to be 0 in every run"),
    ],
)
def test_a_doubtful_pilot_is_said_to_be_so(run, capsys, changes, said):
    assert said in notes_of(run(BASE | changes))
    assert said in capsys.readouterr().err


def test_a_steady_pilot_is_seldom_doubted():
    runs = np.random.default_rng(1).exponential(size=(400, 32, 3, 1))
    assert sum(unsettled(each) != [None] for each in runs) <= 4


def test_pooling_takes_out_a_bias_of_first_order():
    (entry,) = read_design(BASE).cells[0].entries.values()
    whole = 5 + 1 / 100 + np.linspace(-1, 1, 8)
    found = pooled(
        np.array([whole, whole + 1 / 100, whole + 1 / 100]).T, entry.procedure.target, entry.source
    )
    assert (found.truth[0], np.linalg.norm(found.errors)) == pytest.approx(
        (5, whole.std(ddof=1) / math.sqrt(8))
    )


def test_a_dry_run_and_a_replay_need_no_pilot(run, tmp_path):
    assert preview(read_design(BASE), tmp_path / "none")[0].rows[0][-1].startswith("x1 = ")
    assert np.isnan(harness.replay(BASE, replication=1).truths["s20"]).all()
    results = run(BASE)
    again = harness.replay(results.folder, replication=1)
    assert again.truths["s20"][0] == results.measures.truth[0]
    assert again.regions["s20"].distance(again.truths["s20"]) == pytest.approx(
        results.replications.distance[1]
    )


def short_lived(rng):
    yield from rng.normal(size=300)


def test_a_pilot_that_fails_gives_no_truth(run):
    with pytest.raises(harness.InputError, match=r"run 0 of the pilot failed.*ended after 300 steps"):
        run(BASE | {"generator": short_lived})


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"truth": "pilots"}, "truth: unknown truth 'pilots'. Did you mean 'pilot'?"),
        ({"truth": 3}, "truth: should be theory, pilot"),
        ({"truth": {"pilot": 0}}, "truth.pilot: should be greater than 0"),
        ({"truth": {"pilot": True}}, "truth.pilot: should be a number of run lengths"),
        ({"truth": {"x2": 1}}, "truth.x2: unknown measure or target 'x2'"),
        ({"truth": {"x1": {"value": 1, "se": -1}}}, "truth.x1.se: should be greater than or equal to 0"),
        ({"truth": {"x1": {"se": 1}}}, "truth.x1: 'value' is missing"),
        ({"truth": "theory", "generator": rare}, "Add truth: pilot"),
        ({"truth": "theory", "horizon": "finite"}, "over a finite horizon, so coverage cannot be judged"),
        ({"horizon": "finite", "estimators": [{"type": "mbm", "stop": {"precision": 0.1}}]}, "fixes it"),
    ],
)
def test_a_bad_truth_is_refused_in_words(changes, said):
    with pytest.raises(harness.InputError) as error:
        read_design(BASE | changes)
    assert said in str(error.value)


def test_a_figure_at_a_draw_is_the_figure_of_a_study_with_that_truth(run):
    own = {kind: {kind: "abs(center - truth) + covered"} for kind in ("mean", "sd", "median")}
    design = BASE | {"quantities": own, "estimators": [{"type": "s20", "confidence": 0.6}]}
    rowset = contents_of(run(design | {"truth": {"x1": {"value": 3, "se": 0.2}}})).rows
    (rows,), (record,) = rowset, rowset.manifest.truths.values()
    other = contents_of(run(design | {"truth": {"x1": truth_draws([3], record)[5, 0]}})).rows
    for quantity in {*QUANTITIES, *own} - {"absolute_bias"}:
        moved, expected = rowset.at_draws(rows, quantity, "x1"), other.figure(1, "s20", quantity, "x1").value
        found = rowset.figure(1, "s20", quantity, "x1").value if moved is None else moved[5]
        assert found == pytest.approx(expected, nan_ok=True), quantity


@pytest.mark.parametrize(
    ("option", "value", "se"),
    [
        ({"targets": {"m": "mean(x1)"}}, 5, 1),
        ({"compounds": {"s": [2, 1]}}, 10, 2),
        ({"targets": {"r": "mean(x1) ** 2 + variance(x2)"}}, 26, 10),
        ({"targets": {"x1": "quantile(x1, 0.9)"}}, 5, 1),
        ({"targets": {"r": "quantile(x2, 0.9) * 2 + mean(x2)", "x1": "quantile(x2, 0.9)"}}, 10, 2),
    ],
)
def test_a_given_mean_and_its_error_reach_whatever_is_made_of_it(option, value, se):
    design = {"generator": {"type": "varma", "dimension": 2}, "run_length": 100, "replications": 2}
    design |= {"estimators": [{"type": "mbm", **option}], "truth": {"x1": {"value": 5, "se": 1}}}
    (entry,) = read_design(design).cells[0].entries.values()
    assert (entry.truth.value[0], entry.truth.errors[0, 0]) == pytest.approx((value, se))


@pytest.mark.parametrize(
    ("targets", "said"),
    [({"x1": "quantile(x1, 0.9)"}, "cannot share a value"), ({"r": "sqrt(mean(x1))"}, "no value within")],
)
def test_a_given_truth_that_cannot_serve_is_refused(targets, said):
    design = {"generator": {"type": "varma", "dimension": 1}, "run_length": 100}
    design |= {"estimators": ["auto", {"type": "mbm", "targets": targets}]}
    with pytest.raises(harness.InputError, match=said):
        read_design(design | {"truth": {"x1": {"value": 1e-4, "se": 0.01}}})
