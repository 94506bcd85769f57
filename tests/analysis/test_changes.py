"""The check's rules, on rows that are altered in a known way."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from harness.analysis.evidence import gather_evidence
from harness.analysis.regression import check_regressions
from harness.analysis.tables import TABLES
from harness.report.tables.check import check_tables


@pytest.fixture(scope="module")
def evidence(synthetic):
    manifests = {seed: synthetic.manifest_of(400, estimators="s20", seed=seed) for seed in (1, 2)}

    @cache
    def of(change=UNCHANGED, pairing=1, seed=1, outcomes=True):
        rows = synthetic.Synthetic(manifests[pairing], seed, change=lambda columns, *_: change(columns))
        tables = {name: TABLES[name](rows) for name in ("summary", "measures")}
        found = gather_evidence(None, rows.manifest, tables.get, rows)
        return found if outcomes else {key: replace(each, outcomes={}) for key, each in found.items()}

    return of


def checked(new, old, level=0.01, time=False):
    return check_regressions({"design": (new, old)}, level, time)


def noticed(new, old, **options):
    table = checked(new, old, **options).table.query("verdict != 'same'")
    return dict(zip(table.quantity, table.verdict, strict=True))


def shift(**amounts):
    return lambda columns: columns.update({name: columns[name] + by for name, by in amounts.items()})


def scale(**factors):
    return lambda columns: columns.update({name: columns[name] * by for name, by in factors.items()})


def first(count, name, value, otherwise):
    return lambda columns: columns.update({name: [value] * count + [otherwise] * (400 - count)})


def misses(count):
    return first(count, "covered", False, True)


def both(*changes):
    return lambda columns: [change(columns) for change in changes]


SMALLER, LARGER = shift(log_volume=-0.1), shift(log_volume=0.1)
UNCHANGED = shift()


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (UNCHANGED, UNCHANGED, {}),
        (misses(20), misses(80), {"coverage": "regression"}),
        (misses(150), misses(60), {"coverage": "changed"}),
        (misses(0), misses(18), {"coverage": "changed"}),
        (UNCHANGED, LARGER, {"log_volume": "regression"}),
        (UNCHANGED, shift(log_volume=0.001), {}),
        (misses(14), both(misses(17), SMALLER), {"log_volume": "regression"}),
        (misses(2), both(misses(4), SMALLER), {"log_volume": "changed"}),
        (misses(17), both(misses(17), SMALLER), {"log_volume": "changed"}),
        (UNCHANGED, shift(observations=1), {"observations": "regression"}),
        (UNCHANGED, shift(observations=-1), {"observations": "changed"}),
        (UNCHANGED, first(30, "status", "error", "ok"), {"failure_rate": "regression"}),
        (first(30, "status", "error", "ok"), UNCHANGED, {"failure_rate": "changed"}),
        (first(30, "warning", "short", ""), UNCHANGED, {"warning_rate": "regression"}),
        (UNCHANGED, first(30, "warning", "short", ""), {"warning_rate": "changed"}),
        (UNCHANGED, shift(center_1=0.4), {"bias": "regression"}),
        (UNCHANGED, shift(center_1=0.005), {}),
        (shift(center_1=-1), shift(center_1=-0.5), {"bias": "changed"}),
        (shift(center_1=-1), shift(center_1=-1.5), {"bias": "regression"}),
    ],
)
def test_what_is_a_regression(evidence, paired, before, after, expected):
    assert noticed(evidence(after), evidence(before, outcomes=paired)) == expected


def test_a_smaller_region_that_covers_too_little_passes_only_if_paired(evidence):
    new = evidence(both(misses(30), SMALLER))
    verdicts = [noticed(new, evidence(misses(30), outcomes=paired))["log_volume"] for paired in (True, False)]
    assert verdicts == ["changed", "regression"]


def test_a_small_new_bias_is_a_regression_even_where_it_offsets_chance(evidence):
    def centred_on(value):
        return lambda columns: columns.update(
            center_1=columns["center_1"] - columns["center_1"].mean() + value
        )

    assert noticed(evidence(centred_on(0)), evidence(centred_on(0.05))) == {"bias": "regression"}


@pytest.mark.parametrize("outcomes", [True, False])
@pytest.mark.parametrize(
    ("estimator", "generator", "slower"),
    [(20, 1, True), (10, 0.5, True), (2.5, 1, False), (20, 20, False), (1, 0.05, False), (0.05, 1, False)],
)
def test_only_a_slower_estimator_is_slower_and_it_fails_only_on_request(
    evidence, outcomes, estimator, generator, slower
):
    new, old = evidence(scale(seconds=estimator, generation_seconds=generator)), evidence(outcomes=outcomes)
    assert noticed(new, old) == ({"seconds": "changed"} if slower else {})
    assert noticed(new, old, time=True) == ({"seconds": "regression"} if slower else {})
    assert ("only with --time" in check_tables(checked(new, old))[0].title) == slower


def test_mcnemars_test_is_exact_and_two_sided_and_the_level_is_the_whole_checks(evidence):
    new, old = evidence(misses(30)), evidence(misses(21))
    row = checked(new, old).table.iloc[0]
    assert row.p_value_unadjusted == pytest.approx(stats.binomtest(0, 9).pvalue)
    assert row.p_value == row.p_value_holm == pytest.approx(7 * row.p_value_unadjusted)
    assert [checked(new, old, level).passed for level in (0.027, 0.028)] == [True, False]


def test_the_detectable_change_allows_for_all_seven_tests(evidence):
    table = checked(evidence(pairing=2, seed=2), evidence()).table.set_index("quantity")
    assert set(table.test) == {"two-sample"}
    errors = stats.norm.isf(0.01 / 7 / 2) + stats.norm.ppf(0.8)
    assert table.detectable["log_volume"] == pytest.approx(errors * table.se["log_volume"], rel=0.01)
    assert table.se["bias"] == pytest.approx(np.sqrt(2 / 400), rel=0.1)


def test_an_exact_test_needs_some_replications_to_change_however_little_noise_there_is(evidence):
    size = checked(evidence(), evidence()).table.detectable[0]
    fewest = next(k for k in range(1, 99) if stats.binomtest(0, k).pvalue <= 0.01 / 7)
    assert stats.binom.sf(fewest - 1, 400, size) == pytest.approx(0.8, abs=0.03)


def test_what_only_the_baseline_has_fails_and_what_is_new_passes(evidence):
    lost, gained = checked({}, evidence()), checked(evidence(), {})
    assert (lost.table.verdict[0], lost.passed, gained.table.verdict[0], gained.passed) == (
        "missing",
        False,
        "new",
        True,
    )


@pytest.mark.slow
def test_false_alarms_are_as_rare_as_stated(evidence):
    level, pairs = 0.1, 60
    alarms = sum(
        bool(noticed(evidence(pairing=2, seed=(seed, 1)), evidence(seed=seed), level=level, time=True))
        for seed in range(pairs)
    )
    assert alarms <= stats.binom.isf(0.01, pairs, level)


def stacks(*seconds):
    size = 400 // len(seconds)
    return lambda columns: columns.update(seconds=np.repeat(seconds, size), generation_seconds=np.ones(400))


def test_the_rows_of_a_stack_are_one_timing(evidence):
    usual = np.exp(0.1 * np.random.default_rng(0).normal(size=10))
    (found,) = evidence(stacks(*usual)).values()
    assert found.figures["seconds_se"] == pytest.approx(stats.sem(usual))
    assert noticed(evidence(stacks(*9 * usual)), evidence(stacks(*usual)), time=True) == {
        "seconds": "regression"
    }
    assert noticed(evidence(stacks(9.0)), evidence(stacks(1.0)), time=True) == {"seconds": "untested"}


def test_runs_that_are_drawn_together_are_one_timing_under_any_estimator(evidence):
    drawing, own = np.arange(1.0, 11), np.linspace(1, 1.001, 400)
    (found,) = evidence(lambda rows: rows.update(seconds=own, generation_seconds=drawing.repeat(40))).values()
    assert found.figures["generation_seconds_se"] == pytest.approx(stats.sem(drawing))
    assert found.figures["seconds_se"] == pytest.approx(stats.sem(own))
