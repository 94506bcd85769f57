"""What reading a design decides of its truths and its size: names, notes and limits."""

import numpy as np
import pytest

import harness
from generators import Output
from harness.design.reader import read_design
from harness.plugins.generator import plugin_generator

BASE = {"run_length": 1000, "replications": 20, "estimators": ["mbm"]}
NOISE = {"type": "varma", "dimension": 1}


def desk(rng):
    while True:
        yield {"wait": 1.0, "stay": 3.0, "who": "a customer"}


def table(rng, steps):
    return Output(np.tile([1.0, 3.0], (steps, 1)), names=["wait", "stay"])


class Listed:
    names, true_mean = ("wait", "stay"), (1, 3)

    def simulate(self, rng, steps):
        return table(rng, steps)


@pytest.mark.parametrize(
    ("model", "given"),
    [
        (desk, {"names": ["stay"], "true_mean": {"wait": 1, "stay": 3}}),
        (desk, {"names": ["stay", "wait"], "true_mean": {"wait": 1, "stay": 3}}),
        (desk, {"names": ["stay"], "true_mean": {"sojourn": 3}}),
        (table, {"names": ["a", "b"], "true_mean": {"stay": 3, "wait": 1}}),
        (table, {"names": ["stay", "wait"], "true_mean": [3, 1]}),
        (Listed, {"names": ["stay", "wait"]}),
    ],
)
def test_a_true_mean_stays_with_its_measure(model, given):
    generator = plugin_generator(model, given)
    assert generator.true_mean.tolist() == generator.simulate(2, 0).ratio().tolist()


def test_one_measures_mean_does_not_serve_another():
    with pytest.raises(harness.InputError, match="true_mean for 'stay'"):
        read_design(BASE | {"generator": {"type": desk, "names": ["stay"], "true_mean": {"wait": 1}}})


def model(rng, steps, load=0, d=0, burnIn=0, n_discard=0, discard_rate=0, burning=0):
    return rng.normal(size=steps)


@pytest.mark.parametrize(
    ("changes", "noted"),
    [({}, True), ({"horizon": "steady"}, False), ({"truth": "pilot"}, False), ({"truth": {"x1": 0}}, False)],
)
def test_a_true_mean_over_a_finite_horizon_is_said_to_be_a_runs(changes, noted):
    design = BASE | {"generator": {"type": model, "true_mean": 0}, "horizon": "finite"} | changes
    assert any("true_mean" in note for note in read_design(design).notes) == noted


@pytest.mark.parametrize(
    ("options", "changes", "named"),
    [
        ({"burnIn": "$k", "load": "$load"}, {}, ["k"]),
        ({"n_discard": "$(2 * k)"}, {}, ["k"]),
        ({"d": "$warm_up", "load": "$load"}, {}, ["warm_up"]),
        ({"burnIn": "$k"}, {"truth": {"x1": 0}}, []),
        ({"burnIn": 50, "load": "$load"}, {"warmup": "$warm_up"}, []),
        ({"burnIn": "$(100 * load)", "load": "$load"}, {}, []),
        ({"discard_rate": "$k", "burning": "$load"}, {}, []),
    ],
)
def test_a_truth_that_moves_with_a_models_warm_up_is_noted(options, changes, named):
    factors = {"k": [0, 10], "load": [1, 2], "warm_up": [0, 5]}
    design = BASE | {"factors": factors, "generator": {"type": model, **options}, "truth": "pilot"} | changes
    notes = [note for note in read_design(design).notes if "the truth moves with it" in note]
    assert [note.split("'")[1] for note in notes] == named


@pytest.mark.parametrize(
    "changes",
    [
        {"truth": {"pilot": 10**9}},
        {"truth": {"pilot": 10**8}, "horizon": "finite", "run_length": 10},
        {"truth": {"pilot": 10**12}, "estimators": [{"type": "mbm", "stop": {"precision": 0.1}}]},
        {"truth": "pilot", "warmup": 5 * 10**10},
    ],
)
def test_a_pilot_that_might_never_end_is_refused_on_reading(changes):
    with pytest.raises(harness.InputError, match=r"truth: the pilot of cell 1 .* might never end"):
        read_design(BASE | {"generator": NOISE} | changes)


def test_a_pilots_length_is_stated_and_may_be_that_of_the_study():
    design = BASE | {"generator": NOISE, "truth": {"pilot": 64}}
    said = "The pilot takes 96,000 steps: 32 runs of 2,000 steps, each after a warm-up of 1,000."
    assert said in read_design(design).notes
    read_design(design | {"truth": "pilot", "run_length": 10**7, "replications": 10**5})


@pytest.mark.parametrize(
    ("term", "estimator", "fits"),
    [
        ("variance(x1) + {}", {"type": "mbm", "region": "bonferroni"}, False),
        ("quantile(x1, 0.{})", {"type": "mbm", "region": "hotelling"}, False),
        ("quantile(x1, 0.{})", {"type": "mbm", "region": "bonferroni"}, True),  # one at a time
        ("quantile(x1, 0.{})", {"type": "sectioning"}, True),
    ],
)
def test_the_memory_limit_counts_the_targets_that_are_held_together(term, estimator, fits):
    targets = {f"t{number}": term.format(number) for number in range(1, 10)}
    design = BASE | {
        "generator": NOISE,
        "targets": targets,
        "estimators": [estimator],
        "run_length": 5 * 10**7,
    }
    if fits:
        read_design(design)
    else:
        with pytest.raises(harness.InputError, match="fewer targets"):
            read_design(design)
