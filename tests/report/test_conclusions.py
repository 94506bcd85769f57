import importlib
import re
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest

import harness
from harness.analysis.conclusions import KEEPS, UNDECIDED, conclude
from harness.analysis.summary import summary_table
from harness.report.cell_sets import describe_cells
from harness.report.markdown import as_markdown
from harness.report.plots.study import study_figures
from harness.report.plots.style import house_style
from harness.results import contents_of, report_of


@pytest.fixture
def known(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "tests" / "data")
    return importlib.import_module("known_answers")


def test_conclusions_are_seldom_false_and_yet_decide(known):
    manifest = known.manifest_of(1000, 4, "abcd")
    cases = known.cases(known.floor_of(manifest))
    false, decided = known.tally(manifest, cases["half of each"], 40)
    assert false <= 5 and decided > 0.8  # 5% of 40 is 2, with a standard error of 1.4


def test_the_count_of_false_statements_sees_each_kind(known):
    manifest = known.manifest_of(1000, 1, "abc")
    shown = known.concluded(known.rows_of(manifest, {"a": [0.96], "b": [0.999], "c": [0.5]}, 1))
    assert shown.contests[0].winner.series.estimator == "a"
    truths = [(0.96, 0.999, 0.5), (0.8, 0.999, 0.5), (0.96, 0.999, 0.95), (0.96, 0.96, 0.5)]
    counts = [known.false_statements(shown, {k: [p] for k, p in zip("abc", t, strict=True)}) for t in truths]
    assert counts == [0, 1, 1, 1]


def test_an_error_beyond_the_counts_own_leaves_a_verdict_open(known):
    manifest = known.manifest_of(1000, 1, "ab")
    summary = summary_table(known.rows_of(manifest, {"a": [0.96], "b": [0.9]}, 1))
    sure, unsure = (
        [each.verdict for each in conclude(manifest, table, summary[:0], None).judgements]
        for table in (summary, summary.assign(coverage_se=0.04))
    )
    assert sure[0] == KEEPS and UNDECIDED not in sure and unsure == [UNDECIDED] * 2


def test_the_words_for_a_set_of_cells_fit_those_cells_and_no_others():
    grid = list(product([100, 20, 3000], ["x", "y", "z"]))
    cells = [SimpleNamespace(number=i, levels={"n": n, "kind": kind}) for i, (n, kind) in enumerate(grid)]

    def meets(cell, condition):
        name, sign, value = condition.split(" ", 2)
        own = cell.levels[name]
        return (
            str(own) in value.split(" or ")
            if sign == "="
            else (own - int(value)) * (1 if sign == "≥" else -1) >= 0
        )

    named = 0
    for chosen in (set(each) for size in range(1, 9) for each in combinations(range(9), size)):
        words = describe_cells(chosen, cells, ["n", "kind"])
        if words != f"in {len(chosen)} of 9 cells":
            terms = [term.split(", ") for term in words.removeprefix("at ").split(" and at ")]
            assert chosen == {c.number for c in cells if any(all(meets(c, x) for x in t) for t in terms)}
            named += 1
    assert named > 150 and describe_cells({0, 1, 2, 6, 7, 8}, cells, ["n", "kind"]) == "at n ≥ 100"


def after_100(half_width):
    """It needs 100 steps."""

    def estimator(x: np.ndarray):
        reach = half_width / np.sqrt(len(x)) * (1 if len(x) >= 100 else 0.3)
        return x.mean() - reach, x.mean() + reach

    return estimator


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    design = {
        "replications": 150,
        "tolerance": 0.05,
        "factors": {"warm_up": [0, 200], "n": [30, 100, 400]},
        "generator": {"type": "varma", "dimension": 1, "autocorrelation": 0.0},
        "warmup": "$warm_up",
        "run_length": "$n",
        "estimators": [
            {"type": after_100(width), "label": label}
            for label, width in (("wide", 5), ("snug", 3.2), ("tiny", 0.2))
        ],
    }
    return harness.run(design, tmp_path_factory.mktemp("clinic"), jobs=1, report=False)


def test_they_name_the_estimator_and_the_run_that_will_do(clinic, tmp_path):
    keeping, short, best, cheapest, *_ = clinic.conclusions
    assert (
        keeping == "“wide” and “snug” keep their level (coverage at least 0.9 at a nominal 0.95) at n ≥ 100."
    )
    assert short.startswith("“tiny” falls short of the nominal 0.95 in every cell; “snug”")
    assert best == "Among those shown to keep their level, “snug” has the narrowest intervals at n ≥ 100."
    assert cheapest == "The cheapest choice shown to keep the level is warm up = 0, n = 100 with “snug”."
    assert harness.load(clinic.save_baseline(tmp_path / "baseline")).conclusions == clinic.conclusions


