"""Models that yield one step after another, and runs of a finite horizon."""

import functools
import math
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import harness
from generators import Output
from harness.design.reader import read_design
from harness.design.yaml_reader import parse_yaml

Pair = namedtuple("Pair", "wait late")


@dataclass(slots=True)
class Visit:
    wait: float
    late: bool


FORMS = {
    "number": (lambda x: x, ["x1"]),
    "tuple": (lambda x: (x, x > 0), ["x1", "x2"]),
    "array": (lambda x: np.array([x, x > 0]), ["x1", "x2"]),
    "dict": (lambda x: {"wait": x, "late": x > 0} if x > -0.5 else {"late": False, "wait": x}, None),
    "named": (lambda x: Pair(x, x > 0), ["wait", "late"]),
    "dataclass": (lambda x: Visit(x, x > 0), ["wait", "late"]),
}


def steps(rng, form="number"):
    while True:
        yield FORMS[form][0](rng.normal())


def at_once(rng, count):
    return rng.normal(size=count)


def design(generator, **changes):
    return {
        "generator": generator,
        "run_length": 100,
        "replications": 20,
        "estimators": ["s20"],
        "truth": "pilot",
    } | changes


@pytest.mark.parametrize("form", FORMS)
def test_the_measures_are_found_from_what_is_yielded(form):
    model = read_design(design({"type": steps, "form": form})).cells[0].generator
    assert list(model.names) == (FORMS[form][1] or ["wait", "late"])
    drawn = np.random.default_rng(3).normal(size=30)[10:]
    expected = np.array([drawn, drawn > 0]).T[:, : len(model.names)]
    assert np.array_equal(model.simulate(20, 3, warmup=10).sums, expected)


def test_an_object_that_is_yielded_again_is_copied_and_names_choose_its_keys():
    def reused(rng):
        state = {"kind": "urgent", "count": 0, "noise": 0}
        while True:
            state["count"] += 1
            yield state

    model = read_design(design({"type": reused, "names": ["count"]})).cells[0].generator
    assert model.simulate(3).sums.ravel().tolist() == [1, 2, 3]
    with pytest.raises(harness.InputError, match=r"more than numbers.*names chooses the keys"):
        read_design(design(reused))


def test_theory_may_cover_some_of_the_measures():
    model = {"type": steps, "form": "named", "true_mean": {"late": 0.5}}
    (cell,) = read_design(design(model, truth={"wait": 0.25})).cells
    assert cell.entries["s20"].truth.value.tolist() == [0.25, 0.5]
    with pytest.raises(harness.InputError, match="no exact value of 'wait'"):
        read_design(design(model, truth="theory"))


def two_stage(run: harness.Run):
    x = np.concatenate([run.draw(30), run.draw(40)])
    return stats.ttest_1samp(x, 0).confidence_interval()


def test_it_serves_fixed_lengths_stops_and_procedures_that_draw(run):
    stopped = {"type": "mbm", "stop": {"precision": 0.2, "absolute": True, "min_observations": 100}}
    whole = design(steps, estimators=["s20", stopped, two_stage], warmup=5)
    results = run(whole)
    assert not results.summary.failures.any()
    assert (results.measures.truth.abs() < 3.5 * results.measures.truth_se).all()
    data = harness.replay(whole, replication=0).data.sums
    assert results.replications.query("estimator == 'two_stage'").low_1.iloc[0] == pytest.approx(
        stats.ttest_1samp(data[:70, 0], 0).confidence_interval().low
    )


def test_a_function_of_the_earlier_form_needs_no_true_mean_either(run):
    assert run(design(at_once)).measures.measure.tolist() == ["x1"]


def day(rng):
    """One or three steps, each as large as their number: a run's mean averages 2, the pooled steps 2.5."""
    count = rng.choice([1, 3])
    for _ in range(count):
        yield count + rng.normal()


def weighted_day(rng, steps):
    count = rng.choice([1, 3], steps)
    return Output(count * (count + rng.normal(size=steps)), count)


