"""A design's own quantities, averages over measures, exact figures, and regions with an open side."""

import math

import numpy as np
import pytest
from scipy import stats

import harness
from harness.design.reader import read_design
from harness.engine import worker
from harness.results import report_of

BASE = {
    "generator": {"type": "varma", "dimension": 2, "mean": [0.1, -2]},
    "run_length": 100,
    "replications": 60,
    "estimators": ["s20"],
}
OWN = {
    "wrong_sign": {"mean": "center < 0"},
    "longest": {"median": "high - low"},
    "spread": {"sd": "max(abs(center - truth), 0.05) ^ 2"},
    "lucky": {"mean": "covered and not 0.2 < half_width <= observations"},
}


def test_quantities_come_from_the_stored_rows(run, monkeypatch):
    rows = run(BASE).replications
    monkeypatch.setattr(worker, "replicate_many", None)
    first, second = run(BASE | {"quantities": OWN}).measures.itertuples()
    wrong = (rows.center_1 < 0).mean()
    assert (first.wrong_sign, first.wrong_sign_se) == pytest.approx(
        (wrong, math.sqrt(wrong * (1 - wrong) / 60))
    )
    assert first.longest == pytest.approx((rows.high_1 - rows.low_1).median())
    assert first.spread == pytest.approx(((rows.center_1 - 0.1).abs().clip(lower=0.05) ** 2).std())
    assert first.lucky == ((rows.low_1 <= 0.1) & (rows.high_1 >= 0.1) & (rows.half_width_1 <= 0.2)).mean()
    assert second.relative_half_width == pytest.approx((rows.half_width_2 / -rows.center_2).mean())
    assert second.half_width_sd == pytest.approx(rows.half_width_2.std())
    assert (second.relative_bias, second.relative_bias_se) == pytest.approx(
        (second.bias / 2, second.bias_se / 2)
    )


def test_an_average_over_measures_serves_tables_claims_and_papers(run, tmp_path):
    (tmp_path / "paper.csv").write_text("measure,wrong_sign,half_width\naverage,0.58,0.9\n")
    claim = {"claim": "c", "quantity": "half_width", "of": "s20", "measure": "average", "less_than": 0.5}
    results = run(
        BASE
        | {"quantities": OWN, "claims": [claim], "published": str(tmp_path / "paper.csv")}
        | {"tables": [{"title": "T", "show": ["wrong_sign"], "measure": "average"}]}
    )
    each = results.replications[["half_width_1", "half_width_2"]].mean(axis=1)
    assert (results.claims.measured[0], results.claims.measured_se[0]) == pytest.approx(
        (each.mean(), each.sem())
    )
    assert results.comparison.verdict.tolist() == ["agrees", "differs"]
    (table,) = (each for each in report_of(results).tables if each.title == "T")
    assert float(table.rows[0][-1].split()[0]) == pytest.approx(results.measures.wrong_sign.mean(), abs=0.006)


def test_an_exact_figure_is_held_to_our_error_alone(run, tmp_path):
    (tmp_path / "paper.csv").write_text("measure,coverage,bias\nx1,0.8,0\n")
    results = run(BASE | {"published": {"file": str(tmp_path / "paper.csv"), "exact": True}})
    coverage, bias = results.comparison.itertuples()
    hits = int(results.replications.covered.sum())
    assert coverage.p_value_unadjusted == pytest.approx(2 * stats.binom.sf(hits - 1, 60, 0.8))
    assert bias.p_value_unadjusted == pytest.approx(
        stats.ttest_1samp(results.replications.center_1, 0.1).pvalue
    )
    assert (coverage.published_se, bias.published_se, bias.reason) == (0, 0, "")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"quantities": {"q": {"mean": "centre < 0"}}}, "quantities.q.mean: unknown value 'centre'. Did you"),
        ({"quantities": {"q": {"average": "low"}}}, "quantities.q.average: unknown summary"),
        ({"quantities": {"q": {"mean": "low", "sd": "low"}}}, "quantities.q: give one of"),
        ({"quantities": {"q": {"mean": "low.real"}}}, "cannot read 'low.real' at '.real'. Use center"),
        ({"quantities": {"q": {"mean": "min(low)"}}}, "min takes two arguments"),
        ({"quantities": {"q": {"mean": "low <"}}}, "cannot read 'low <', which is incomplete"),
        ({"quantities": {"q": {"mean": "'low'"}}}, "unknown value ''low''. Choose from"),
        ({"quantities": {"interval_score_se": {"mean": "low"}}}, "is a column of the results"),
        ({"quantities": OWN, "tables": [{"show": ["wrong_sing"]}]}, "Did you mean 'wrong_sign'?"),
    ],
)
def test_a_bad_quantity_is_refused_in_words(changes, said):
    with pytest.raises(harness.InputError) as error:
        read_design(BASE | changes)
    assert said in str(error.value)


