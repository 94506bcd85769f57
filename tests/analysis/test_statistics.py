import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from harness.analysis import statistic
from harness.analysis.effects import contrasts, effects_table
from harness.design.reader import CONFIGS


@pytest.mark.parametrize(
    "statistic",
    [
        statistic.mean,
        statistic.median,
        statistic.variance,
        lambda x: statistic.variance(x).root(),
        lambda x: statistic.rate(x > 1),
        lambda x: statistic.mean(x**2) / statistic.mean(x),
        lambda x: statistic.mean(x) - statistic.median(x),
        lambda x: statistic.mean(x) - statistic.mean(x[:300]),
        lambda x: statistic.mean(np.where(x > 0.5, x, np.nan)),
    ],
)
def test_a_standard_error_is_the_spread_of_repeated_studies(statistic):
    figures = [statistic(sample) for sample in np.random.default_rng(1).gamma(4, 0.25, size=(1500, 1000))]
    spread = np.std([each.value for each in figures])
    assert np.sqrt(np.mean([each.se**2 for each in figures])) == pytest.approx(
        spread, rel=4 / np.sqrt(2 * 1500)
    )


def test_measures_are_those_of_the_rows(small, run):
    results = run(
        small(generator={"type": "varma", "dimension": 2, "autocorrelation": "$phi", "mean": [3, -1]})
    )
    rows = results.replications.query("cell == 2 and estimator == 'mbm'")
    row = results.measures.query("cell == 2 and estimator == 'mbm' and measure == 'x2'").iloc[0]
    error = rows.center_2 + 1
    expected = [
        error.mean(),
        error.sem(),
        error.var(),
        np.sqrt((error**2).mean()),
        (abs(error) <= rows.half_width_2).mean(),
    ]
    assert [row.bias, row.bias_se, row.variance, row.rmse, row.measure_coverage] == pytest.approx(expected)
    summary = results.summary.iloc[2]
    wilson = stats.binomtest(int(rows.covered.sum()), 30).proportion_ci(method="wilson")
    assert (summary.coverage_low, summary.coverage_high) == pytest.approx(tuple(wilson))


def test_effects_are_twice_the_regression_coefficients_with_errors_blocked_by_replication(small, run):
    design = small(factors={"phi": [0.1, 0.5], "n": [200, 400]}, run_length="$n", estimators=["mbm"])
    results = run(design)
    rows = results.replications.assign(a=lambda t: np.sign(t.phi - 0.3), b=lambda t: np.sign(t.n - 300))
    fit = smf.ols("np.exp(log_volume) ~ a * b", rows).fit(
        cov_type="cluster", cov_kwds={"groups": rows.replication, "use_correction": False}
    )
    effects = results.effects.query("quantity == 'volume'")
    assert list(effects.term) == ["phi", "n", "phi:n"] and list(effects.stars) == ["*"] * 3
    np.testing.assert_allclose(effects.effect, 2 * fit.params[1:])
    np.testing.assert_allclose(effects.se, 2 * fit.bse[1:] * np.sqrt(30 / 29))


def test_table_2_gives_the_papers_table_4_and_its_aliases(run):
    effects = run(CONFIGS / "charnes-kelton" / "appendix.yaml", replications=3).effects
    row = effects.query("estimator == 'BBM' and quantity == 'volume' and term == 'run_length'").set_index(
        "dimension"
    )
    assert list(row.published_effect * 10_000) == pytest.approx([-21.48, -0.43], abs=0.005)
    assert list(row.aliases) == [
        "autocorrelation:cross_correlation",
        "minus autocorrelation:cross_correlation",
    ]


def test_a_star_marks_two_standard_errors(synthetic):
    def effect_of(errors):
        def shifted(columns, cell, label):
            noise = stats.zscore(columns["center_1"], ddof=1)
            columns["log_volume"] = noise + errors / 10 if cell == 2 else 0 * noise

        manifest = synthetic.manifest_of(100, 2, estimators="s20", effects={"quantities": "log_volume"})
        return effects_table(synthetic.Synthetic(manifest, 1, change=shifted)).iloc[0]

    assert [effect_of(errors).stars for errors in (1.9, 2.1, -2.1)] == ["", "*", "*"]


def test_unbalanced_points_are_marked_and_each_level_meets_the_first():
    cells = [{"a": 1, "b": "x"}, {"a": 2, "b": "x"}, {"a": 3, "b": "y"}]
    found = contrasts(cells, {"a": [1, 2, 3], "b": ["x", "y"]})
    assert [(each.description, each.aliases) for each in found] == [
        ("2 vs 1", "partly b"),
        ("3 vs 1", "partly b"),
        ("y vs x", "partly a"),
    ]


def test_two_values_give_a_variance_but_no_error_for_it():
    two, three = (statistic.variance(np.array(values)) for values in ([1.0, 4.0], [1.0, 4.0, 5.0]))
    assert two.value == 4.5 and np.isnan(two.se) and three.se > 0
