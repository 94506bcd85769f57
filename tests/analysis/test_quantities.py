import numpy as np
import pytest
from scipy import stats

import harness
from harness.analysis.significance import gap_limits
from harness.analysis.statistic import exact, mean_of_exponentials, quantile
from harness.analysis.summary import summary_table
from harness.design.vocabulary import QUANTITIES

EVEN = np.arange(0.5, 100) / 100
NEW_IN_SUMMARY = ["covariance_bias", "covariance_error", "effective_sample_size"]
NEW_IN_SUMMARY += ["calibrated_radius", "silent_miss_rate"]
NEW_IN_MEASURES = ["interval_score", "miss_above", "miss_below"]


def test_the_figures_of_five_replications_worked_by_hand(synthetic):
    def by_hand(columns, cell, label):
        columns |= {
            "status": ["ok", "ok", "ok", "ok", "error"],
            "warning": ["", "", "short", "", ""],
            "covered": [True, False, False, False, False],
            "center_1": [-3, -2, -2, 4, np.nan],  # the first interval is far from symmetric
            "low_1": [-3.5, -3, -3, 2, np.nan],
            "high_1": [0.5, -1, -0.5, 6, np.nan],
            "effective_sample_size": [1, 2, 4, 100, np.nan],
        }

    rows = synthetic.Synthetic(synthetic.manifest_of(5), 1, change=by_hand)
    expected = {
        "measure_coverage": 1 / 5,
        "miss_above": 2 / 5,
        "miss_below": 1 / 5,
        "silent_miss_rate": 2 / 5,
        "interval_score": (4 + 2 + 2.5 + 4 + 40 * (1 + 0.5 + 2)) / 4,
        "effective_sample_size": 3,
        "calibrated_radius": np.nan,  # no scaling mends the fifth
    }
    found = {name: rows.figure(1, "s20", name, "x1").value for name in expected}
    assert found == pytest.approx(expected, nan_ok=True)


def test_width_buys_no_calibrated_radius(synthetic):
    def widened(columns, cell, label):
        columns["distance"], columns["log_volume"] = (
            columns["distance"] / 3,
            columns["log_volume"] + np.log(3),
        )

    manifest = synthetic.manifest_of(2000, estimators="s20")
    plain, wide = synthetic.Synthetic(manifest, 1), synthetic.Synthetic(manifest, 1, change=widened)
    figure = plain.figure(1, "s20", "calibrated_radius")
    assert wide.figure(1, "s20", "calibrated_radius").value == pytest.approx(figure.value)
    assert (
        np.mean(plain[1, "s20"]["distance"] <= figure.value / plain.figure(1, "s20", "radius").value) == 0.95
    )
    many = [synthetic.Synthetic(manifest, seed).figure(1, "s20", "calibrated_radius") for seed in range(200)]
    spread = np.std([each.value for each in many])
    assert np.mean([each.se for each in many]) == pytest.approx(spread, rel=4 / np.sqrt(400))


def test_only_a_long_tail_makes_a_volumes_error_doubtful(synthetic):
    summary = summary_table(synthetic.Synthetic(synthetic.manifest_of(1000), 1))
    assert list(summary.volume_se_doubtful) == [False, False, True]


@pytest.mark.parametrize(
    ("logs", "doubtful"),
    [
        (0.4 * stats.norm.ppf(EVEN), False),
        (np.r_[0.1 * stats.norm.ppf(EVEN), 1], True),  # one huge region
        (0.9 * np.sign(EVEN - 0.5) * (abs(EVEN - 0.5) > 0.1), True),  # a wide spread, and no tail in sight
        (np.r_[np.zeros(950), np.ones(50)], True),  # a top that is far above the rest
    ],
)
def test_each_sign_of_a_long_tail_is_enough(logs, doubtful):
    assert mean_of_exponentials(logs).doubtful == doubtful


def test_a_high_quantile_of_a_small_sample_has_no_upper_limit():
    few, many = (quantile(np.linspace(0, 1, count), 0.95) for count in (30, 1000))
    assert gap_limits(few, exact(0), 30, 0.05)[1] == np.inf and few.doubtful and not many.doubtful


def test_an_interval_score_allows_for_a_miss_that_never_happened(synthetic):
    rows = synthetic.Synthetic(synthetic.manifest_of(10), 1)
    score = rows.figure(1, "wide", "interval_score", "x1")
    assert score.value == pytest.approx(rows.figure(1, "wide", "volume").value)
    assert gap_limits(score, exact(0), 10, 0.05)[1] > 2 * score.value