@pytest.mark.usefixtures("little_drawing")
def test_they_open_the_terminal_and_the_notebook(clinic, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    status, output, _ = cli("report", clinic.folder)
    assert status == 0 and output.splitlines()[1] == f"- {clinic.conclusions[0]}"
    assert "width" in output and "Main effects" not in output
    for page in (clinic._repr_html_(), (clinic.folder / "report.html").read_text(encoding="utf-8")):
        assert page.index(clinic.conclusions[0]) < min(page.index("<table"), page.index("<img"))
        assert not re.search("volume|radius|radii|hotelling", re.sub(r"base64,[^\"]*", "", page))


def test_an_estimator_that_falls_short_has_no_size_to_win_with(clinic):
    with house_style():
        pairs = next(each.figure for each in study_figures(contents_of(clinic)) if each.name == "pairs")
    for axes, sizes in zip(pairs.axes, (False, True, True), strict=True):
        _, tiny = (line for line in axes.lines if line.get_marker() != "None")
        assert np.isnan(tiny.get_xdata()).all() == sizes


def test_each_separate_interval_gets_its_own_advice_and_an_estimated_truth_is_called_that(run):
    def plain(x: np.ndarray):
        """Sound for the first measure at any length, and for the second only in a long run."""
        return x.mean(axis=0), np.diag([1, 1 if len(x) > 100 else 1e-6]), 1000

    design = {
        "replications": 150,
        "factors": {"n": [50, 200]},
        "generator": {"type": "varma", "dimension": 2},
        "truth": {name: {"value": 0, "se": 0.001} for name in ("x1", "x2")},
        "run_length": "$n",
        "estimators": [{"type": plain, "region": "individual"}],
    }
    *_, joint, wait, p90, truth = run(design).conclusions
    assert joint == "The cheapest choice shown to keep the level is n = 200 with “plain”."
    assert wait == "For x1 alone, the cheapest choice shown to keep the level is n = 50 with “plain”."
    assert p90 == "For x2 alone, the answer is the same as for the whole region."
    assert truth.startswith("The truth is given with an error")


def test_a_level_that_is_kept_by_infinite_limits_or_despite_a_bias_is_not_advised(run):
    def shy(x: np.ndarray):
        is_open = len(x) == 20 or (len(x) == 50 and x[0] > 1)
        return harness.Interval(-2.0, np.inf if is_open else 2.0, x.mean() + (len(x) == 50))

    design = {"replications": 120, "factors": {"n": [20, 50, 200]}, "run_length": "$n", "estimators": [shy]}
    assert run(design | {"generator": {"type": "varma", "dimension": 1}, "tolerance": 0.05}).conclusions == [
        "“shy” keeps its level (coverage at least 0.9 at a nominal 0.95) at n ≥ 50.",
        "The recommended choice is n = 200 with “shy”. A cheaper one, n = 50 with “shy”, also keeps the "
        "level but gives some infinite limits and is clearly biased.",
        "Coverage is not judged for “shy” at n = 20, because most of those intervals have an infinite limit "
        "and none misses.",
    ]


def test_the_oracle_is_never_the_choice_to_make(run):
    estimators = ["oracle", {"type": after_100(5), "label": "wide"}]
    design = {"replications": 600, "factors": {"n": [30, 100]}, "run_length": "$n", "estimators": estimators}
    design["tolerance"] = 0.05
    keeping, *others = run(design | {"generator": {"type": "varma", "dimension": 1}}).conclusions
    assert re.match(r"oracle keeps its level \(.*\) in every cell", keeping)
    assert "The cheapest choice shown to keep the level is n = 100 with “wide”." in others


def test_one_measure_has_a_width_in_every_layout_in_claims_and_in_a_check(run, cli, tmp_path):
    (tmp_path / "paper.csv").write_text("estimator,volume\nmbm,0.4\n", encoding="utf-8")
    design = {
        "replications": 10,
        "generator": {"type": "varma", "dimension": 1},
        "run_length": 100,
        "estimators": ["mbm"],
        "published": str(tmp_path / "paper.csv"),
        "claims": [{"claim": "Small.", "quantity": "volume", "of": "mbm", "less_than": 9}],
        "tables": [
            {"title": "T", "show": "volume", "layout": each} for each in ("wide", "long", "transposed")
        ],
    }
    results = run(design)
    checked = cli("check", results.folder, "--baseline", results.folder)[1]
    for text in (as_markdown(report_of(results).printed_tables), checked):
        assert "width" in text and "volume" not in text


@pytest.mark.parametrize(("se", "starred"), [(1e-4, True), (0.3, False)])
def test_a_star_allows_for_the_error_of_the_truth(run, se, starred):
    def narrow(x: np.ndarray):
        return x.mean() - 0.1, x.mean() + 0.1  # one standard error, so it covers 0.68

    design = {
        "replications": 60,
        "generator": {"type": "varma", "dimension": 1},
        "truth": {"x1": {"value": 0, "se": se}},
        "run_length": 100,
        "estimators": [narrow],
        "tables": [{"stars": 60}],
    }
    assert ("*" in report_of(run(design)).tables[0].rows[0][-1]) == starred