def student(x: np.ndarray):
    return harness.Interval(*stats.ttest_1samp(x, 0).confidence_interval(), x.mean())


@pytest.mark.parametrize(("model", "length"), [(day, 10), (weighted_day, 1)])
def test_a_finite_horizon_averages_each_runs_own_mean(run, model, length):
    whole = design(model, horizon="finite", runs=2, run_length=length, replications=60, truth={"pilot": 300})
    results = run(whole | {"estimators": ["replications", student]})
    assert abs(results.measures.truth[0] - 2) < 3 * results.measures.truth_se[0] < 0.25
    ours, scipys = (rows.low_1.to_numpy() for _, rows in results.replications.groupby("estimator"))
    assert ours == pytest.approx(scipys)


def test_a_finite_horizon_has_the_truth_of_its_own_window(run):
    model = {"type": "varma", "ar": [0.9], "start": [50]}
    whole = design(model, horizon="finite", factors={"n": [5, 20]}, run_length="$n", warmup=3)
    results = run(whole | {"runs": 4, "estimators": ["replications"]})
    exact = np.array([np.mean(50 * 0.9 ** np.arange(3, 3 + n)) for n in (5, 20)])
    assert (np.abs(results.measures.truth - exact) < 3 * results.measures.truth_se).all()
    assert results.summary.observations.tolist() == [20, 80]


@pytest.mark.parametrize(
    ("changes", "noted"),
    [
        ({"run_length": "$n"}, True),
        ({"warmup": "$n"}, True),
        ({"run_length": "$n", "truth": {"x1": 0.5}}, True),
        ({"runs": "$n"}, False),
        ({"run_length": "$n", "horizon": "steady"}, False),
        ({"run_length": "$n", "truth": "pilot"}, False),
        ({"run_length": "$n", "generator": {"type": at_once, "true_mean": "$(1 / n)"}}, False),
    ],
)
def test_one_true_mean_for_several_horizons_is_noted(changes, noted):
    whole = design({"type": at_once, "true_mean": 0}, horizon="finite", truth="theory", runs=4)
    notes = read_design(whole | {"factors": {"n": [8, 20]}, "estimators": ["replications"]} | changes).notes
    assert any("One true value of 'x1'" in note for note in notes) == noted


def test_runs_with_starts_of_their_own_share_the_pilot_equally(run):
    model = {"type": "varma", "ar": [0.5], "start": {"spread": [0, 6]}}
    results = run(design(model, horizon="finite", runs=3, run_length=1, estimators=["replications"]))
    assert math.isclose(results.measures.truth[0], 3)


TARGETS = {"p90": "quantile(x1, 0.9)", "above": "probability(x1 > 1)"}


def test_a_designs_targets_reach_every_estimator_and_the_pilot(run):
    whole = design(at_once, targets=TARGETS, estimators=["sectioning"], run_length=200, truth={"pilot": 600})
    measures = run(whole, estimators=["s20"]).measures
    assert measures.measure.tolist() == [*TARGETS] * 2
    exact = [stats.norm.ppf(0.9), stats.norm.sf(1)] * 2
    assert (np.abs(measures.truth - exact) < 3 * measures.truth_se).all()
    with pytest.raises(harness.InputError, match=r"no exact value of 'p90'.*truth: pilot"):
        read_design(whole | {"generator": {"type": at_once, "true_mean": 0}, "truth": "theory"})
    with pytest.raises(harness.InputError, match=r"^design, targets.p90: unknown measure 'x2'"):
        read_design(whole | {"targets": {"p90": "quantile(x2, 0.9)"}})


def test_over_a_finite_horizon_a_quantile_is_each_runs_own(run):
    """The 0.9 quantile of two normal values is the larger, whose mean is 1 / sqrt(pi)."""
    whole = design(at_once, horizon="finite", runs=30, run_length=2, targets={"top": "quantile(x1, 0.9)"})
    (top,) = run(whole | {"estimators": ["replications"]}).measures.itertuples()
    assert abs(top.truth - 1 / math.sqrt(math.pi)) < 3 * top.truth_se
    assert abs(top.bias) < 3 * top.bias_se < 0.2


