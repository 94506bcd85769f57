"""What a study asks is stated once, and its figures and verdicts answer that and nothing else."""

import json
import random

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import harness
from harness.analysis.conclusions import KEEPS, SHORT, UNDECIDED
from harness.design.reader import read_design
from harness.engine import broken
from harness.results import contents_of
from harness.testing import assert_coverage

NOISE = {"generator": {"type": "varma", "dimension": 1}, "run_length": 30, "replications": 60}
EXACT = {"type": "mbm", "batch_size": 1}


def fragile(x: np.ndarray):
    if x[0] > x[1]:
        raise ValueError("did not converge")
    return x.mean(), x.var(ddof=1) / len(x), len(x) - 1


def overflowing(rng, steps):
    if rng.random() < 0.3:
        raise ValueError("overflowed")
    return rng.normal(size=steps)


def verdicts(results):
    return [each.verdict for each in contents_of(results).conclusions.of()]


def test_the_dry_run_and_the_manifest_state_the_question(cli, run, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    estimators = [{"type": "replications", "runs": 3}, EXACT]
    design = NOISE | {"warmup": 100, "tolerance": 0.01, "failures": "drop", "estimators": estimators}
    (tmp_path / "design.yaml").write_text(json.dumps(design))
    said = " ".join(cli("run", tmp_path / "design.yaml", "--dry-run")[1].split())
    assert "cover mean(x1), in the steady state, with a chance of at least 0.94 at a nominal 0.95?" in said
    assert "failure is left out. A replication costs 130 to 330 steps" in said
    stored = json.loads((run(design).folder / "manifest.json").read_text())["cells"][0]["series"]
    assert [each["question"]["steps"] for each in stored] == [330, 130]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_folder_gets_the_question_that_its_design_asks_today(root, version):
    folder = root / "tests" / "data" / f"format-{version}"
    stored = contents_of(harness.load(folder / "results")).manifest.cells
    today = read_design(folder / "design.yaml").cells
    asked = [[entry.question for entry in cell.entries.values()] for cell in today]
    assert [[series.question for series in cell.series] for cell in stored] == asked


@pytest.mark.parametrize(
    ("hits", "tolerance"), [(938, None), (939, None), (939, 0.01), (914, 0.05), (916, 0.05)]
)
def test_keeping_the_level_is_a_one_sided_binomial_test(run, hits, tolerance, monkeypatch):
    results = contents_of(run(NOISE | {"estimators": [EXACT], "tolerance": tolerance, "replications": 1000}))
    coverage, summary = hits / 1000, results.table("summary")
    limits = stats.binomtest(hits, 1000).proportion_ci(method="wilson")
    summary[["coverage", "coverage_low", "coverage_high"]] = coverage, *limits
    summary["coverage_se"] = np.sqrt(coverage * (1 - coverage) / 1000)
    keeps = stats.binom.sf(hits - 1, 1000, 0.95 - (tolerance or 0.025)) <= 0.05
    otherwise = SHORT if stats.binom.cdf(hits, 1000, 0.95) < 0.04 else UNDECIDED
    assert results.conclusions.of()[0].verdict == (KEEPS if keeps else otherwise)


def test_separate_intervals_are_judged_one_by_one(run):
    separate = EXACT | {"region": "individual"}
    narrow = separate | {"label": "narrow", "batch_size": 10, "critical": "chi_square"}
    model = {"type": "varma", "dimension": 5}
    results = run(
        NOISE
        | {"generator": model, "replications": 1500, "tolerance": 0.04, "estimators": [separate, narrow]}
    )
    assert verdicts(results) == [KEEPS, SHORT]
    row = results.summary.iloc[0]
    assert abs(row.coverage - 0.95**5) < 4 * row.coverage_se
    assert row.separate_coverage == pytest.approx(results.measures.measure_coverage[:5].mean())
    assert assert_coverage(separate, model, run_length=30, replications=500) == pytest.approx(0.95, abs=0.02)
    with pytest.raises(AssertionError, match="of x1 in 500 replications"):
        assert_coverage(narrow, model, run_length=30, replications=500)


@pytest.mark.parametrize("truth", ["theory", {"x1": {"value": 0, "se": 0.01}}])
@pytest.mark.parametrize("failures", ["miss", "drop"])
def test_every_rate_counts_failures_by_the_one_rule(run, failures, truth):
    tests = [
        {"type": fragile, "test_mean": mean, "label": label} for label, mean in (("size", 0), ("power", 0.5))
    ]
    quantities = {
        "useful": {"mean": "covered and half_width < 9"},
        "bad": {"mean": "not covered or center > 9"},
    }
    design = {"generator": {"type": overflowing, "true_mean": 0}, "failures": failures, "truth": truth}
    results = run(NOISE | design | {"estimators": tests, "quantities": quantities})
    rows = results.replications.query("estimator == 'size'")
    ok, failed, lost = (rows.status == each for each in ("ok", "error", "generator_error"))
    count = ok.sum() + (failed.sum() if failures == "miss" else 0)
    hits = ((rows.low_1 <= 0) & (rows.high_1 >= 0)).sum()
    (size, power), measure = (row for _, row in results.summary.iterrows()), results.measures.iloc[0]
    assert (size.failures, size.model_failures) == (failed.sum(), lost.sum()) and min(
        failed.sum(), lost.sum()
    ) > 5
    assert size.failure_rate == pytest.approx(failed.sum() / (~lost).sum())
    assert [size.coverage, measure.measure_coverage, measure.useful] == pytest.approx([hits / count] * 3)
    assert [size.rejection_rate, measure.bad] == pytest.approx([1 - hits / count] * 2)
    assert power.rejection_rate == pytest.approx(((rows.low_1 > 0.5) | (rows.high_1 < 0.5)).sum() / count)
    assert size.coverage_se < 1.5 * np.sqrt(0.25 / count)
    assert f"The model failed in {lost.sum()} of 60" in " ".join(results.conclusions)


def misspelt(x: np.ndarray):
    return lenght  # noqa: F821


def no_model(rng, steps):
    return 1 / 0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"estimators": [EXACT, misspelt]}, r"(?s)estimator misspelt raised.*lenght.*test_question.py, line"),
        ({"generator": {"type": no_model, "true_mean": 0}}, r"(?s)generator no_model raised.*ZeroDivision"),
    ],
)
def test_a_program_that_always_raises_is_no_result_on_any_run(run, change, said, tmp_path):
    for _ in range(2):
        with pytest.raises(harness.RunError, match=said):
            run(NOISE | {"estimators": [EXACT], "replications": 5} | change)
    assert not (tmp_path / "out" / "summary.csv").exists()
    assert any(
        each.startswith("No coverage was measured") for each in harness.load(tmp_path / "out").conclusions
    )