def test_every_quantity_serves_in_tables_effects_claims_and_comparisons(small, run, tmp_path):
    names = NEW_IN_SUMMARY + NEW_IN_MEASURES
    (tmp_path / "paper.csv").write_text(f"phi,measure,{','.join(names)}\n0,X2{',0.5' * len(names)}\n")
    results = run(
        small(
            replications=100,
            estimators="s20",
            effects={"quantities": list(QUANTITIES)},
            tables=[{"title": "All", "show": list(QUANTITIES)}],
            claims=[{"claim": name, "quantity": name, "of": "s20", "greater_than": -1} for name in names],
            published=str(tmp_path / "paper.csv"),
        )
    )
    assert set(results.claims.verdict) == {"holds"} and results.comparison.p_value.notna().all()
    white, rows = results.summary.iloc[0], results.replications.query("cell == 1")
    # On white noise each of s20's two variances is chi-square on 40 degrees of freedom.
    assert abs(white.covariance_bias) < stats.norm.isf(1e-4) * white.covariance_bias_se
    assert white.covariance_bias_se == pytest.approx(np.sqrt(1 / 40 / 100), rel=0.3)
    assert white.covariance_error == pytest.approx(rows.covariance_error.mean())
    scores = results.measures.query("measure == 'x2'").interval_score.to_numpy()
    effect = results.effects.query("quantity == 'interval_score' and measure == 'x2'").iloc[0]
    assert (effect.effect, effect.ratio) == pytest.approx((scores[1] - scores[0], scores[1] / scores[0]))
    assert 0 < effect.ratio_low < effect.ratio < effect.ratio_high
    assert results.comparison.set_index("quantity").measured["interval_score"] == scores[0]


def test_a_factor_keeps_its_name_where_a_new_column_would_take_it(small, run, tmp_path):
    factors = {"effective_sample_size": [100, 200], "detectable": [1], "low_1": [2], "miss_above_se": [3]}
    factors |= {"ratio": [4], "cells_averaged": [5], "p_value_holm": [6]}
    (tmp_path / "paper.csv").write_text("effective_sample_size,estimator,coverage\n100,mbm,0.9\n")
    design = small(
        factors=factors, run_length="$effective_sample_size", generator={"type": "varma", "dimension": 2}
    )
    design |= {"published": str(tmp_path / "paper.csv"), "effects": {"by": "ratio"}, "replications": 10}
    results = run(design | {"claims": [{"claim": "It is.", "quantity": "bias", "of": "mbm", "equal_to": 0}]})
    for opened in (results, harness.load(results.save_baseline(tmp_path / "baseline"))):
        for table in (
            opened.summary,
            opened.measures,
            opened.comparison,
            opened.claims,
            results.replications,
        ):
            assert table.columns.is_unique and all(set(table[name]) <= set(factors[name]) for name in factors)
        assert set(opened.effects.ratio) == {4} and list(opened.comparison.quantity) == ["coverage"]
        assert opened.summary["result effective_sample_size"].notna().all()


@pytest.mark.parametrize("kind", ["results", "baseline"])
def test_format_1_shows_what_it_lacks_as_missing(root, kind):
    old = harness.load(root / "tests" / "data" / "format-1" / kind)
    lacking = NEW_IN_SUMMARY if kind == "baseline" else NEW_IN_SUMMARY[:3]
    assert old.summary[lacking + [f"{name}_se" for name in lacking]].isna().all(axis=None)
    assert old.measures[NEW_IN_MEASURES].isna().all(axis=None) == (kind == "baseline")
    assert old.comparison.p_value_holm.equals(old.comparison.p_value) and "detectable" in old.comparison
    assert "gap_se" in old.agreement


def test_no_two_truths_share_their_draws(synthetic):
    manifest = synthetic.manifest_of(
        5, 66, estimators="s20", truth={"x1": {"value": "$(k / 1000)", "se": 0.5}}
    )
    rows = synthetic.Synthetic(manifest, 1)
    first, *others = (rows.figure(cell, "s20", "bias", "x1").influence[5:] for cell in range(1, 67))
    assert first @ first == pytest.approx(0.25)
    assert not any(first @ other[: len(first)] for other in others)
