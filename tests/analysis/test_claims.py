import numpy as np
import pytest
from scipy import stats

import harness
from harness.analysis import significance as intervals
from harness.analysis.claims import claims_table, judged, verdict_on
from harness.analysis.statistic import exact, mean, rate
from harness.design.located import without_locations
from harness.design.reader import CONFIGS
from harness.design.yaml_reader import read_yaml
from harness.report.tables.verdicts import overall_verdict


@pytest.fixture
def judge(synthetic):
    def table(*claims, replications=1000, cells=1, **options):
        claims = [{"claim": str(number), "of": "s20"} | claim for number, claim in enumerate(claims)]
        manifest = synthetic.manifest_of(replications, cells, claims=claims)
        return claims_table(synthetic.Synthetic(manifest, 1, **options))

    return table


@pytest.mark.parametrize(
    ("relation", "low", "high", "margin", "verdict"),
    [
        ("less_than", -2, -1, None, "holds"),
        ("less_than", -2, 1, None, "undecided"),
        ("less_than", 0, 0, None, "undecided"),
        ("less_than", 1, 2, None, "fails"),
        ("greater_than", 1, 2, None, "holds"),
        ("greater_than", -2, -1, None, "fails"),
        ("equal_to", -1, 1, None, "not refuted"),
        ("equal_to", 1, 2, None, "fails"),
        ("equal_to", -2, 2, 3, "holds"),
        ("equal_to", 1, 4, 3, "undecided"),
        ("equal_to", -4, 1, 3, "undecided"),
        ("equal_to", -5, -4, 3, "fails"),
        ("at_least", 1, 2, None, "holds"),
        ("at_least", -1, 2, None, "not refuted"),
        ("at_least", 5, 9, 3, "holds"),
        ("at_least", -9, -5, 3, "fails"),
        ("at_most", 5, 9, 3, "fails"),
        ("at_most", -9, -5, 3, "holds"),
        ("equal_to", np.nan, np.nan, None, "undecided"),
    ],
)
def test_a_claims_verdict_follows_from_its_interval(relation, low, high, margin, verdict):
    assert verdict_on(relation, low, high, margin)[0] == verdict


def test_a_claim_has_the_worst_verdict_of_its_checks(judge):
    checks = judge(
        {"quantity": "bias", "less_than": 1},
        {"quantity": "bias", "equal_to": 0},
        {"quantity": "bias", "less_than": 0},
        {"quantity": "bias", "less_than": -1},
    )
    order = ["holds", "not refuted", "undecided", "fails"]
    assert list(checks.verdict) == order == [overall_verdict(checks[:stop]) for stop in (1, 2, 3, 4)]


@pytest.mark.parametrize(("replications", "seeds"), [(10, 100), (30, 100), (1000, 40)])
@pytest.mark.sweep(quick=lambda replications: replications == 10)
def test_no_false_claim_holds_more_often_than_one_time_in_twenty(synthetic, replications, seeds):
    held = synthetic.times_held(synthetic.false_claims(), replications, seeds)
    assert max(held.values()) <= stats.binom.isf(0.01, seeds, 0.05), held


def test_plainly_true_claims_hold_on_thirty_replications(judge):
    checks = judge(
        {"quantity": "volume", "less_than": "wide"},
        {"quantity": "radius", "of": "wide", "at_most": "s20", "within": "40%"},
        {"quantity": "coverage", "equal_to": "wide", "within": 0.5},
        {"quantity": "variance", "greater_than": 0.05},
        replications=30,
    )
    assert list(checks.verdict) == ["holds"] * 4


def test_the_interval_for_two_rates_keeps_its_level_at_every_pair_of_chances():
    count, places = 12, np.arange(12)
    tallies = np.array([(b, c, count - b - c) for b in range(count + 1) for c in range(count + 1 - b)])
    low, high = np.transpose(
        [
            intervals.rate_gap_limits(rate(places < b), rate(places >= count - c), count, 0.05)
            for b, c, _ in tallies
        ]
    )
    for gained, lost in np.random.default_rng(1).dirichlet([0.4, 0.4, 0.4], 300)[:, :2] * 0.999:
        chances = stats.multinomial.pmf(tallies, count, [gained, lost, 1 - gained - lost])
        assert max(chances[high < gained - lost].sum(), chances[low > gained - lost].sum()) <= 0.025


def test_a_designs_intervals_share_one_level(judge):
    checks = judge({"quantity": "coverage", "at_least": "nominal"}, {"quantity": "bias", "equal_to": 0})
    exactly = stats.binomtest(round(1000 * checks.measured[0]), 1000).proportion_ci(0.975)
    assert (checks.gap_low[0], checks.gap_high[0]) == pytest.approx(np.subtract(exactly, 0.95))
    for low, high in (("gap_low", "gap_high"), ("verdict_low", "verdict_high")):
        assert checks[high][1] - checks[low][1] == pytest.approx(2 * 2.245 * checks.gap_se[1], rel=0.01)


def test_an_interval_is_stretched_towards_the_longer_tail():
    figure = mean(np.random.default_rng(1).exponential(size=50))
    low, high = intervals.gap_limits(figure, exact(0), 50, 0.05)
    assert figure.value - low == pytest.approx(stats.t.isf(0.025, 49) * figure.se)
    assert high - figure.value > 1.15 * (figure.value - low)
    assert intervals.gap_limits(exact(0), figure, 50, 0.05) == pytest.approx((-high, -low))


