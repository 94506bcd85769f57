"""Claims, effects, comparisons and checks whose right verdict is known, on rows that invite a wrong one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import harness
from harness.analysis.claims import claims_table
from harness.analysis.comparison import agreement_table, comparison_table
from harness.analysis.effects import contrasts, effects_table
from harness.analysis.evidence import gather_evidence
from harness.analysis.judging import draw_count, truth_draws
from harness.analysis.regression import check_regressions
from harness.analysis.tables import TABLES
from harness.design.reader import read_design
from harness.store.manifest import TruthRecord
from harness.store.releases import changes_between, names_in

SIZES = {"factors": {"size": [1, 3]}, "generator": {"type": "varma", "dimension": "$size"}}


def claims_of(claim, **changes):
    claims = [{"claim": "So.", "of": "s20"} | claim]
    return read_design({"run_length": 100, "estimators": ["s20"], "claims": claims} | SIZES | changes).claims


def judged(synthetic, claim, change, replications=20, cells=1, seed=1, **changes):
    claims = [{"claim": "So.", "of": "s20"} | claim]
    manifest = synthetic.manifest_of(replications, cells, claims=claims, **changes)
    return claims_table(synthetic.Synthetic(manifest, seed, 0, change)).iloc[0]


def unchanged(columns, cell, label):
    pass


def never_missing(columns, cell, label):
    columns.update(low_1=np.full(20, -2.0), high_1=np.full(20, 2.0), half_width_1=np.full(20, 2.0))


@pytest.mark.parametrize("sizes", [[1, 3], [3, 1]])
def test_each_measure_is_averaged_over_the_cells_that_have_it(sizes):
    checks = claims_of({"quantity": "bias", "average": True, "equal_to": 0}, factors={"size": sizes})
    large = [sizes.index(3) + 1]
    assert {each.subject.measure: each.subject.cells for each in checks} == {
        "x1": [1, 2],
        "x2": large,
        "x3": large,
    }


@pytest.mark.parametrize(
    ("claim", "said"),
    [
        ({"measure": "x1"}, "measure_coverage"),
        ({"measure": "average"}, "measure_coverage"),
        ({"quantity": "volume", "of": {"estimator": "s20", "measure": "x1"}}, "half_width"),
        ({"where": {"size": 1}, "at_least": {"measure": "x1", "at": {"size": 3}}}, "measure_coverage"),
        ({"where": {"size": 1}, "measure": "y"}, "'y'"),
    ],
)
def test_a_measure_is_refused_beside_a_figure_of_the_whole_region(claim, said):
    with pytest.raises(harness.InputError, match=said):
        claims_of({"quantity": "coverage", "at_least": 0.9} | claim)


@pytest.mark.parametrize(
    "claim", [{"quantity": "coverage", "where": {"size": 1}}, {"quantity": "observations"}]
)
def test_a_measure_is_accepted_where_the_figure_is_its_own_too(claim):
    assert claims_of({"measure": "x1", "at_least": 0.9} | claim)[0].subject.measure is None


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize(
    ("excess", "verdicts"), [(4e-16, ["holds", "undecided"]), (1e-9, ["fails", "holds"])]
)
def test_rounding_decides_no_claim_in_any_unit(synthetic, unit, excess, verdicts):
    def widths(columns, cell, label):
        columns["half_width_1"] = np.linspace(1, 2, 20) * unit * (1 + excess * (label == "wide"))

    claims = ({"quantity": "half_width", relation: "wide"} for relation in ("equal_to", "less_than"))
    assert [judged(synthetic, claim, widths).verdict for claim in claims] == verdicts


@pytest.mark.parametrize(
    ("definition", "below", "above"),
    [
        ({"mean": "1 - covered"}, 0, 1),
        ({"mean": "100 * covered"}, 100, 0),
        ({"mean": "half_width + 50 * (truth > high)"}, 0, 50),
        ({"mean": "max(truth - high, 0)"}, 0, 2),
        ({"mean": "half_width"}, 0, 0),
    ],
)
def test_an_event_that_was_never_seen_may_have_its_exact_upper_chance(synthetic, definition, below, above):
    check = judged(
        synthetic, {"quantity": "own", "equal_to": 0}, never_missing, quantities={"own": definition}
    )
    chance = stats.binomtest(0, 20).proportion_ci().high
    reach = check.gap - check.verdict_low, check.verdict_high - check.gap
    assert reach == pytest.approx((below * chance, above * chance))


def test_a_spread_is_not_taken_for_nothing_because_no_replication_missed(synthetic):
    claim, quantities = {"quantity": "own", "less_than": 0.2}, {"own": {"sd": "covered"}}
    assert judged(synthetic, claim, never_missing, quantities=quantities).verdict == "undecided"


@pytest.mark.parametrize("exact", [True, False])
def test_a_published_figure_does_not_differ_because_an_event_was_never_seen(synthetic, exact):
    manifest = synthetic.manifest_of(20, estimators="s20", quantities={"own": {"mean": "1 - covered"}})
    rows = synthetic.Synthetic(manifest, 1, change=never_missing)
    figures = [synthetic.figure(1, value, "own", measure="x1", exact=exact) for value in (0.05, 0.5)]
    assert list(comparison_table(synthetic.with_paper(rows, figures)).verdict) == ["agrees", "differs"]


def biased_by(bias):
    return lambda columns, cell, label: columns.update(center_1=columns["center_1"] + bias * (-1) ** cell)


@pytest.mark.parametrize("bias", [0, 0.2, 0.6, 2])
def test_the_limits_of_a_mean_absolute_bias_hold_its_true_value(synthetic, bias):
    claim = {"quantity": "absolute_bias", "average": True, "equal_to": 0}
    check = judged(synthetic, claim, biased_by(bias), 25, 30, estimators="s20")
    assert check.verdict_low <= bias <= check.verdict_high and (check.verdict == "fails") >= (bias > 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.9])
@pytest.mark.parametrize(("cells", "bias"), [(2, 0.2), (20, 0), (20, 0.2), (20, 0.6)])
def test_those_limits_keep_their_level(synthetic, correlation, cells, bias):
    claims = [{"claim": "So.", "of": "s20", "quantity": "absolute_bias", "average": True, "equal_to": bias}]
    manifest = synthetic.manifest_of(25, cells, estimators="s20", claims=claims)
    studies = (synthetic.Synthetic(manifest, seed, correlation, biased_by(bias)) for seed in range(200))
    assert sum(claims_table(rows).verdict[0] == "fails" for rows in studies) <= 16


def test_unbiased_cells_agree_with_an_exact_absolute_bias_of_nothing(synthetic):
    rows = synthetic.Synthetic(synthetic.manifest_of(25, 30, estimators="s20"), 1, 0)
    figures = [synthetic.figure(cell, 0, "absolute_bias", measure="x1", exact=True) for cell in range(1, 31)]
    assert agreement_table(synthetic.with_paper(rows, figures)).verdict[0] == "agrees"


@pytest.mark.parametrize(("bias", "stars"), [(0, ""), (10, "*")])
def test_more_noise_is_no_effect_on_the_absolute_bias(synthetic, bias, stars):
    factors = {"noisy": [0, 1], "k": list(range(100, 130))}
    effects = {"factors": ["noisy"], "quantities": "absolute_bias"}
    manifest = synthetic.manifest_of(25, factors=factors, estimators="s20", effects=effects)

    def noise(columns, cell, label):
        if manifest.cells[cell - 1].levels["noisy"]:
            columns["center_1"] = 10 * columns["center_1"] + bias

    assert effects_table(synthetic.Synthetic(manifest, 1, 0, noise)).stars[0] == stars


def test_an_interaction_is_that_of_the_corners_means():
    cells = [{"a": a, "b": b} for a, b in [(0, 0)] * 3 + [(0, 1), (1, 0), (1, 0), (1, 1)]]
    values = np.array([100 * cell["a"] + 30 * cell["b"] + 8 * cell["a"] * cell["b"] for cell in cells])
    found = contrasts(cells, {"a": [0, 1], "b": [0, 1]})[-1]
    assert (found.weights @ values[found.cells], found.aliases) == (pytest.approx(8 / 2), "")


def test_aliases_do_not_depend_on_which_factors_are_listed(synthetic):
    def aliases(**effects):
        factors = {"k": [100, 200], "b": [0, 1], "c": [0, 1]}
        manifest = synthetic.manifest_of(3, factors=factors, fraction="C = AB", effects=effects)
        return effects_table(synthetic.Synthetic(manifest, 1)).groupby("term").aliases.first().to_dict()

    assert aliases(factors=["k", "b"]) == {"k": "b:c", "b": "k:c", "k:b": "c"}
    assert aliases(factors=["k"])["k"] == aliases()["k"]


def test_a_main_effect_that_takes_in_part_of_an_interaction_says_so():
    row = [1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0]  # of Plackett and Burman's design in 12 runs
    cells = [dict(zip("abc", np.roll(row, shift), strict=False)) for shift in range(11)]
    found = contrasts([*cells, dict.fromkeys("abc", 0)], {name: [0, 1] for name in "abc"})
    assert [each.aliases for each in found[:4]] == ["partly b:c", "partly a:c", "partly a:b", "partly c"]


@pytest.mark.parametrize("parts", [3, 64, 65, 150])
def test_the_draws_of_a_truth_have_its_covariance_however_many_parts_it_has(parts):
    record = TruthRecord(stream="", errors=np.eye(parts).tolist())
    draws = truth_draws([0.0] * parts, record)
    np.testing.assert_allclose(draws.T @ draws / draw_count(record), np.eye(parts), atol=1e-12)


def evidence(synthetic, seed, change=lambda columns: None, *, outcomes=True, **changes):
    manifest = synthetic.manifest_of(400, estimators="s20", seed=seed, **changes)

    def changed(columns, cell, label):
        change(columns)
        columns["ellipsoid"] = [b""] * 400

    rows = synthetic.Synthetic(manifest, seed, change=changed)
    tables = {name: TABLES[name](rows) for name in ("summary", "measures")}
    found = gather_evidence(None, manifest, tables.get, rows)
    return found if outcomes else {key: replace(each, outcomes={}) for key, each in found.items()}


def checked(new, old):
    return check_regressions({"": (new, old)}, 0.01, False).table.set_index("quantity")


@pytest.mark.parametrize(("growth", "verdict"), [(4e-7, "same"), (1e-3, "same"), (0.01, "regression")])
def test_a_constant_width_has_changed_only_beyond_the_tolerance(synthetic, growth, verdict):
    def constant(size):
        return lambda columns: columns.update(log_volume=size + 1e-17 * columns["center_1"])

    new, old = evidence(synthetic, 2, constant(growth)), evidence(synthetic, 1, constant(0))
    assert checked(new, old).verdict["log_volume"] == verdict


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("end", "before", "after", "growth", "verdict"),
    [
        (np.inf, 4, 4, 0, "same"),
        (np.inf, 4, 4, 0.5, "regression"),
        (np.inf, 4, 60, 0, "regression"),
        (np.inf, 380, 0, 0.5, "regression"),
        (-np.inf, 4, 4, 0.5, "regression"),
    ],
)
def test_infinite_volumes_hide_no_growth_of_the_others(synthetic, seed, end, before, after, growth, verdict):
    def sizes(infinite, growth):
        return lambda columns: columns.update(
            log_volume=np.where(np.arange(400) < infinite, end, columns["log_volume"] + growth)
        )

    new, old = evidence(synthetic, seed, sizes(after, growth)), evidence(synthetic, 1, sizes(before, 0))
    assert checked(new, old).verdict["log_volume"] == verdict


def shifted(by):
    return lambda columns: columns.update(
        {name: columns[name] + by for name in ("center_1", "low_1", "high_1")}
    )


def test_the_error_of_a_shared_truth_hides_no_change(synthetic):
    truth = {"x1": {"value": 0, "se": 1}}
    table = checked(evidence(synthetic, 2, shifted(1), truth=truth), evidence(synthetic, 1, truth=truth))
    assert list(table.verdict[["coverage", "bias"]]) == ["regression"] * 2
    assert table.se["bias"] == pytest.approx(np.sqrt(2 / 400), rel=0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_an_estimated_truth_that_has_moved_is_no_change_of_bias(synthetic, seed):
    new, old = (
        evidence(synthetic, own, shifted(1e8), truth={"x1": {"value": 1e8 + off, "se": 0.3}})
        for own, off in ((seed, 0.3), (1, -0.3))
    )
    for each in old.values():
        each.measures["x1"]["truth"] = 1e8  # as a baseline's table rounds it
    assert checked(new, old).verdict["bias"] == "same"


def whole_region(output):
    return harness.estimate(output, "s20")


@pytest.mark.parametrize(
    ("estimator", "word"),
    [
        ({"type": "regenerative", "stop": {"precision": 0.1, "min_observations": 99}}, "min_observations"),
        ({"type": whole_region, "region": "bonferroni"}, "finished Region"),
    ],
)
def test_a_check_names_a_corrected_result_only_where_it_applies(synthetic, estimator, word):
    others = [{"type": "s20", "region": "bonferroni", "stop": {"precision": 0.1, "min_observations": 99}}]
    manifest = synthetic.manifest_of(
        2, generator={"type": "mm1", "load": 0.5}, estimators=[estimator, *others]
    )
    (cell,) = manifest.cells
    own, other = (
        " ".join(changes_between((0, 2, 0), (0, 3, 0), names_in(manifest, cell, each)))
        for each in cell.series
    )
    assert word in own and word not in other and "truth_se" in other


def test_figures_carry_the_whole_error_of_a_truth_of_many_parts(run):
    count = 70
    design = {
        "generator": {"type": "varma", "dimension": count},
        "run_length": 100,
        "replications": 10,
        "truth": {f"x{k}": {"value": 0, "se": 100} for k in range(1, count + 1)},
        "estimators": [{"type": "mbm", "batches": 10, "compounds": {"gap": {"x1": 1, "x65": -1}}}],
    }
    assert run(design).measures.bias_se[0] == pytest.approx(100 * np.sqrt(2), rel=1e-4)
