"""Stops that apply an estimator at checkpoints: the rules, several runs, and long runs."""

import math
import runpy
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import generators
import harness
from generators import Output
from generators.core.parameters import Parameters
from harness.components import sharing
from harness.components.method import Method
from harness.components.runs import join_runs
from harness.estimators.mbm import mbm
from harness.procedures import feed
from harness.procedures.criteria import fewest_effective_steps
from harness.procedures.feed import SamplePath, piece_sizes
from harness.procedures.outcome import outcomes_on_path
from harness.procedures.procedure import Procedure
from harness.procedures.stopping import checkpoints
from harness.regions.diagnostics import UsersWarning

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")


def test_the_effective_sample_sizes_are_those_of_vats_flegal_and_jones():
    assert round(fewest_effective_steps(3, 0.95, 0.05)) == 8123
    assert round(fewest_effective_steps(1, 0.95, 0.1)) == 1537


def own_batches(output):
    means = output.series()[: len(output) // 20 * 20].reshape(-1, 20, output.dimension).mean(axis=1)
    return output.ratio(), 20 * np.cov(means.T) / len(output), len(means) - 1


@pytest.mark.parametrize("rule", ["volume", "effective_sample_size"])
@pytest.mark.parametrize("method", ["mbm", own_batches])
def test_a_region_rule_stops_where_a_plain_loop_does(correlated, rule, method, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", 2**9)
    data, steps = correlated(40_000) * [1, 100, 0.1], 1000

    def is_met(rows):
        region, spread = harness.estimate(rows, "mbm", batch_size=20), np.linalg.det(np.cov(rows.T))
        if rule == "volume":
            return region.volume ** (1 / 3) + 1 / len(rows) <= 0.1 * spread ** (1 / 6)
        return (spread / np.linalg.det(region.covariance)) ** (1 / 3) >= 8123 / 4

    while not is_met(data[:steps]):
        steps = math.ceil(1.25 * steps)
    options = {"batch_size": 20} if method == "mbm" else {}
    region = harness.estimate(data, method, stop={"rule": rule, "precision": 0.1}, **options)
    assert region.observations == steps > 5000


@pytest.mark.parametrize("method", ["mbm", "batch_ratio", "regenerative"])
def test_every_run_loses_its_warm_up(method):
    rng, runs = np.random.default_rng(1), []
    for steps in (600, 900, 4000, 700):
        values = 10 + rng.normal(size=steps)
        values[:100] = 0
        runs.append(Output(values, None, np.arange(0, steps, 5)))
    region = harness.estimate(join_runs(runs), method, warmup=100, stop={"precision": 0.004})
    assert 2000 < region.observations < 5800
    assert abs(region.center[0] - 10) < 4 / math.sqrt(region.observations)


def test_several_runs_grow_together(correlated):
    runs = [correlated(5000, 2, seed=seed) + 5 for seed in range(4)]
    region = harness.estimate(runs, "mbm", batch_size=20, region="bonferroni", stop={"precision": 0.02})
    same = harness.estimate(
        [run[: region.observations // 4] for run in runs], "mbm", batch_size=20, region="bonferroni"
    )
    assert 1000 < region.observations < 20_000
    assert_allclose(region.intervals, same.intervals)


@pytest.mark.parametrize(
    ("model", "method", "options"),
    [
        ({"type": "arrivals", "rate": 2, "probability": 0.3}, "proportion", {"form": "mean_of_ratios"}),
        ({"type": "arrivals", "rate": 2, "probability": 0.3}, "proportion", {"every": 3}),
        ({"type": "arrivals", "rate": 2, "probability": 0.3}, "batch_ratio", {"batch_size": 50}),
        ({"type": "mm1", "load": 0.3, "measures": ["delay"]}, "autoregressive", {"order": 1}),
        ({"type": "mm1", "load": 0.3, "measures": ["delay"]}, "bartlett", {"bandwidth": "sqrt"}),
        (
            {"type": "priority", "load": 0.2, "measures": ["time_in_system_1", "time_in_system_2"]},
            "stratified",
            {"proportions": [0.5, 0.5], "variant": "multinomial"},
        ),
    ],
)
def test_a_long_run_keeps_the_estimators_meaning(model, method, options, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", 2**9)
    output = generators.create(**model).simulate(8000, 1)
    region = harness.estimate(output, method, **options, stop={"precision": 1, "min_observations": 6000})
    assert_allclose(region.intervals, harness.estimate(output[:6000], method, **options).intervals)


def test_an_estimator_that_needs_every_step_gives_up_before_memory_does(correlated, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_SINGLE_VALUES", 6000)
    with pytest.raises(harness.NoRegion, match="2,000 observations that can be held"):
        harness.estimate(correlated(5000), "initial_sequence", stop={"precision": 1e-6})


@pytest.mark.parametrize("method", ["s100", "auto"])
def test_a_stop_that_came_too_early_warns(method):
    busy, calm = (generators.create("mm1", load=load, measures=["delay"]) for load in (0.9, 0.3))
    for seed in range(5):
        early = harness.estimate(busy.simulate(600_000, seed), method, stop={"precision": 0.6})
        assert early.warning_codes == ["early_stop"]
        assert not harness.estimate(calm.simulate(200_000, seed), method, stop={"precision": 0.05}).warnings


def test_an_interval_that_leans_is_judged_by_its_longer_side():
    output = generators.create("mm1", load=0.5, measures=["delay"]).simulate(20_000, 1)
    stop = {"absolute": True, "min_observations": 20_000}
    whole = harness.estimate(output, stop=stop | {"precision": None})
    half_width, longer = whole.half_widths[0], whole.intervals[0, 1] - whole.center[0]
    assert harness.estimate(output, stop=stop | {"precision": 1.001 * longer}).observations == 20_000
    with pytest.raises(harness.NoRegion, match="did not reach"):
        harness.estimate(output, stop=stop | {"precision": (half_width + longer) / 2})


def test_intervals_wider_than_were_asked_for_are_pointed_out():
    output = generators.create("mm1", load=0.5).simulate(100_000, 1)
    with pytest.warns(
        harness.RegionWarning, match="where 0.1 was asked.*rule: roy_bose or region: bonferroni"
    ):
        assert harness.estimate(output, "regenerative", stop={"precision": 0.1}).warning_codes == [
            "wider_than_asked"
        ]
    for options in (
        {"region": "bonferroni", "stop": {"precision": 0.1}},
        {"stop": {"precision": 0.1, "rule": "roy_bose"}},
    ):
        region = harness.estimate(output, "regenerative", **options)
        assert not region.warnings and (region.half_widths <= 0.1 * region.center).all()


@pytest.mark.parametrize(
    ("code", "stops"), [("long_memory", True), ("heavy_tails", True), ("short_run", False)]
)
def test_a_warning_that_would_never_end_is_passed_on(correlated, code, stops):
    def doubtful(output):
        return mbm(output, batches=20).with_added_diagnostics(UsersWarning(code, "a doubt"))

    estimator = Procedure(Method("doubtful", doubtful, Parameters), {"stop": {"precision": 100}}, ("x1",))
    with nullcontext() if stops else pytest.raises(harness.NoRegion, match="recent warning"):
        assert estimator(Output(correlated(3000, 1) + 5)).warning_codes == [code]


def naive(output):
    return output.ratio(), np.atleast_2d(output.sums.var(ddof=1) / len(output)), len(output) - 1


def test_a_second_opinion_is_no_warning_of_the_estimators_whatever_its_name(run):
    def auto(output):
        return naive(output)

    design = {
        "generator": {"type": "varma", "ar": [0.95], "mean": [10]},
        "replications": 20,
        "estimators": [{"type": each, "stop": {"precision": 0.1}} for each in (naive, auto)],
    }
    summary = run(design).summary
    assert_allclose(summary.silent_miss_rate, 1 - summary.coverage)
    assert summary.silent_miss_rate.min() > 0.3 and summary.second_opinion_rate.tolist() == [1, 1]


def test_a_stop_is_charged_neither_the_generators_time_nor_a_second_opinions(monkeypatch):
    clock = [0.0]

    def tick(seconds, result):
        clock[0] += seconds
        return result

    for module in (feed, sharing):
        monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(checkpoints, "_second_opinion", lambda *_: tick(100, ()))
    data = Output(np.random.default_rng(1).normal(10, size=1000))
    method = Method("slow", lambda output: tick(1, mbm(output)), Parameters)
    procedures = [Procedure(method, {"stop": {"precision": 1}}, data.names) for _ in range(2)]
    outcomes = outcomes_on_path(feed.SamplePath(lambda: ([tick(10, data)] for _ in range(2))), procedures)
    assert [each.cost for each in outcomes] == [(1000, 1, 10)] * 2 and clock[0] == 111  # one of each


@pytest.mark.parametrize("place", ["design", "estimator"])
@pytest.mark.parametrize(("warmup", "extra"), [("auto", 0), (300, 300)])
def test_the_cost_of_a_stop_counts_its_warm_up(run, place, warmup, extra):
    estimator = {"type": "mbm", "batches": 10, "stop": {"precision": 100, "min_observations": 2000}}
    design = {"generator": {"type": "varma", "ar": [0.9], "mean": [9], "start": [60]}, "replications": 5}
    (design if place == "design" else estimator)["warmup"] = warmup
    assert set(run(design | {"estimators": [estimator]}).replications.observations) == {2000 + extra}


def test_procedures_see_one_path_though_it_is_too_long_to_keep(run, untimed, monkeypatch):
    estimators = [
        {"type": "mbm", "stop": {"precision": each}, "label": str(each)} for each in (0.1, 0.3, 0.05)
    ]
    design = {"generator": {"type": "mm1", "load": 0.5, "measures": ["delay"]}, "estimators": estimators}
    kept = untimed(run(design, replications=3))
    monkeypatch.setattr(feed, "KEPT_VALUES", 600)
    assert kept.equals(untimed(run(design, "again", replications=3)))


def test_a_stop_over_cycles_waits_for_min_observations():
    output = generators.create("mm1", load=0.5).simulate(9000, 1)
    region = harness.estimate(output, "regenerative", stop={"precision": 9, "min_observations": 5000})
    assert region.observations == output.regenerations[output.regenerations >= 5000][0]


@pytest.mark.parametrize("warmup", [0, 300])
def test_stops_that_share_a_pass_give_the_rows_that_each_gives_alone(warmup):
    model = generators.create("mm1", load=0.7, initial_customers=60, measures=["delay", "queue_length"])
    stops = [
        {"precision": None},
        {"precision": 0.3},
        {"precision": 0.1},
        {"precision": 0.1, "rule": "roy_bose"},
        {"precision": 0.2, "absolute": True},
        {"precision": 0.1, "rule": "volume"},
        {"precision": 0.001, "max_observations": 5000},
    ]
    variants = [("auto", {}), ("mbm", {}), ("mbm", {"batches": 10}), ("mbm", {"measures": ["delay"]})]
    procedures = [
        Procedure(name, options | {"stop": stop, "warmup": warmup}, model.names)
        for name, options in variants
        for stop in stops
    ]
    assert len({each.stopping.pass_key for each in procedures}) == 6

    def outcomes(some):
        def pieces():
            stream = model.start(np.random.default_rng(3))
            return ([stream.draw(size)] for size in piece_sizes())

        return outcomes_on_path(SamplePath(pieces), some)

    for procedure, (shared, cost) in zip(procedures, outcomes(procedures), strict=True):
        ((alone, own_cost),) = outcomes([procedure])
        assert cost.steps == own_cost.steps
        if isinstance(alone, harness.NoRegion):
            assert str(shared) == str(alone) and cost.steps == 5000 + warmup
        else:
            np.testing.assert_array_equal(shared.intervals, alone.intervals)
            assert (shared.warnings, shared.details) == (alone.warnings, alone.details)


@pytest.mark.parametrize("name", ["mbm", "regenerative"])
def test_a_simulation_that_fails_in_the_warm_up_fails_every_stop_that_shares_it(name):
    start = generators.create("mm1", load=0.5).simulate(100, 1)

    def pieces():
        yield [start]
        raise ZeroDivisionError

    procedures = [Procedure(name, {"warmup": 200, "stop": {"precision": e}}, start.names) for e in (0.2, 0.1)]
    for result, _ in outcomes_on_path(SamplePath(pieces), procedures):
        assert isinstance(result, ZeroDivisionError)


def test_a_stop_without_a_precision_fares_the_same_beside_one_whose_rule_fails():
    data = Output(np.random.default_rng(1).normal(10, size=(1000, 3)))
    options = {"batches": 3, "region": "bonferroni"}  # too few for Roy and Bose
    procedures = [
        Procedure("mbm", options | {"stop": {"precision": e, "rule": "roy_bose"}}, data.names)
        for e in (None, 0.1)
    ]
    alone, shared = (
        outcomes_on_path(SamplePath(lambda: iter([[data]])), some)[0] for some in (procedures[:1], procedures)
    )
    assert str(alone.result) == str(shared.result)


@pytest.mark.parametrize("stop", [{"precision": 9}, {"precision": None, "every": 1000}])
def test_data_that_end_before_the_first_check_are_not_blamed_on_the_precision(stop):
    data = np.random.default_rng(1).normal(10, size=900)
    with pytest.raises(harness.NoRegion, match=r"900 rows end before .* 1,000\. Lower min_observations"):
        harness.estimate(data, "mbm", stop=stop)
    assert harness.estimate(data, "mbm", stop=stop | {"min_observations": 900}).observations == 900


@pytest.mark.parametrize("rule", ["volume", "effective_sample_size"])
@pytest.mark.parametrize("third", [[1, 0], [0.3, 0.7]])
def test_a_rule_on_the_spread_names_the_measure_that_leaves_none(rule, third):
    data = np.random.default_rng(1).normal(10, size=(1200, 2))
    data, stop = np.column_stack([data, data @ third]), {"precision": 0.5, "rule": rule}
    with pytest.raises(harness.NoRegion, match="'x3' is a linear function of 'x1'"):
        harness.estimate(data, "mbm", region="bonferroni", stop=stop)
    assert harness.estimate(data, "mbm", compounds=[[1, 0, 0], [0, 1, 1]], stop=stop).observations == 1000


@pytest.mark.parametrize("present", [0, 200])
def test_the_script_that_fits_the_widening_follows_the_real_stop(present):
    script = runpy.run_path(str(Path(__file__).parents[3] / "calibration" / "fit_stop.py"))
    model = generators.create("mm1", load=0.6, initial_customers=present, measures=["delay"])
    region = harness.estimate(model.simulate(60_000, np.random.default_rng(5)), stop={"precision": 0.1})
    factor = script["FACTORS"].ravel().tolist().index(checkpoints.STOP_WIDENING)
    lengths = script["stopped"](model, np.random.default_rng(5))[1, factor]
    steps = lengths[script["PRECISIONS"] == 0.1].item()
    assert steps == region.observations + region.details.get("deleted", 0)
    low, high = next(
        each[2:] for each in script["checks"](model, np.random.default_rng(5)) if each[0] == steps
    )
    assert_allclose([low[factor, 0], high[factor, 0]], region.intervals[0])


def test_a_stop_counts_the_widening_of_auto_more_than_once_and_still_meets_its_precision():
    output = generators.create("mm1", load=0.7, measures=["delay"]).simulate(100_000, 4)
    region = harness.estimate(output, stop={"precision": 0.15})
    fixed = harness.estimate(output[: region.observations])
    # With one measure, a squared half-width is t^2 (variance + widening) + lean^2.
    t = scipy.stats.t.ppf(0.975, fixed.df)
    lean = fixed.intervals.mean() - fixed.center[0]
    variance = fixed.long_run_covariance[0, 0] / fixed.observations
    own, stopped = ((each.half_widths[0] ** 2 - lean**2) / t**2 - variance for each in (fixed, region))
    assert own > 0.01 * variance and stopped == pytest.approx(checkpoints.STOP_WIDENING * own)
    assert np.abs(region.intervals - region.center).max() <= 0.15 * region.center[0]


def test_an_estimator_that_is_listed_twice_draws_the_same_run_each_time():
    twice = [{"type": "skart", "precision": None, "label": label} for label in "ab"]
    design = {"generator": {"type": "mm1", "load": 0.5, "measures": ["delay"]}, "estimators": twice}
    both = harness.replay(design, replication=0).regions
    alone = harness.replay(design, replication=0, estimator="a").regions["a"]
    assert both["a"].intervals.tolist() == both["b"].intervals.tolist() == alone.intervals.tolist()