@pytest.mark.parametrize(("relation", "factor"), [("at_most", 1.5), ("at_least", 0.5)])
def test_a_margin_in_percent_allows_for_the_error_of_its_base(judge, relation, factor):
    def steady(columns, cell, label):
        columns["observations"] = np.full(1000, 100.0) if label == "s20" else 100 + 30 * columns["center_1"]

    check = judge({"quantity": "observations", relation: "wide", "within": "50%"}, change=steady).iloc[0]
    assert check.verdict_high - check.gap == pytest.approx(1.96 * factor * check.reference_se, rel=0.03)


@pytest.mark.parametrize("victim", ["s20", "wide"])
def test_only_the_regions_formed_count_towards_an_interval(judge, victim):
    def failing(columns, cell, label):
        if label == victim:
            columns["status"][3:], columns["center_1"][3:] = ["error"] * 997, np.nan

    check = judge({"quantity": "bias", "equal_to": "wide"}, change=failing).iloc[0]
    assert check.gap - check.gap_low == pytest.approx(stats.t.isf(0.025, 2) * check.gap_se)


def test_a_variance_is_not_taken_for_small_on_a_sample_that_missed_its_tail(synthetic):
    claims = [{"claim": "Small.", "quantity": "variance", "of": "s20", "less_than": 1}]
    manifest, rng = synthetic.manifest_of(10, estimators="s20", claims=claims), np.random.default_rng(1)

    def skewed(columns, cell, label):
        columns["center_1"] = rng.exponential(size=10)

    rows = (synthetic.Synthetic(manifest, seed, change=skewed) for seed in range(200))
    assert sum(judged(each, manifest.claims[0], 0.05)["verdict"] == "holds" for each in rows) <= 10


def test_runs_that_all_stopped_at_the_first_check_show_little(synthetic):
    claims = [{"claim": "Short.", "quantity": "observations", "of": "s20", "at_most": 100, "within": 10}]
    stopped = {"type": "s20", "stop": {"precision": 100, "absolute": True}}
    manifests = (synthetic.manifest_of(10, estimators=[each], claims=claims) for each in ("s20", stopped))
    assert [claims_table(synthetic.Synthetic(each, 1)).verdict[0] for each in manifests] == [
        "holds",
        "undecided",
    ]


def test_a_bias_is_not_shown_to_be_smaller_while_its_sign_is_in_doubt(judge):
    def check(other_bias):
        def biased(columns, cell, label):
            columns["center_1"] += (0.001 if label == "s20" else other_bias) - columns["center_1"].mean()

        return judge({"quantity": "absolute_bias", "less_than": "wide"}, change=biased).iloc[0]

    assert (check(0.01).verdict, check(1).verdict) == ("undecided", "holds")
    # Either sign may be the true one, so each gets half the level.
    alone = judge({"quantity": "absolute_bias", "less_than": 1}).iloc[0]
    assert alone.verdict_high - alone.gap == pytest.approx(2.245 * alone.gap_se, rel=0.02)


def test_a_rate_that_the_design_does_not_measure_decides_nothing(judge):
    assert judge({"quantity": "rejection_rate", "less_than": 0.5}).verdict[0] == "undecided"


def test_a_claim_on_a_long_tail_says_so(judge):
    reasons = judge({"quantity": "volume", "of": ["s20", "wild"], "greater_than": 1}).reason
    assert ["long tail" in reason for reason in reasons] == [False, True]


def test_claims_are_judged_from_paired_replications_in_a_cell_or_a_mean_of_cells(small, run):
    wider = {"claim": "wider", "quantity": "volume", "of": "wide", "greater_than": "mbm", "where": {"phi": 0}}
    longer = {"claim": "longer", "quantity": "volume", "of": "mbm", "where": {"n": 600}, "average": True}
    results = run(
        small(
            factors={"phi": [0.0, 0.5], "n": [100, 600]},
            run_length="$n",
            replications=60,
            estimators=["mbm", {"type": "mbm", "confidence": 0.951, "label": "wide"}],
            claims=[wider, longer | {"greater_than": {"at": {"n": 100}}}],
        )
    )
    claims, effect = results.claims, results.effects.query("quantity == 'volume' and term == 'n'").iloc[0]
    assert list(claims.verdict) == ["holds", "holds", "fails"] and list(claims.cells_averaged) == [1, 1, 2]
    rows = results.replications.query("cell == 1").pivot(index="replication", columns="estimator")
    volumes = np.exp(rows.log_volume)
    assert claims.gap_se[0] == pytest.approx((volumes.wide - volumes.mbm).sem())
    assert (claims.gap[2], claims.gap_se[2]) == pytest.approx((effect.effect, effect.se))
    assert claims.n[2] == 600 and claims[["cell", "phi"]].iloc[2].isna().all()


@pytest.mark.slow
def test_seilas_claims_tell_the_jackknife_from_tins_formula(tmp_path):
    def verdicts(design):
        claims = harness.run(design, tmp_path, replications=800, jobs=1, report=False).claims
        return [overall_verdict(checks) for _, checks in claims.groupby("claim", sort=False)][1:]

    design = without_locations(read_yaml(CONFIGS / "seila" / "bias.yaml"))
    assert "fails" not in verdicts(design)
    _, jackknife, tin = design["estimators"]
    jackknife["label"], tin["label"] = tin["label"], jackknife["label"]
    assert verdicts(design) == ["fails"] * 4