def one_sided(x: np.ndarray):
    return x.mean(axis=0) - 0.2, np.full(2, math.inf)


def sometimes_open(x: np.ndarray, beyond: float = 0.1):
    mean = x.mean(axis=0)
    return harness.Interval(mean - 0.2, np.where(mean > beyond, math.inf, mean + 0.2), mean)


@pytest.mark.filterwarnings("error")
def test_open_sides_and_missing_centres_give_plain_figures(run, tmp_path):
    (tmp_path / "paper.csv").write_text("estimator,measure,half_width,bias,volume\none_sided,x1,1,0,1\n")
    shown = [
        "coverage",
        "volume",
        "radius",
        "half_width",
        "half_width_sd",
        "interval_score",
        "rmse",
        "longest",
    ]
    design = BASE | {
        "factors": {"n": [50, 100]},
        "replications": 40,
        "run_length": "$n",
        "truth": {"x1": {"value": 0.1, "se": 0.01}},
        "estimators": [one_sided, sometimes_open, "s20"],
        "quantities": OWN,
        "effects": {"quantities": shown},
        "tables": [{"show": shown}, {"show": shown, "relative_to": "s20"}],
        "published": str(tmp_path / "paper.csv"),
        "claims": [{"claim": "c", "quantity": q, "of": "one_sided", "at_most": "s20"} for q in shown],
    }
    results = run(design)
    first = results.measures.iloc[0]
    assert (first.half_width, first.miss_above) == (math.inf, 0)
    assert first[["bias", "half_width_se", "wrong_sign", "relative_half_width"]].isna().all()
    claims = results.claims.set_index("quantity")
    assert set(claims.verdict[["volume", "half_width"]]) == {"fails"}
    assert set(claims.reason["rmse"]) == {"the estimator gives no point estimate"}
    assert set(results.comparison.verdict) == {"not comparable"}
    baseline = results.save_baseline(tmp_path / "baseline")
    table = harness.check(results, baseline).table
    assert set(table.query("quantity != 'bias'").verdict) == {"same"}
    design["estimators"][1] = {"type": sometimes_open, "beyond": -1}
    table = harness.check(run(design), baseline).table
    assert set(table.query("verdict == 'regression'").quantity) == {"log_volume"}
    reseeded = harness.check(run(design | {"seed": 2}, "other"), baseline).table
    worse = reseeded.query("verdict == 'regression'")
    assert set(zip(worse.estimator, worse.quantity, strict=True)) == {("sometimes_open", "log_volume")}


def test_a_loose_column_of_errors_serves_a_lone_figure_only(tmp_path):
    design = BASE | {"published": str(paper := tmp_path / "paper.csv")}
    paper.write_text("se,estimator,volume\n0.25,s20,3\n")
    assert read_design(design).published[0].se == 0.25
    paper.write_text("se,volume,radius\n0.25,3,1\n")
    assert "'se' is not used" in read_design(design).notes[0]


def test_an_added_estimator_whose_name_is_taken_goes_by_its_file_too(tmp_path):
    (tmp_path / "mine.py").write_text("def s20(output):\n    return 0, 1\n")
    assert list(read_design(BASE, added=[f"{tmp_path}/mine.py:s20"]).cells[0].entries) == [
        "s20",
        "mine.py:s20",
    ]
