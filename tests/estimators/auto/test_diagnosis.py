"""Each warning of `auto` is raised where it is due, says what to do, and is rare elsewhere."""

from types import SimpleNamespace

import numpy as np
import pytest

from generators.core.output import Output
from generators.registry import create
from harness.components.runs import join_runs
from harness.estimators.auto import auto as method
from harness.estimators.auto.diagnosis import _tail_weight
from harness.regions.diagnostics import advice_of, in_words

BUSY_TANDEM = create("tandem", loads=[0.9, 0.9])
WHITE = {"type": "varma", "dimension": 1}


def auto(output):
    diagnostics = method(output).diagnostics
    return SimpleNamespace(warnings=in_words(diagnostics), details=advice_of(diagnostics))


def var(autocorrelation, dimension=1, **more):
    return create("varma", ar=[autocorrelation], dimension=dimension, **more)


def estimates(generator, steps, replications=50, *, warmup=0, runs=1):
    rng = np.random.default_rng(1)
    return [
        auto(join_runs([generator.simulate(steps, rng, warmup=warmup) for _ in range(runs)]))
        for _ in range(replications)
    ]


def share(found, code):
    return np.mean([code in each.warnings for each in found])


def of_runs(runs):
    return auto(join_runs([Output(run) for run in runs]))


def test_a_short_run_is_warned_of_with_a_length_that_ends_most_warnings():
    short = [each for each in estimates(BUSY_TANDEM, 2000, warmup=5000) if "short_run" in each.warnings]
    assert len(short) >= 45
    for each in short:
        assert f"{each.details['length_needed']:,}" in each.warnings["short_run"]
    needed = int(np.median([each.details["length_needed"] for each in short]))
    assert share(estimates(BUSY_TANDEM, needed, 30, warmup=5000), "short_run") < 0.5


@pytest.mark.parametrize(
    ("generator", "steps", "runs"),
    [
        (var(0.7, 4), 5000, 1),
        (var(0, 10), 40, 1),
        (var(0.6, 2), 200, 4),
        (create("transformed", margin="lognormal", source=WHITE), 2000, 1),
        (create("arrivals", rate=1, probability=0.02), 3000, 1),
    ],
)
@pytest.mark.sweep(quick=lambda steps: steps <= 200)
def test_an_easy_run_is_seldom_warned_of(generator, steps, runs):
    found = estimates(generator, steps, 150, runs=runs)
    assert np.mean([bool(each.warnings) for each in found]) <= 0.05 + 2 * np.sqrt(0.0475 / 150)
    assert not any(each.details for each in found if not each.warnings)


@pytest.mark.parametrize(
    "data",
    [np.arange(5000.0), np.random.default_rng(1).normal(size=5000).cumsum(), np.arange(5003) == 5002],
    ids=["trend", "random walk", "one event in the last row"],
)
def test_a_run_that_says_little_of_a_mean_is_warned_of(data):
    assert auto(Output(data)).details["length_needed"] > len(data)


@pytest.mark.parametrize(
    ("generator", "steps", "code"),
    [
        (create("fractional_noise", hurst=0.85), 4096, "long_memory"),
        (create("transformed", margin="pareto", shape=1.5, source=WHITE), 4096, "heavy_tails"),
        (create("mg1", service="lognormal", cv=3, load=0.5, measures=["delay"]), 20_000, "heavy_tails"),
    ],
)
def test_output_that_defeats_the_fit_is_named(generator, steps, code):
    found = estimates(generator, steps)
    assert share(found, code) > 0.65
    assert all(f"'{generator.names[0]}'" in each.warnings[code] for each in found if code in each.warnings)


def test_the_spikes_of_a_time_average_are_not_heavy_tails():
    assert share(estimates(create("mm1", load=0.6), 5000), "heavy_tails") < 0.05


def test_the_measure_with_long_memory_is_the_one_named():
    slow, rng = create("fractional_noise", hurst=0.85), np.random.default_rng(1)
    tables = (np.hstack([rng.normal(size=(4096, 2)), slow.simulate(4096, rng).series()]) for _ in range(20))
    messages = list(filter(None, (auto(Output(each)).warnings.get("long_memory") for each in tables)))
    assert len(messages) > 8
    assert all("'x3'" in message for message in messages)


@pytest.mark.parametrize(
    "generators",
    [
        [var(0.95, 3, start=[0, 60, 0])],
        [create("mm1", load=0.6, initial_customers=200, measures=["delay"])],
        [var(0.95, start=start) for start in (-60, -20, 20, 60)],
    ],
    ids=["far start", "full queue", "starts to both sides"],
)
def test_a_transient_is_named_with_a_warm_up_that_ends_it(generators):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        runs = [generator.simulate(4000, rng) for generator in generators]
        before = auto(join_runs(runs))
        warmup = before.details["warmup_needed"]
        assert before.warnings.keys() - {"runs_disagree"} == {"transient"}
        assert f"{warmup:,} rows" in before.warnings["transient"]
        assert "transient" not in auto(join_runs([run[warmup:] for run in runs])).warnings


def test_a_faint_start_that_many_runs_share_is_a_transient():
    assert share(estimates(var(0.98, start=8), 100, 10, runs=60), "transient") == 1


def test_a_queues_own_excursions_are_seldom_taken_for_a_transient():
    queue = create("mm1", load=0.8, measures=["delay"])
    assert share(estimates(queue, 2000, 200, warmup=2000), "transient") < 0.05


def test_a_run_with_another_mean_is_named():
    runs = [var(0.5, 2).simulate(steps, seed).series() for seed, steps in enumerate([300, 500, 200, 400])]
    assert not of_runs(runs).warnings
    runs[2] = runs[2] + [0, 1.5]
    message = of_runs(runs).warnings["runs_disagree"]
    assert f"'x2' has the mean {runs[2][:, 1].mean():.6g} in run 3" in message


def test_a_measure_that_is_stuck_in_one_run_is_named_even_at_the_common_mean():
    runs = np.random.default_rng(1).normal(size=(4, 200, 2))
    runs[1, :, 0] = 0
    assert "'x1' is stuck at 0 in run 2" in of_runs(runs).warnings["runs_disagree"]


def test_runs_that_are_all_stuck_disagree():
    assert (
        "stuck" in of_runs([np.full(50, 1.0), np.full(50, 2.0), np.full(50, 4.0)]).warnings["runs_disagree"]
    )


def test_a_run_without_a_rare_event_is_not_stuck():
    runs = np.zeros((4, 300))
    runs[0, [70, 200]] = runs[1, 150] = runs[2, [90, 100, 260]] = 1
    assert "runs_disagree" not in of_runs(runs).warnings


@pytest.mark.parametrize("steps", [5000, 10_201, 60_000])
@pytest.mark.parametrize("order", [np.array, np.sort, np.ceil])
def test_the_tail_weight_is_hills_from_a_plain_sort(steps, order):
    values = order(1 + np.random.default_rng(1).pareto(2.5, steps))
    count = int(steps**0.5)
    logs = np.log(np.sort(values)[::-1][: count + 1])
    spacings = sorted(rank * (logs[rank - 1] - logs[rank]) for rank in range(1, count + 1))
    assert _tail_weight(values) == pytest.approx(np.mean(spacings[:-1]) * (1 - count**-0.5))
