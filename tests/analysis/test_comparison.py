import numpy as np
import pytest
from scipy import stats

import harness
from harness.analysis.comparison import comparison_table
from harness.analysis.significance import detectable_by_fisher
from harness.design.located import without_locations
from harness.design.reader import CONFIGS, read_design
from harness.design.yaml_reader import read_yaml


@pytest.fixture
def compared(small, run, tmp_path):
    def compare(text, encoding="utf-8", ours=20, **published):
        (tmp_path / "paper.csv").write_bytes(text.encode(encoding))
        return run(
            small(replications=ours, published={"file": str(tmp_path / "paper.csv"), **published})
        ).comparison

    return compare


def test_each_figure_gets_a_verdict_and_the_last_two_a_reason(compared):
    table = compared(
        "phi,estimator,coverage\n0,MBM,0.93\n0.5,mbm,0.50\n0.7,mbm,0.9\n0,s20,0.9\n",
        ours=400,
        replications=50,
        remarks=[{"where": {"estimator": "s20"}, "comparable": False, "reason": "Another m."}],
    )
    assert list(table.verdict) == ["agrees", "differs", "not comparable", "not comparable"]
    assert list(table.reason != "") == [False, True, True, True] and table.reason[3] == "Another m."
    hits = round(400 * table.measured[1])
    assert table.p_value[1] == pytest.approx(2 * stats.fisher_exact([[hits, 400 - hits], [25, 25]]).pvalue)


def test_the_papers_own_error_is_allowed_for(compared):
    text = "phi,estimator,coverage\n0,mbm,0.85\n"
    assert [compared(text, ours=400, replications=count).verdict[0] for count in (20, 2000)] == [
        "agrees",
        "differs",
    ]
    assumed = compared(text).iloc[0]
    assert "assumed to be 100." in assumed.reason
    assert assumed.published_se == pytest.approx(np.sqrt(0.85 * 0.15 / 100))
    common = (20 * assumed.measured + 85) / 120
    assert assumed.detectable == detectable_by_fisher(common, 20, 100, 0.05)


def test_a_mean_is_judged_by_welchs_test(compared):
    row = compared(
        "phi,estimator,volume,sd\n0,s20,0.0690000,0.02\n",
        ours=400,
        replications=50,
        figures=[{"column": "volume", "sd": "sd"}],
    ).iloc[0]
    welch = stats.ttest_ind_from_stats(
        row.measured, row.measured_se * 20, 400, 0.069, 0.02, 50, equal_var=False
    )
    assert (row.z, row.p_value) == pytest.approx((welch.statistic, welch.pvalue))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Table 2\r\n\r\nphi;estimator;coverage\r\n0,5;mbm;0,93\r\n;;\r\n", "utf-8-sig"),
        ("# from the paper\nPhi\tEstimator\tCoverage\n0.50\t mbm \t93%\n", "utf-16"),
    ],
)
def test_a_published_file_may_be_saved_as_people_save_them(compared, text, encoding):
    row = compared(text, encoding).iloc[0]
    assert (row.cell, row.published) == (2, 0.93)


@pytest.mark.parametrize(
    ("cell", "words"), [("0.9x", "'0.9x' is not a number"), ("93", "no proportion"), ("0,93", "4 fields")]
)
def test_a_bad_published_figure_is_located(compared, cell, words):
    with pytest.raises(harness.InputError, match=f"paper.csv, line 2.*{words}"):
        compared(f"phi,estimator,coverage\n0,mbm,{cell}\n")


def test_neither_a_heading_in_words_nor_a_spreadsheets_error_drops_a_figure(compared):
    table = compared("phi,estimator,Failure rate\n0,mbm,0\n#REF!,mbm,0\n")
    assert list(table.verdict) == ["agrees", "not comparable"]