def test_a_broken_program_ends_a_long_run_early(run, monkeypatch, tmp_path):
    monkeypatch.setattr(broken, "EARLY_REPLICATIONS", 3)
    with pytest.raises(harness.RunError, match="every replication"):
        run(NOISE | {"estimators": [misspelt], "replications": 20_000})
    with pytest.raises(harness.InputError, match="unfinished"):
        harness.load(tmp_path / "out")


def test_one_that_raises_only_in_some_cells_is_a_result(run):
    def needs_20(x: np.ndarray):
        return x[19] - 2, x[19] + 2

    results = run(NOISE | {"factors": {"n": [10, 30]}, "run_length": "$n", "estimators": [needs_20]})
    assert results.summary.failures.tolist() == [60, 0] and verdicts(results)[0] == SHORT


def test_a_cell_whose_model_always_fails_has_no_coverage_and_still_a_report(run, little_drawing):
    def model(rng, steps, divisor):
        return rng.normal(size=steps) + 0 / divisor

    generator = {"type": model, "true_mean": 0, "divisor": "$d"}
    results = run(
        NOISE | {"factors": {"d": [0, 1]}, "generator": generator, "estimators": [EXACT]}, report=True
    )
    assert results.summary.coverage.isna().tolist() == [True, False]
    assert "No coverage was measured for mbm at d = 0" in " ".join(results.conclusions)


def test_the_table_of_failures_has_its_columns_though_there_are_none(run):
    some, none = (
        run(NOISE | {"estimators": [each]}, str(i)).failures for i, each in enumerate([fragile, EXACT])
    )
    assert list(none.columns) == list(some.columns) and len(some) == 1 and none.empty