def exact_mean_delay(servers, service, customers=100):
    """From an empty start at an arrival rate of 1, by the chain of the number that arrivals find."""
    rates = np.minimum(np.arange(customers + 1), servers) / service
    after = np.zeros(
        (customers + 1, customers + 1)
    )  # from those left by an arrival to those found by the next
    for present, rate in enumerate(rates):
        after[present] = rate / (1 + rate) * after[present - 1]
        after[present, present] = 1 / (1 + rate)
    found, delays = (
        np.eye(customers + 1)[0],
        np.maximum(np.arange(customers + 1) - servers + 1, 0) / rates[-1],
    )
    total = 0.0
    for _ in range(customers):
        total, found = total + found @ delays, np.roll(found, 1) @ after
    return total / customers


def test_law_and_keltons_designs_state_their_twelve_figures_and_the_exact_means(root):
    reliability, queues = (read_design(path) for path in sorted(root.glob("configs/law-kelton/*.yaml")))
    assert sum(len(figure.cells) == 1 for figure in reliability.published + queues.published) == 12
    exact = [exact_mean_delay(1, 0.9), exact_mean_delay(2, 1.8)]
    assert [claim.reference for claim in queues.claims] == pytest.approx(exact, abs=1e-6)
    model = reliability.cells[0].generator
    lives = model.simulate(5000, 1).sums
    assert abs(lives.mean() - model.true_mean[0]) < 3 * stats.sem(lives[:, 0])


def test_a_function_that_yields_and_wants_the_steps_is_told_so():
    def counted(rng, steps):
        yield from rng.normal(size=steps)

    with pytest.raises(harness.InputError, match="a function that yields is not told the steps"):
        read_design(design(counted))


def test_a_comma_in_a_call_needs_no_quotes_between_braces():
    calls = {"a": "quantile(x, 0.9) - quantile(x, 0.1)", "b": "max(abs(low), min(high, 1))", "c": "mean(x)"}
    written = ", ".join(f"{name}: {call}" for name, call in calls.items())
    assert parse_yaml(f"targets: {{{written}}}", "d.yaml") == {"targets": calls}


def uneven_day(rng):
    yield from ({"wait": value} for value in rng.normal(size=rng.integers(5, 100)))


def test_a_decorator_may_collect_the_steps_or_pass_them_on(run):
    def some(rng, count):
        yield from rng.normal(size=count)

    def endless(rng, form="number"):
        yield from steps(rng, form)

    collected = functools.wraps(some)(lambda rng, count: np.array(list(some(rng, count))))
    passed_on = functools.wraps(endless)(lambda *given, **named: endless(*given, **named))
    for model in (collected, passed_on):
        assert run(design({"type": model, "true_mean": 0}, truth="theory")).summary.failure_rate[0] == 0


def test_a_misspelt_true_mean_and_runs_of_one_estimator_alone_are_refused():
    with pytest.raises(harness.InputError, match="wait"):
        read_design(design({"type": uneven_day, "true_mean": {"wiat": 0}}, truth="theory"))
    with pytest.raises(harness.InputError, match="the design's runs"):
        read_design(design(uneven_day, horizon="finite", estimators=["replications", "auto"]))


def test_a_finite_horizon_says_what_else_is_aimed_at_and_what_was_cut_off(run, capsys):
    estimators = ["auto", {"type": "replications", "warmup": 2}]
    changes = {"horizon": "finite", "runs": 3, "run_length": 50, "replications": 2, "estimators": estimators}
    run(design(uneven_day, **changes))
    said = " ".join("".join(capsys.readouterr()).split())
    for words in (
        "auto estimates from the runs pooled",
        "replications deletes a warm-up",
        "cut off at 50 steps",
    ):
        assert words in said