def test_grouped_thousands_match_a_level_and_an_unmatched_row_is_noted(small, tmp_path):
    (tmp_path / "paper.csv").write_text('n,coverage,note\n"5,000",0.9,"two\nlines"\n6000,0.9,\n')
    factors = {"phi": [0], "n": [5000]}
    given = small(factors=factors, run_length="$n", estimators="mbm", published=str(tmp_path / "paper.csv"))
    design = read_design(given)
    assert [figure.cells for figure in design.published] == [[1], []] and "n = 6000" in design.notes[0]


def test_chen_and_seilas_six_coverages_agree(run):
    assert (
        list(run(CONFIGS / "chen-seila" / "tandem.yaml", replications=300).comparison.verdict)
        == ["agrees"] * 6
    )


@pytest.mark.slow
def test_the_inventorys_run_lengths_are_chen_and_chens(run):
    design = without_locations(read_yaml(CONFIGS / "chen-chen" / "sequential.yaml"))
    design |= {"points": design["points"][-2:], "tables": [], "claims": [], "replications": 40}
    design["factors"]["model"] = {"inventory": design["factors"]["model"]["inventory"]}
    design["published"] |= {
        "file": str(CONFIGS / "chen-chen" / "tables.csv"),
        "where": {"model": "inventory"},
    }
    lengths = run(design).comparison.query("quantity == 'observations'")
    assert len(lengths) == 24
    assert (
        (lengths.measured - lengths.published).abs() < 0.08 * lengths.published + 2 * lengths.measured_se
    ).all()


def test_a_figures_test_and_its_detectable_gap_allow_for_all_the_others(synthetic):
    rows = synthetic.Synthetic(synthetic.manifest_of(1000), 1)
    volume = rows.figure(1, "s20", "volume")

    def first_of(count, errors):
        figure = synthetic.figure(1, volume.value - errors * volume.se * np.sqrt(11), "volume")
        return comparison_table(
            synthetic.with_paper(rows, [figure, *[synthetic.figure(1, 0.95)] * (count - 1)])
        ).iloc[0]

    alone, among = first_of(1, 2.05), first_of(10, 2.05)
    assert (first_of(1, 1.9).verdict, alone.verdict, among.verdict) == ("agrees", "differs", "agrees")
    assert alone.z == pytest.approx(2.05)
    assert among.p_value == among.p_value_holm == pytest.approx(10 * among.p_value_unadjusted)
    assert np.array([alone.detectable, among.detectable]) / (volume.se * np.sqrt(11)) == pytest.approx(
        [2.80, 3.65], abs=0.01
    )


@pytest.mark.parametrize(("quantity", "printed"), [("coverage", 0.9), ("volume", 4.0)])
def test_a_printed_figure_stands_for_all_that_round_to_it(synthetic, quantity, printed):
    rows = synthetic.Synthetic(synthetic.manifest_of(4000), 1)
    figures = [
        synthetic.figure(1, printed, quantity, replications=4000, resolution=unit)
        for unit in (printed / 9, 1e-3)
    ]
    assert list(comparison_table(synthetic.with_paper(rows, figures)).verdict) == ["agrees", "differs"]


def test_a_measures_figure_needs_its_measure(compared):
    text = (
        "Bias\nphi,estimator,measure,bias,se,rmse\n0,mbm,x2,0.5,0.01,low\n0,mbm,,0,1,high\n0,mbm,x9,0,1,low\n"
    )
    table = compared(text)
    assert list(table.verdict) == ["differs", "not comparable", "not comparable"]
    assert "which measure" in table.reason[1] and "no such measure" in table.reason[2]
    named = compared(text, figures=[{"column": "bias", "measure": "x1", "se": "se"}])
    assert list(named.measure) == ["x1"] * 3 and named.published_se[0] == pytest.approx(
        np.hypot(0.01, 0.1 / 12**0.5)
    )
    with pytest.raises(harness.InputError, match="whole region's"):
        compared(text, figures=[{"column": "bias", "quantity": "coverage", "measure": "x1"}])