@pytest.mark.parametrize(
    ("points", "noted"), [([(0.5, "a"), (0.9, "b")], False), ([(0.5, "a"), (0.5, "b")], True)]
)
def test_a_factor_of_points_must_be_used_or_name_points_that_differ(points, noted):
    design = {"points": [{"load": load, "case": case} for load, case in points], "estimators": "mbm"}
    notes = read_design(NOISE | design | {"generator": {"type": "mm1", "load": "$load"}}).notes
    assert any("'case' changes nothing" in each for each in notes) == noted


def test_spellings_that_can_mean_only_one_thing_are_read():
    changes = {"replications": "1,000", "run_length": "12,500", "description": None, "truth": {"x1": "0.25"}}
    (cell,) = read_design(NOISE | changes | {"estimators": "mbm"}).cells
    entry = cell.entries["mbm"]
    assert (cell.replications, entry.source.run_length, entry.truth.value[0]) == (1000, 12_500, 0.25)
    with pytest.raises(harness.InputError, match="whole number"):
        read_design(NOISE | {"estimators": "mbm", "replications": "1,5"})


ESTIMATORS = [
    {"type": "mbm", "batches": 5},
    {"type": "bartlett", "region": "individual"},
    {"type": "auto", "label": "stop", "stop": {"precision": 0.5, "min_observations": 100}},
    {"type": "sectioning", "targets": {"ratio": "mean(x1) / mean(x2)"}},
    {"type": "replications", "runs": 4},
]
DEFAULTS = {"seed": 1, "confidence": 0.95, "warmup": 0, "runs": 1, "horizon": "steady", "truth": "theory"}
DEFAULTS |= {"tolerance": 0.025, "failures": "miss"}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_what_must_not_matter_changes_no_figure(run, seed, tmp_path):
    """A default that is stated, the order of anything, the other estimators, and resuming."""

    def figures(name, factors, estimators, **more):
        model = {"type": "varma", "dimension": 2, "autocorrelation": "$phi", "mean": [5, 9]}
        design = {"factors": factors, "generator": model, "run_length": "$n", "estimators": estimators}
        summary = run(design | {"replications": 6} | more, name).summary
        kept = summary.drop(columns=["cell", *summary.filter(like="seconds")]).sort_index(axis=1)
        return kept.set_index(["n", "phi", "estimator"]).sort_index()

    rng, factors = random.Random(seed), {"phi": [0.0, 0.4], "n": [40, 80]}
    whole = figures("whole", factors, ESTIMATORS)
    shuffled = {name: rng.sample(factors[name], 2) for name in rng.sample(list(factors), 2)}
    some, stated = rng.sample(ESTIMATORS, 3), dict(rng.sample(list(DEFAULTS.items()), 5)) | {"runs": 1}
    figures("part", shuffled, some[:2], replications=2)
    part = figures("part", shuffled, some, **stated)
    assert_frame_equal(part, whole.loc[part.index, part.columns], check_exact=True)


def test_a_check_sees_a_model_that_begins_to_fail_and_blames_no_estimator(run):
    def model(rng, steps, share):
        return overflowing(rng, steps) if share else rng.normal(size=steps)

    estimators = [EXACT, {"type": "s100", "label": "never"}]
    before, now = (
        run(
            NOISE
            | {"generator": {"type": model, "true_mean": 0, "share": share}}
            | {"estimators": estimators, "failures": "drop", "replications": 200},
            str(share),
        )
        for share in (0, 1)
    )
    table = harness.check(now, before).table
    assert set(table.quantity[table.verdict == "regression"]) == {"model_failure_rate"}


def test_a_check_fails_if_one_separate_interval_falls_below_its_level(run):
    def intervals(x: np.ndarray, first):
        return x.mean(axis=0), np.diag([first, 9, 9, 9]) / len(x), np.inf

    design = NOISE | {"generator": {"type": "varma", "dimension": 4}, "replications": 300}
    before, now = (
        run(
            design | {"estimators": [{"type": intervals, "first": first, "region": "individual"}]}, str(first)
        )
        for first in (9, 0.65)
    )
    assert now.summary.separate_coverage[0] > 0.95 > now.measures.measure_coverage[0]
    assert harness.check(now, before).table.set_index("quantity").verdict["coverage"] == "regression"


def test_a_design_may_name_its_own_quantity_like_a_newer_column(run):
    quantities = {name: {"mean": "covered"} for name in ("separate_coverage", "model_failures")}
    measure = run(NOISE | {"estimators": [EXACT], "quantities": quantities}).measures.iloc[0]
    assert measure.separate_coverage == measure.model_failures == measure.measure_coverage
