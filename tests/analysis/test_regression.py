import runpy

import numpy as np
import pytest

import harness
import harness.testing
from harness.design.reader import CONFIGS, read_design
from harness.estimators.registry import ESTIMATORS

QUICK = CONFIGS / "regression" / "quick.yaml"


@pytest.fixture
def faulty(root, run):
    planted = runpy.run_path(str(root / "tests" / "data" / "planted_faults.py"))

    def results(fault="none", seed=1, replications=400, names=("ellipsoid", "box")):
        design = {
            "seed": seed,
            "replications": replications,
            "generator": {"type": "varma", "dimension": 3, "autocorrelation": 0.5},
            "run_length": 500,
            "estimators": [{"type": planted[name], "fault": fault} for name in names],
        }
        return run(design, f"{fault}-{seed}")

    return results


def test_every_estimator_keeps_its_committed_accuracy(root, run):
    used = {
        entry.procedure.method.name for cell in read_design(QUICK).cells for entry in cell.entries.values()
    }
    assert used == set(ESTIMATORS), "add the new estimator to configs/regression/quick.yaml"
    # The rows are paired with the baseline's first ones, so a change to an estimator shows in a few.
    table = harness.check(run(QUICK, replications=60), root / "results" / "regression").table
    table = table[table.quantity != "seconds"]
    assert set(table.query("quantity == 'coverage'").test) == {"paired"}
    assert set(table.verdict) == {"same"}, (
        f"{table[table.verdict != 'same']}\nIf intended: make results STUDIES=regression"
    )


@pytest.mark.parametrize(
    ("fault", "victim", "quantity"),
    [
        ("small_covariance", "ellipsoid", "log_volume"),
        ("wrong_df", "ellipsoid", "coverage"),
        ("biased", "ellipsoid", "bias"),
        ("no_split", "box", "log_volume"),
        ("silent", "adaptive", "warning_rate"),
    ],
)
@pytest.mark.sweep(quick=lambda fault: fault in ("wrong_df", "no_split"))
def test_a_planted_fault_is_found_in_a_paired_check_and_nowhere_else(
    faulty, tmp_path, fault, victim, quantity
):
    options = {"replications": 150, "names": (victim, "box" if victim != "box" else "ellipsoid")}
    check = harness.check(faulty(fault, **options), faulty(**options).save_baseline(tmp_path / "baseline"))
    table = check.table[check.table.quantity != "seconds"]
    assert not check.passed and set(table.test) == {"paired"}
    assert set(table.query("verdict != 'same'").estimator) == {victim}
    assert quantity in set(table.query("verdict == 'regression'").quantity)


def test_other_seeds_get_a_two_sample_check(faulty):
    check = harness.check(faulty("wrong_df", seed=2, replications=100), faulty(replications=100))
    assert not check.passed and set(check.table.test) - {"timed"} == {"two-sample"}


def test_a_format_1_baseline_is_tested_from_its_tables_on_what_it_lacks(root):
    folder = root / "tests" / "data" / "format-1"
    check = harness.check(folder / "results", folder / "baseline", time=True)
    assert check.passed and set(check.table.verdict) == {"same", "untested"}
    tests = check.table.query("verdict == 'same'").groupby("quantity").test.agg(set)
    assert tests[["coverage", "warning_rate", "bias", "seconds"]].tolist() == [
        {"paired"},
        {"two-sample"},
        {"two-sample"},
        {"timed"},
    ]


@pytest.mark.parametrize(
    ("changes", "verdicts"),
    [
        ({}, {"same"}),
        ({"replications": 10}, {"same"}),
        ({"factors": {"phi": [0.5]}}, {"same", "missing"}),
        ({"estimators": ["s20", "mbm", "bbm"]}, {"same", "new"}),
        ({"run_length": 301}, {"same", "regression"}),
        ({"estimators": ["mbm", {"type": "s20", "m": 400}]}, {"same", "regression", "untested"}),
    ],
)
def test_what_a_check_makes_of_a_change(small, run, cli, tmp_path, changes, verdicts):
    run(small()).save_baseline(tmp_path / "baseline")
    results = run(small(**changes), "now")
    assert set(harness.check(results, tmp_path / "baseline").table.verdict) - {"changed"} == verdicts
    status, output, _ = cli("check", results.folder, "--baseline", tmp_path / "baseline")
    assert status == bool(verdicts & {"missing", "regression"}) and "can detect" in output


def test_a_baseline_of_tables_alone_serves_a_two_sample_check(small, run, tmp_path):
    results = run(small())
    (results.save_baseline(tmp_path / "baseline") / "outcomes.parquet").unlink()
    check = harness.check(results, tmp_path / "baseline")
    assert check.passed and set(check.table.test) == {"two-sample"}


def test_folders_of_designs_are_matched_by_path(small, run, tmp_path):
    for name in ("old/a", "old/b", "new/a"):
        run(small(), name)
    table = harness.check(tmp_path / "new", tmp_path / "old").table
    assert table.groupby("design").verdict.agg(set).to_dict() == {"a": {"same"}, "b": {"missing"}}


def test_assert_coverage_passes_a_sound_estimator_and_fails_the_unsound():
    def naive(output):
        return output.ratio(), np.cov(output.sums.T) / len(output), len(output) - 1

    assert harness.testing.assert_coverage("s20", replications=500) > 0.9
    with pytest.raises(AssertionError, match=r"naive covered 0\.\d+ .* below 0.95"):
        harness.testing.assert_coverage(naive, replications=200)
    with pytest.raises(AssertionError, match=r"above 0\.9"):
        harness.testing.assert_coverage("s20", confidence=0.999, at_least=0.8, at_most=0.9, replications=200)
