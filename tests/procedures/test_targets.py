"""Targets against closed forms, plain loops and exact truths, alone and with the other options."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import generators
import harness
from generators import Output
from generators.core.parameters import ParameterError
from harness.estimators.registry import ESTIMATORS
from harness.numerics.empirical import Empirical, extremal_index
from harness.procedures.procedure import Procedure
from harness.procedures.stopping import checkpoints

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

QUEUE = generators.create("mm1", load=0.5, measures=["delay"])
P90 = {"p90": "quantile(x1, 0.9)"}
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(1).normal(3, 1, 2000)


def one(data, text, method="auto", **options):
    return harness.estimate(data, method, targets={"t": text}, **options)


def quantile(values, p):
    return np.quantile(values, p, method="inverted_cdf")


def target_of(text, names=("x",), **options):
    return Procedure("auto", {"targets": {"t": text}, **options}, names).target


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("quantile(x, 0.07)", 7),
        ("quantile(x,.071)", 8),
        ("probability(x > 90) + 10 * probability(x >= 90)", 1.2),
        ("probability(x < 5) - probability(x <= 5)", -0.01),
        ("probability(x == 5) / probability(x != 5)", 1 / 99),
        ("probability(-1e1 < x <= 20) * probability(20 <= x < 30)", 0.02),
        ("probability(95 < x)", 0.05),
        ("-sd(x) ^ 2 + 2 * variance('x')", (100**2 - 1) / 12),
        ("exp(log(sqrt(\nmean( x ))) * 2)", 50.5),
    ],
)
def test_the_plain_estimate(text, expected):
    assert target_of(text).point(Output(np.arange(1, 101), names=["x"])) == pytest.approx([expected])


@pytest.mark.parametrize(
    "name", ["theta[1,2]", "beta.1", "wait (min)", "mean", "a-b", "5", "mean(x)", "Δ t", "_0"]
)
def test_a_measure_may_have_any_name(name):
    data = Output([[1, 10], [3, 30]], names=["a", name])
    assert target_of(f"mean({name}) / quantile({name}, 0.5) + mean(a)", data.names).point(data) == [4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean(delai)", "Did you mean 'delay'"),
        ("median(delay)", "unknown function 'median'"),
        ("quantile(delay, 90)", "above 0 and below 1"),
        ("quantile(delay)", r"Write quantile\(delay, 0.9\)"),
        ("probability(delay)", r"Write probability\(delay > 5\)"),
        ("probability(5 > delay)", "Write probability"),
        ("probability(5 < delay < 2)", "no value meets"),
        ("mean(delay * 2)", "arithmetic stands outside"),
        ("mean(delay > 2)", r"Write mean\(delay\)"),
        *((text, "A target is made of") for text in ("delay", "", "3", "mean(delay) +", "mean(delay).real")),
        *(
            (text, "A target is made of")
            for text in ("mean(delay) # + 1", "mean(delay) * 1e999", "2 mean(delay)")
        ),
        ("-" * 900 + "mean(delay)", "A target is made of"),
        ("print(mean(delay))", "unknown function 'print'"),
    ],
    ids=lambda value: value[:20],
)
def test_text_that_is_no_target_is_refused_by_name(text, message):
    with pytest.raises(harness.InputError, match=rf"(?s)^targets\.t: .*{message}"):
        one({"delay": np.arange(50.0)}, text)


def test_exact_values_come_from_theory_or_are_missing():
    # The delay is 0 with probability 1/2, and else exponential with the rate 1.
    for text, expected in {
        "quantile(delay, 0.9)": math.log(5),
        "probability(delay > 2)": math.exp(-2) / 2,
        "probability(0 < delay <= 1) + probability(delay == 0)": 1 - math.exp(-1) / 2,
        "sd(delay) / mean(delay)": math.sqrt(3),
    }.items():
        assert target_of(text, QUEUE.names).exact(QUEUE) == pytest.approx([expected])
    model = generators.create("mm1", load=0.5, measures=["queue_length"])
    assert np.isnan(target_of("quantile(queue_length, 0.9)", model.names).exact(model))
    both = generators.create(
        "two_systems",
        **{
            side: {"type": "mm1", "load": load, "measures": ["delay"]}
            for side, load in (("first", 0.5), ("second", 0.05))
        },
    )
    for kind in ("paired", "independent"):
        assert target_of("quantile(delay, 0.9)", both.names, difference=kind).exact(both) == pytest.approx(
            [math.log(5)]
        )


def test_weights_count_as_repeats_and_do_not_split_an_atom():
    rng = np.random.default_rng(2)
    values, repeats = rng.integers(0, 9, 500) / 10, rng.integers(0, 5, 500)
    weighted, plain = Output(values * (repeats * 0.37), repeats * 0.37), Output(np.repeat(values, repeats))
    for text in ("quantile(x1, 0.4)", "probability(x1 <= 0.3)", "probability(x1 == 0.7)", "sd(x1)"):
        assert one(weighted, text).center == pytest.approx(target_of(text, ("x1",)).point(plain), rel=1e-12)
    assert set(Empirical(weighted.sums[:, 0], weighted.weights[:, 0]).ordered) == set(values)


def test_a_step_without_a_value_is_refused(noise):
    weights = np.append(np.ones(1999), 0)
    assert one(Output(noise, weights), "mean(x1)").center == pytest.approx([noise.sum() / 1999])
    with pytest.raises(harness.NoRegion, match="weight 0 in row 2000"):
        one(Output(noise, weights), "quantile(x1, 0.5)")
    with pytest.raises(harness.NoRegion, match="nan in row 2001"):
        one(np.append(noise, np.nan), "probability(x1 > 3)")
    with pytest.raises(harness.NoRegion, match="target 't' has no value where mean"):
        one(noise, "log(-mean(x1))")
    with pytest.raises(harness.NoRegion, match=r"variance\(x1\) is inf"):
        one(noise * 1e160, "sd(x1)")
    with pytest.raises(harness.NoRegion, match="target 'p90' is 0 throughout"):
        harness.compare(noise, noise, paired=True, targets=P90)


@pytest.mark.parametrize("method", ["auto", "mbm", "regenerative", "batch_ratio", "sectioning"])
def test_plain_means_as_targets_change_nothing(method):
    data = generators.create("mm1", load=0.5, measures=["delay", "queue_length"]).simulate(3000, 1)
    region = harness.estimate(data, method, targets={name: f"mean({name})" for name in data.names})
    assert_allclose(
        region.intervals,
        harness.estimate(data, method).intervals,
        rtol=0.01 if method == "sectioning" else 1e-9,
    )


@pytest.mark.parametrize(("method", "options"), [("mbm", {"batch_size": 1}), ("replications", {})])
def test_smooth_targets_take_the_delta_method(method, options, noise):
    mean, sd = noise.mean(), noise.std()
    influence = ((noise - mean) ** 2 - sd**2) / (2 * sd * mean) - sd * (noise - mean) / mean**2
    region = one(noise, "sd(x1) / mean(x1)", method, **options)
    assert_allclose(region.intervals[0], stats.t.interval(0.95, 1999, sd / mean, stats.sem(influence)))


def test_targets_that_follow_from_each_other_get_a_box(noise):
    targets = {"m": "mean(x1)", "s": "sd(x1)", "cv": "sd(x1) / mean(x1)"}
    assert Procedure("mbm", {"targets": targets}, ("x1",))(Output(noise)).shape == "bonferroni"
    with pytest.raises(harness.InputError, match="no ellipsoid"):
        harness.estimate(noise, targets=targets, region="hotelling")


def test_woodruffs_limits_are_order_statistics(noise):
    half = stats.t.ppf(0.975, 1999) * math.sqrt(0.09 / 1999)
    region = harness.estimate(noise, "replications", targets=P90)
    assert region.intervals.tolist() == [[quantile(noise, 0.9 - half), quantile(noise, 0.9 + half)]]
    turned = one(noise, "10 - 2 * quantile(x1, 0.9)", "replications")
    assert_allclose(turned.intervals[0], 10 - 2 * region.intervals[0, ::-1])
    assert one(noise - 3, "1 / quantile(x1, 0.5)").intervals.tolist() == [[-math.inf, math.inf]]


def test_inversion_holds_the_values_whose_share_may_be_p(noise):
    values = noise[:200]
    ((low, high),), ordered = one(values, "quantile(x1, 0.8)").intervals, np.sort(values)[130:190]
    shares = np.array([harness.estimate(1.0 * (values <= q)).intervals[0] for q in ordered])
    assert (low, high) == (ordered[shares[:, 1] >= 0.8][0], ordered[shares[:, 0] >= 0.8][0])


def test_a_median_is_not_widened_for_the_skew_that_its_own_tests_make(monkeypatch):
    model = generators.create("varma", dimension=1, autocorrelation=0.95)
    runs = [model.simulate(800, seed) for seed in range(15)]

    def widths():
        return np.array([one(run, "quantile(x1, 0.5)").half_widths[0] for run in runs])

    tempered = widths()
    monkeypatch.setattr("harness.procedures.target_strategies.limits.CENTRAL", 1.0)
    assert np.median(tempered / widths()) < 0.92


@pytest.mark.parametrize("runs", [1, 3])
def test_a_long_run_in_blocks_has_the_limits_of_its_steps(runs, monkeypatch):
    steps = QUEUE.simulate(40_001, 3).sums
    weights = None if runs == 1 else np.random.default_rng(1).exponential(size=steps.shape)
    data = Output(steps if runs == 1 else steps * weights, weights, restarts=[0, 9000, 25_000][:runs])
    region = harness.estimate(data, targets=P90)
    monkeypatch.setattr("harness.procedures.target_strategies.limits.FEWEST_BLOCKS", 10**9)
    assert_allclose(
        region.intervals, harness.estimate(data, targets=P90).intervals, atol=region.half_widths[0] / 20
    )
    assert region.observations == 40_001


@pytest.mark.parametrize("method", ["auto", "mbm"])
def test_a_side_beyond_the_sample_is_open_and_said_to_be(method, noise):
    for text, side, word in (("quantile(x1, 0.99)", 1, "no upper"), ("quantile(x1, 0.01)", 0, "no lower")):
        region = one(noise[:200], text, method)
        assert np.isinf(region.intervals[0]).tolist() == [side == 0, side == 1]
        assert word in region.warnings[region.warning_codes.index("open_side")]
    # Twenty values lie beyond the quantile, but all in one burst.
    burst = noise + 10 * (np.abs(np.arange(2000) - 700) < 20)
    assert one(burst, "quantile(x1, 0.99)", method).intervals[0, 1] == math.inf
    assert one(burst, "quantile(x1, 0.99) - mean(x1)", method).intervals[0, 1] == math.inf


def test_the_extremal_index_counts_bursts():
    rng = np.random.default_rng(4)
    for length in (1, 5):
        events = np.repeat(rng.random(200_000) < 0.01, length)
        assert extremal_index(events) == pytest.approx(1 / length, rel=4 * 2 / math.sqrt(2000))


@pytest.mark.parametrize("method", ["auto", "mbm", "sectioning"])
def test_a_quantile_well_inside_an_atom_is_that_atom(method):
    values = np.random.default_rng(5).choice([0.0, 1, 7], 3000, p=[0.3, 0.4, 0.3])
    for p, atom in ((0.1, 0), (0.5, 1), (0.9, 7)):
        region = one(values, f"quantile(x1, {p})", method, stop={"precision": 0.01})
        assert region.intervals.tolist() == [[atom, atom]]
        assert region.contains(atom)
    if method != "sectioning":
        assert one(values, "quantile(x1, 0.7)", method).intervals.tolist() == [[1, 7]]
        assert one(values, "quantile(x1, 0.7) - quantile(x1, 0.3)", method).intervals.tolist() == [[0, 7]]


@pytest.mark.parametrize("events", [0, 1, 4])
def test_few_independent_events_get_clopper_and_pearsons_limits(events, noise):
    limit = np.sort(noise)[-events - 1]
    exact = np.array(stats.binomtest(events, 2000).proportion_ci())
    for sign, expected in ((">", exact), ("<=", 1 - exact[::-1])):
        region = one(noise, f"probability(x1 {sign} {limit})", "replications")
        assert_allclose(region.intervals[0], expected, atol=exact[1] / 200)
        assert region.warning_codes == ["few_events"]


def test_the_bound_for_no_event_allows_for_correlation():
    data = generators.create("varma", dimension=1, autocorrelation=0.9).simulate(20_000, 1)
    # A mean of 20,000 such steps is as precise as one of 20,000 / 19 independent ones.
    assert one(data, "probability(x1 > 100)").intervals[0] == pytest.approx(
        [0, -math.log(0.025) * 19 / 20_000], rel=0.4
    )


def test_a_measure_with_no_event_is_refused_with_the_target_that_bounds_it():
    with pytest.raises(harness.NoRegion, match=r"target (probability\(lost > 0\))\.$"):
        harness.estimate({"lost": np.zeros(500)})
    for method, text in (("auto", "mean(lost)"), ("mbm", "quantile(lost, 0.9)"), ("sectioning", "sd(lost)")):
        with pytest.raises(harness.NoRegion, match=r"target probability\(lost > 0\)"):
            one({"lost": np.zeros(500)}, text, method)
    region = one({"lost": np.zeros(500)}, "probability(lost > 0)")
    assert region.intervals[0] == pytest.approx([0, 1 - 0.025 ** (1 / 500)])
    assert "never varies" in region.warnings[0]


def test_a_box_shares_out_the_level_and_an_ellipsoid_is_given_where_it_can_be(noise):
    targets = {"m": "mean(x1)", "late": "probability(x1 > 4)", **P90}
    for shape, level in ((None, 1 - 0.05 / 3), ("sidak", 0.95 ** (1 / 3)), ("individual", 0.95)):
        alone = [one(noise, text, "mbm", confidence=level).intervals[0] for text in targets.values()]
        assert_allclose(harness.estimate(noise, "mbm", targets=targets, region=shape).intervals, alone)
    region = harness.estimate(noise, "replications", targets=targets, region="hotelling")
    # For normal values the sample mean and the sample quantile have the covariance 1 / n.
    error = 0.3 / stats.norm.pdf(stats.norm.ppf(0.9))
    assert region.correlation[0, 2] == pytest.approx(1 / error, abs=0.06)
    assert region.standard_errors[2] == pytest.approx(error / math.sqrt(2000), rel=0.3)
    rough = harness.estimate(noise, targets=targets | {"never": "probability(x1 > 99)"}, region="hotelling")
    assert rough.shape == "limits"
    assert "no_ellipsoid" in rough.warning_codes


@pytest.mark.parametrize("method", ["replications", "sectioning"])
@pytest.mark.parametrize("text", ["quantile(x1, 0.9)", "probability(x1 > 4)"])
def test_a_paired_difference_that_few_steps_show_is_doubted(method, text, noise):
    jitter = np.random.default_rng(6).normal(size=2000)
    for size, codes in ((0.005, ["few_events"]), (0.5, [])):
        region = harness.compare(noise + size * (jitter + 1), noise, method, True, targets={"t": text})
        assert region.warning_codes == codes


def test_sectioning_doubts_an_atom_and_batches_that_miss_the_tail(noise):
    for values, p, codes in (
        (noise.round(), 0.5, ["atom"]),
        (noise[:900], 0.99, ["short_run"]),
        (noise, 0.99, []),
    ):
        assert one(values, f"quantile(x1, {p})", "sectioning").warning_codes == codes


@pytest.mark.parametrize("method", ["mbm", "sectioning"])
@pytest.mark.parametrize("text", ["sd(x1) / mean(x1)", "1 + (2 * mean(x1)) ** -1"])
def test_a_divisor_that_may_be_zero_is_doubted(method, text, noise):
    assert one(noise - noise.mean() + 0.01, text, method).warning_codes == ["small_divisor"]
    assert one(noise, text, method).warning_codes == []


def test_rough_parts_move_together(noise):
    bound = one(noise, "probability(x1 > 40)").intervals[0, 1]
    assert one(noise, "probability(x1 > 40) * probability(x1 > 30)").intervals.tolist() == [
        [0, bound * bound]
    ]


def test_independent_limits_add_in_squares(noise):
    first, second = noise[:1200], noise[1200:] * 2
    (a, a_low, a_high), (b, b_low, b_high) = (
        (each.center[0], *each.intervals[0])
        for each in (one(x, "quantile(x1, 0.9)") for x in (first, second))
    )
    region = harness.compare(first, second, targets=P90)
    assert_allclose(
        region.intervals[0],
        [a - b - math.hypot(a - a_low, b_high - b), a - b + math.hypot(a_high - a, b - b_low)],
    )
    assert region.observations == 2000


CASES = {
    "quantile": ("auto", "quantile(delay, 0.9)", {}),
    "several runs": ("replications", "quantile(delay, 0.9)", {"runs": 20}),
    "range": ("mbm", "quantile(delay, 0.9) - quantile(delay, 0.7)", {"batches": 20, "warmup": 50}),
    "over an atom": ("regenerative", "quantile(delay, 0.8) - quantile(delay, 0.25)", {}),
    "share": ("regenerative", "probability(delay > 1)", {}),
    "paired": ("mbm", "quantile(delay, 0.8)", {"difference": "paired", "batches": 20}),
    "independent": ("mbm", "quantile(delay, 0.8)", {"difference": "independent", "batches": 20}),
}


@pytest.mark.parametrize(("method", "text", "options"), CASES.values(), ids=CASES)
@pytest.mark.sweep(quick=lambda method, options: method == "auto" or options.get("difference") == "paired")
def test_coverage(method, text, options):
    """At the level 0.6, where a wrong width shows most."""
    model, count = QUEUE, 40 if method == "auto" else 100
    if "difference" in options:
        first = {"type": "mm1", "load": 0.5, "measures": ["delay"]}
        model = generators.create(
            "two_systems",
            first=first,
            second=first | {"load": 0.4},
            common_random_numbers=options["difference"] == "paired",
        )
    procedure = Procedure(method, {"targets": {"t": text}, "confidence": 0.6, **options}, model.names)
    truth = procedure.target.exact(model)
    covered = sum(procedure(model.simulate(6000, seed)).contains(truth) for seed in range(count))
    assert stats.binomtest(covered, count, 0.6).pvalue > 1e-3


def test_a_warm_up_is_deleted_and_only_the_measures_named_are_read(noise):
    data = {"x1": noise + 50 * (np.arange(2000) < 300), "other": 1.0 * (np.arange(2000) < 900)}
    for warmup in (300, "auto"):
        region = harness.estimate(data, targets=P90, warmup=warmup)
        assert 1650 <= region.observations <= 1700
        assert_allclose(
            region.intervals, harness.estimate(noise[-region.observations :], targets=P90).intervals
        )


@pytest.mark.parametrize("text", ["quantile(x1, 0.5)", "probability(x1 > 50)"])
def test_auto_sees_a_transient_that_the_shares_hide(text):
    data = generators.create("varma", ar=[0.97], mean=50, start=900).simulate(40_000, 1)
    assert one(data, text).details["warmup_needed"] == harness.estimate(data).details["warmup_needed"]
    assert one(data, text, stop={"precision": 0.5}).details["deleted"] > 100


def test_a_stop_keeps_every_step_for_a_target(noise, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", 100)
    region = harness.estimate(noise, "mbm", targets=P90, stop={"precision": 0.03, "every": 300})
    assert region.observations % 300 == 0
    assert_allclose(
        region.intervals, harness.estimate(noise[: region.observations], "mbm", targets=P90).intervals
    )
    assert np.abs(region.intervals / region.center - 1).max() <= 0.03


def test_a_stop_over_cycles_serves_a_probability():
    data, stop = QUEUE.simulate(20_000, 2), {"precision": 0.2}
    late = Output(data.sums > 1, regenerations=data.regenerations)
    region = one(data, "probability(delay > 1)", "regenerative", stop=stop)
    assert_allclose(region.intervals, harness.estimate(late, "regenerative", stop=stop).intervals)


def student(x: np.ndarray, confidence):
    return stats.t.interval(confidence, len(x) - 1, x.mean(axis=0), stats.sem(x))


def first_thousand(run: harness.Run, confidence):
    return student(run.draw(1000), confidence)


def order_statistics(x: np.ndarray, confidence, quantile):
    return np.sort(x)[np.subtract(stats.binom.interval(confidence, len(x), quantile), [1, 0]).astype(int)]


def test_a_plug_in_for_means_serves_every_target(noise):
    targets = {"cv": "sd(x1) / mean(x1)", "late": "probability(x1 > 4)", **P90}
    for door, data in ((harness.estimate, [noise]), (harness.compare, [noise[:1000], noise[1000:]])):
        own, built_in = (door(*data, each, targets=targets) for each in (student, "replications"))
        assert_allclose(own.intervals, built_in.intervals, atol=1e-3)
    with pytest.raises(harness.InputError, match="needs a parameter named quantile"):
        harness.estimate(noise, lambda x: (np.median(x), np.median(x)), takes="array", targets=P90)


def test_limits_take_no_critical_value(noise):
    with pytest.raises(harness.InputError, match="critical can have no effect"):
        harness.estimate(noise, student, targets=P90, critical="chi_square")


def test_a_plug_in_that_draws_serves_shares_within_0_and_1(noise):
    limit = np.sort(noise[:1000])[-2]
    region = one(noise, f"probability(x1 > {limit})", first_thousand)
    assert_allclose(region.intervals[0], [0, student(1.0 * (noise[:1000] > limit), 0.95)[1]])
    assert region.warning_codes == ["few_events"]


@pytest.mark.parametrize("size", [1, 10, 200])
def test_draws_of_a_weighted_measure_average_to_its_ratio(size, noise):
    def in_small_draws(run: harness.Run):
        mean = np.mean([run.draw(size) for _ in range(200 // size)])
        return mean - 1, mean + 1

    weights = np.random.default_rng(1).exponential(size=200) * (np.arange(200) >= 15)
    data = Output(noise[:200] * weights**2, weights)
    assert_allclose(harness.estimate(data, in_small_draws).intervals.mean(), data.ratio())
    with pytest.raises(harness.NoRegion, match="never observed"):
        harness.estimate(Output(np.zeros(200), np.zeros(200)), in_small_draws)


def test_a_plug_in_keeps_open_options_that_only_share_a_name(noise):
    def own(x: np.ndarray, **options):
        return options["max_observations"], options["targets"][0]

    assert harness.estimate(noise, own, max_observations=5, targets=[7]).intervals.tolist() == [[5, 7]]


def test_a_plug_in_for_quantiles_is_given_the_values_and_the_share(noise):
    def drawing(run: harness.Run, confidence, quantile):
        return order_statistics(run.draw(1000), confidence, quantile)

    targets, observed = {"median": "quantile(x1, 0.5)", "p90": "2 * quantile(x1, 0.9)"}, np.arange(2000) % 2
    region = harness.estimate(Output(noise * observed, observed), order_statistics, targets=targets)
    expected = [order_statistics(noise[1::2], 0.975, 0.5), 2 * order_statistics(noise[1::2], 0.975, 0.9)]
    assert_allclose(region.intervals, expected)
    region = harness.estimate(Output(noise * observed, observed), drawing, targets=P90)
    assert_allclose(region.intervals[0], order_statistics(noise[1::2], 0.95, 0.9))
    with pytest.raises(Exception, match="would lose the weights"):
        harness.estimate(Output(noise, noise**2), order_statistics, targets=P90)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (first_thousand, {}, "only a plain mean or probability"),
        ("regenerative", {"stop": {"precision": 0.1}}, "under a stop serves only"),
        ("oracle", {"long_run_covariance": [[1]]}, "only functions of means"),
        ("stratified", {"proportions": [1]}, "its own compounds"),
        ("auto", {"compounds": [[2]]}, "write each compound as a target"),
        ("auto", {"stop": {"precision": 0.1, "rule": "volume"}}, "Remove rule"),
        (order_statistics, {"targets": {"m": "mean(x1)"}}, "only a function of one quantile"),
        (order_statistics, {"quantile": 0.5}, "the targets tell"),
    ],
)
def test_what_cannot_be_served_is_refused_before_any_data(method, options, message):
    with pytest.raises(harness.InputError, match=message):
        harness.estimate([1.0, 2.0], method, **{"targets": P90} | options)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_serves_each_kind_of_target_or_refuses_it_when_built(name, noise):
    data = Output(noise, regenerations=np.arange(0, 2001, 4))
    required = {"stratified": {"proportions": [1]}, "oracle": {"long_run_covariance": [[1]]}}.get(name, {})
    served = 0
    for text, truth in {
        "1 / mean(x1)": 1 / 3,
        "sd(x1)": 1,
        "probability(x1 > 3)": 0.5,
        "quantile(x1, 0.5)": 3,
    }.items():
        try:
            procedure = Procedure(
                name, {"targets": {"t": text}, "confidence": 0.9999, **required}, data.names
            )
        except ParameterError:
            continue
        region, served = procedure(data), served + 1
        assert region.contains(truth), text
        assert region.half_widths[0] < truth, text
    assert served == {"stratified": 0, "oracle": 1, "fquest": 1}.get(name, 4)
