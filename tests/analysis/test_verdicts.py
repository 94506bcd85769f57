import numpy as np
import pytest
from scipy import stats

import harness
from harness.analysis.claims import verdict_on as _verdict
from harness.analysis.intervals import size_gap_limits as _limits_of_sizes
from harness.analysis.statistic import mean
from harness.design.reader import read_design
from harness.design.studies import CONFIGS


@pytest.fixture
def compared(small, run, tmp_path):
    def compare(text, encoding="utf-8", **published):
        (tmp_path / "paper.csv").write_bytes(text.encode(encoding))
        return run(
            small(replications=400, published={"file": str(tmp_path / "paper.csv"), **published})
        ).comparison

    return compare


def test_each_figure_gets_a_verdict_and_the_last_two_a_reason(compared):
    table = compared(
        "phi,estimator,coverage\n0,MBM,0.93\n0.5,mbm,0.50\n0.7,mbm,0.9\n0,s20,0.9\n",
        replications=50,
        remarks=[{"where": {"estimator": "s20"}, "comparable": False, "reason": "Another m."}],
    )
    assert list(table.verdict) == ["agrees", "differs", "not comparable", "not comparable"]
    assert list(table.reason != "") == [False, True, True, True] and table.reason[3] == "Another m."
    hits = round(400 * table.measured[1])
    assert table.p_value[1] == pytest.approx(2 * stats.fisher_exact([[hits, 400 - hits], [25, 25]]).pvalue)


def test_the_papers_own_error_is_allowed_for(compared):
    text = "phi,estimator,coverage\n0,mbm,0.85\n"
    assert [compared(text, replications=count).verdict[0] for count in (20, 2000)] == ["agrees", "differs"]
    assert "assumed to be 100" in compared(text).reason[0]


def test_a_mean_is_judged_by_welchs_test(compared):
    row = compared(
        "phi,estimator,volume,sd\n0,s20,0.0690000,0.02\n",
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


@pytest.mark.parametrize(
    ("relation", "low", "high", "margin", "verdict"),
    [
        ("less_than", -2, -1, None, "holds"),
        ("less_than", -2, 1, None, "undecided"),
        ("less_than", 1, 2, None, "fails"),
        ("greater_than", 1, 2, None, "holds"),
        ("equal_to", -1, 1, None, "not refuted"),
        ("equal_to", 1, 2, None, "fails"),
        ("equal_to", 1, 2, 3, "holds"),
        ("equal_to", 1, 4, 3, "undecided"),
        ("equal_to", -5, -4, 3, "fails"),
        ("at_least", 5, 9, 3, "holds"),
        ("at_most", 5, 9, 3, "fails"),
        ("equal_to", np.nan, np.nan, None, "undecided"),
    ],
)
def test_a_claims_verdict_follows_from_its_interval(relation, low, high, margin, verdict):
    assert _verdict(relation, low, high, margin)[0] == verdict


def test_a_bias_is_not_shown_to_be_smaller_while_its_sign_is_in_doubt():
    noise = np.random.default_rng(1).normal(size=100)
    noise -= noise.mean()
    assert _limits_of_sizes(mean(noise + 0.01), mean(noise + 0.05), 100, 0.05)[1] > 0
    assert _limits_of_sizes(mean(noise + 0.01), mean(noise + 1), 100, 0.05)[1] < 0


def test_claims_are_judged_from_paired_replications(small, run):
    claims = [
        {"claim": "wider", "quantity": "volume", "of": "wide", "greater_than": "mbm", "where": {"phi": 0}},
        {
            "claim": "false",
            "quantity": "variance",
            "measure": "x1",
            "of": "mbm",
            "where": {"phi": 0.5},
            "less_than": {"at": {"phi": 0}},
        },
        {"claim": "unbiased", "quantity": "bias", "of": "mbm", "equal_to": 0},
    ]
    results = run(
        small(
            replications=200,
            estimators=["mbm", {"type": "mbm", "confidence": 0.951, "label": "wide"}],
            claims=claims,
        )
    )
    assert list(results.claims.verdict) == ["holds", "fails", *["not refuted"] * 4]
    volumes = np.exp(
        results.replications.query("cell == 1").pivot(
            index="replication", columns="estimator", values="log_volume"
        )
    )
    assert results.claims.gap_se[0] == pytest.approx((volumes.wide - volumes.mbm).sem())
