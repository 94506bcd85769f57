"""What every generator promises."""

import json
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from generators import Output, create
from generators.core.base import Measured
from generators.core.seeds import seeded_states
from generators.registry import GENERATORS, generator_class, type_name

MM1 = {"type": "mm1", "load": 0.6}
VAR = {"type": "varma", "ar": [[[0.6, 0.3], [-0.2, 0.4]]], "covariance": {"diagonal": [4, 1]}, "mean": [9, 5]}
FRACTIONAL = {"type": "fractional_noise", "hurst": 0.7, "covariance": [[4, 1], [1, 1]], "mean": 5}
CHAIN = [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.5, 0, 0.5]]
MEANS = ["delay", "time_in_system", "queue_length", "number_in_system", "utilization"]
EXAMPLES = {
    "varma": {
        "type": "varma",
        "ar": [[[0.5, 0.2], [-0.1, 0.3]]],
        "ma": [[[0.4, 0], [0.2, -0.3]]],
        "covariance": [[4, 1], [1, 1]],
        "mean": [10, -2],
    },
    "varma t": {
        "type": "varma",
        "dimension": 2,
        "autocorrelation": 0.5,
        "shocks": "student_t",
        "mean": [3, 4],
    },
    "varma skewed": {"type": "varma", "dimension": 2, "shocks": "skewed", "mean": [3, 4]},
    "varma from a vector": VAR | {"start": [40, -40]},
    "varma from a normal": VAR | {"start": {"normal": {"decay": 0.5}}, "ma": [0.3], "shocks": "skewed"},
    "varma spread": VAR | {"start": {"spread": [-5, [1, 9]]}},
    "exponential": {"type": "transformed", "source": VAR, "margin": "exponential", "scale": 3},
    "lognormal margin": {"type": "transformed", "source": VAR, "margin": "lognormal", "sigma": 0.6},
    "pareto": {"type": "transformed", "source": VAR, "margin": "pareto", "shape": 6},
    "scipy margin": {"type": "transformed", "source": VAR, "margin": {"scipy": "gamma", "a": 2}, "scale": 3},
    "long memory": FRACTIONAL,
    "fractional white noise": FRACTIONAL | {"hurst": 0.5},
    "transformed long memory": {"type": "transformed", "source": FRACTIONAL, "margin": "exponential"},
    "chain": {"type": "markov_chain", "transition": CHAIN, "values": {"cost": [1, 5, 2], "up": [1, 1, 0]}},
    "periodic chain": {
        "type": "markov_chain",
        "transition": [[0, 1, 0, 0], [0, 0, 0.3, 0.7], [0, 1, 0, 0], [0, 1, 0, 0]],
        "start": 0,
    },
    "mm1": MM1 | {"arrival_rate": 2.5},
    "mm1 shares": MM1 | {"arrival_rate": 2.5, "measures": ["delay_at_most_0.5", "delay_at_most_2"]},
    "mm1 means": MM1 | {"arrival_rate": 2.5, "measures": MEANS},
    "lcfs": MM1 | {"discipline": "lcfs", "initial_customers": 200},
    "lcfs means": {"type": "mg1", "load": 0.5, "service": "erlang", "discipline": "LIFO", "measures": MEANS},
    "siro": MM1 | {"discipline": "siro", "initial_customers": 200},
    "siro means": {"type": "mg1", "load": 0.7, "service": "erlang", "discipline": "siro", "measures": MEANS},
    "steady mm1": MM1 | {"start": "steady"},
    "crowded mm1": MM1 | {"initial_customers": 113},
    "crowded tandem": {"type": "tandem", "loads": [0.5, 0.4], "initial_customers": 20},
    "crowded priority": {"type": "priority", "load": 0.6, "initial_customers": 200},
    "md1": {"type": "mg1", "load": 0.7, "service": "deterministic"},
    "erlang": {"type": "mg1", "load": 0.7, "service": "erlang", "phases": 3},
    "hyperexponential": {"type": "mg1", "load": 0.5, "service": "hyperexponential", "cv": 1.5},
    "lognormal": {"type": "mg1", "load": 0.5, "service": "lognormal", "cv": 0.8},
    "mmc": {"type": "mmc", "load": 0.7, "servers": 3, "arrival_rate": 0.5},
    "mmc shares": {"type": "mmc", "load": 0.7, "servers": 3, "measures": ["delay_at_most_1.5"]},
    "tandem": {"type": "tandem", "loads": [0.5, 0.7, 0.4], "arrival_rate": 3},
    "priority": {
        "type": "priority",
        "load": 0.7,
        "arrival_rate": 2,
        "probabilities": [0.2, 0.5, 0.3],
        "service_means": [2, 1, 1.5],
    },
    "central_server": {
        "type": "central_server",
        "jobs": 4,
        "rates": [0.9, 0.4, 2],
        "routing": [0.5, 0.2, 0.3],
    },
    "inventory": {"type": "inventory", "demand": 25},
    "slow inventory": {"type": "inventory", "demand": 0.7, "reorder_point": -1, "order_up_to": 3},
    "inventory with its initial state": {"type": "inventory", "record_initial_state": True},
    "binomial": {"type": "arrivals", "rate": 1.5, "probability": 0.3},
    "markov": {"type": "arrivals", "rate": 1.5, "probability": 0.7, "persistence": 0.95},
    "short periods": {"type": "periods", "length": 0.7, "source": MM1},
    "long periods": {"type": "periods", "length": 15, "source": MM1 | {"measures": ["delay_at_most_1"]}},
    "independent": {"type": "two_systems", "first": MM1, "second": MM1 | {"load": 0.4}},
    "paired varma": {
        "type": "two_systems",
        "first": VAR,
        "second": VAR | {"ar": [0.3], "start": 0},
        "common_random_numbers": True,
    },
    "paired": {
        "type": "two_systems",
        "first": MM1,
        "second": {"type": "mg1", "load": 0.6, "service": "erlang"},
        "common_random_numbers": True,
    },
}
BUSY = [
    {"type": "mm1", "load": 0.99},
    {"type": "mg1", "load": 0.99, "service": "hyperexponential", "cv": 4},
    {"type": "mm1", "load": 0.99, "discipline": "lcfs"},
    {"type": "mm1", "load": 0.99, "discipline": "siro"},
    {"type": "mmc", "load": 0.99, "servers": 2},
    {"type": "tandem", "loads": [0.99, 0.99]},
    {"type": "priority", "load": 0.99},
]


def with_every_measure(parameters):
    model = create(**parameters)
    if isinstance(model, Measured) and model.measures is None:
        return create(**parameters, measures=list(model.exact_means()))
    return model


def in_pieces(model, sizes, seed):
    stream = model.start(np.random.default_rng(seed))
    return Output.concatenate([stream.draw(size) for size in sizes])


MODELS = {label: with_every_measure(parameters) for label, parameters in EXAMPLES.items()}


def over_models(keep=lambda model: True):
    kept = {label: model for label, model in MODELS.items() if keep(model)}
    return pytest.mark.parametrize("model", kept.values(), ids=kept)


def test_every_generator_has_an_example():
    assert {parameters["type"] for parameters in EXAMPLES.values()} == set(GENERATORS)


@pytest.mark.parametrize("name", GENERATORS)
def test_the_model_and_its_parameters_are_described(name):
    model = generator_class(name)
    assert model.__doc__.splitlines()[0].endswith(".")
    assert all(field.description for field in model.model_fields.values())


def test_loading_the_generators_imports_neither_harness_nor_statsmodels():
    script = (
        "import sys; from generators.registry import GENERATORS, generator_class;"
        "[generator_class(name) for name in GENERATORS];"
        "print([name for name in ('harness', 'statsmodels', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@over_models()
def test_the_output_is_as_declared(model):
    output = model.simulate(500, 1)
    assert output.names == model.names
    assert output.sums.shape == (500, len(model.true_mean))
    assert np.isfinite(output.sums).all()
    assert output.full_weights().min() >= 0
    assert (output.regenerations is not None) == model.regenerates
    assert (output.durations is not None) == model.timed
    assert not model.regenerates or output.regenerations.max() < 500
    assert not model.timed or output.durations.min() > 0


@over_models(lambda model: model.streams)
@settings(max_examples=8, derandomize=True, database=None, deadline=None)
@given(sizes=st.lists(st.integers(0, 3) | st.integers(4, 400), min_size=2, max_size=12))
def test_the_path_does_not_depend_on_the_pieces(model, assert_same_output, sizes):
    sizes = [*sizes, 5000]
    assert_same_output(in_pieces(model, sizes, 2), model.simulate(sum(sizes), 2))


@over_models(lambda model: model.draws_stacks)
def test_a_stack_holds_each_seeds_own_path_whatever_its_size(model):
    seeds = [np.random.SeedSequence(7, spawn_key=(1, number)) for number in range(5)]
    alone = [model.simulate(90, np.random.default_rng(seed)).sums for seed in seeds]
    for numbers in ([0, 1, 2, 3, 4], [3], [4, 1]):
        stream = model.start(seeded_states(7, (1,), np.array(numbers)[:, None]))
        stack = Output.concatenate([stream.draw(size) for size in (0, 1, 59, 30)])
        np.testing.assert_array_equal(stack.sums, [alone[number] for number in numbers])


@over_models()
def test_the_seed_decides_the_path(model, assert_same_output):
    assert_same_output(model.simulate(200, 3), model.simulate(200, 3))
    assert not np.array_equal(model.simulate(200, 3).sums, model.simulate(200, 4).sums)


@over_models()
def test_runs_from_one_random_generator_differ(model):
    rng = np.random.default_rng(3)
    assert not np.array_equal(model.simulate(200, rng).sums, model.simulate(200, rng).sums)


@over_models()
def test_warm_up_discards_the_first_steps(model):
    np.testing.assert_array_equal(model.simulate(50, 5, warmup=70).sums, model.simulate(120, 5).sums[70:])


@cache
def batches_of(model):
    """The totals of 400 stretches of 1,000 steps, which are all but independent."""
    rng = np.random.default_rng(6)
    if not model.streams:
        return Output.concatenate([model.simulate(1000, rng).grouped([0, 1000]) for _ in range(400)])
    return model.simulate(400_000, rng, warmup=2000).grouped(np.arange(0, 400_001, 1000))


@over_models()
def test_the_simulation_has_the_true_mean(model, assert_mean):
    totals = batches_of(model)
    assert_mean(totals.sums - model.true_mean * totals.weights, 0)
    assert not model.timed or totals.durations.mean() == pytest.approx(1000 * model.mean_duration, rel=0.01)
    # The check above would pass anything if the batches were too noisy.
    np.testing.assert_allclose(totals.ratio(), model.true_mean, rtol=0.06)


@over_models(lambda model: model.long_run_covariance is not None)
def test_the_simulation_has_the_long_run_covariance(model, assert_mean):
    totals = batches_of(model)
    errors = (totals.sums - model.true_mean * totals.weights) / totals.weights.mean(axis=0)
    assert_mean(1000 * errors[:, :, None] * errors[:, None, :], model.long_run_covariance)


def has_a_distribution(model):
    return any(
        (model.exact_variance(name), model.exact_probability(name, 0)) != (None, None) for name in model.names
    )


@over_models(has_a_distribution)
def test_the_simulation_has_the_exact_distribution(model, assert_mean):
    rng = np.random.default_rng(11)
    if model.streams:
        output = model.simulate(200_000, rng, warmup=2000)
    else:
        output = Output.concatenate([model.simulate(1000, rng) for _ in range(200)])
    for name, mean, sums, weights in zip(
        model.names, model.true_mean, output.sums.T, output.full_weights().T, strict=True
    ):
        variance = model.exact_variance(name)
        if (weights != 1).any():
            assert (variance, model.exact_quantile(name, 0.5)) == (None, None)
            continue
        values = sums.reshape(200, -1)
        if variance is not None:
            squares = ((values - mean) ** 2).mean(axis=1)
            assert_mean(squares, variance)
            assert squares.mean() == pytest.approx(variance, rel=0.15)
        for p in 0.1, 0.5, 0.9, 0.99:
            if (x := model.exact_quantile(name, p)) is not None:
                below, at_most = (model.exact_probability(name, x, strict) for strict in (True, False))
                assert below - 1e-9 <= p <= at_most + 1e-9
                assert_mean((values < x).mean(axis=1), below)
                assert_mean((values <= x).mean(axis=1), at_most)


@pytest.mark.parametrize(
    ("label", "measure", "expected"),
    [
        ("varma", "x2", "qpv"),
        ("varma t", "x1", "v"),
        ("long memory", "x1", "qpv"),
        ("pareto", "x1", "qpv"),
        ("chain", "cost", "qpv"),
        ("mm1", "time_in_system", "qpv"),
        ("mm1", "queue_length", ""),
        ("mm1 shares", "delay_at_most_2", "qpv"),
        ("lcfs", "delay", "v"),
        ("erlang", "time_in_system", "v"),
        ("mmc", "time_in_system", "qpv"),
        ("tandem", "delay_2", "qpv"),
        ("independent", "second.delay", "qpv"),
        ("long periods", "delay_at_most_1", ""),
    ],
)
def test_which_of_quantile_probability_and_variance_theory_gives(label, measure, expected):
    model = MODELS[label]
    values = (
        model.exact_quantile(measure, 0.9),
        model.exact_probability(measure, 2),
        model.exact_variance(measure),
    )
    assert "".join(key for key, value in zip("qpv", values, strict=True) if type(value) is float) == expected


def test_a_quantile_at_the_edge_of_an_atom_is_the_atom():
    chain = create("markov_chain", transition=[[0.99, 0.01], [0.01, 0.99]], values=[10, 5])
    assert [chain.exact_quantile("x1", p) for p in (0.5, 0.500001)] == [5, 10]
    for discipline in "fcfs", "lcfs":
        assert create("mm1", load=0.8, discipline=discipline).exact_quantile("delay", 0.2) == 0


def test_an_infinite_variance_is_no_truth():
    assert create(**EXAMPLES["pareto"] | {"shape": 2}).exact_variance("x1") is None


@pytest.mark.parametrize("label", ["mm1", "independent"])
def test_an_exact_value_needs_a_measure_and_a_level(label):
    model = MODELS[label]
    with pytest.raises(ValueError, match="unknown measure 'wait'"):
        model.exact_variance("wait")
    with pytest.raises(ValueError, match="between 0 and 1"):
        model.exact_quantile(model.names[0], 90)


@over_models(lambda model: model.regenerates)
def test_consecutive_cycles_are_uncorrelated(model, assert_mean):
    output = model.simulate(150_000, 7)
    cycles = output.grouped(output.regenerations)
    assert len(cycles) > 3000
    residuals = cycles.sums - model.true_mean * cycles.weights
    # Signs have light tails, so their standard errors can be trusted.
    signs = np.sign(residuals) - np.sign(residuals).mean(axis=0)
    assert_mean(signs[:-1, :, None] * signs[1:, None, :], 0)


@over_models(lambda model: isinstance(model, Measured))
def test_the_choice_of_measures_leaves_the_path_alone(model):
    whole = model.simulate(300, 8)
    for name in model.names:
        narrow = type(model)(**model.model_dump() | {"measures": [name]})
        alone = narrow.simulate(300, 8)
        assert narrow.identity() == model.identity()
        np.testing.assert_array_equal(alone.sums, whole.select([name]).sums)
        np.testing.assert_array_equal(alone.full_weights(), whole.select([name]).full_weights())
        assert (alone.weights is None) == (alone.full_weights() == 1).all()


@over_models()
def test_a_used_model_survives_pickle_and_json(model, assert_same_output):
    expected = model.simulate(100, 9)
    dumped = json.loads(json.dumps(model.model_dump(mode="json")))
    for copy in pickle.loads(pickle.dumps(model)), create(type_name(model), **dumped):
        assert_same_output(copy.simulate(100, 9), expected)
        assert copy == model
        assert hash(copy) == hash(model)
        assert json.dumps(copy.identity()) == json.dumps(model.identity())


@pytest.mark.parametrize("parameters", BUSY, ids=lambda parameters: parameters["type"])
def test_a_long_queue_is_carried_from_piece_to_piece(parameters, assert_same_output):
    model = with_every_measure(parameters)
    output = in_pieces(model, [160] * 1250, 10)
    assert_same_output(output, model.simulate(200_000, 10))
    cycles = output[: output.regenerations[-1]].select(["time_in_system", "number_in_system"])
    assert (cycles.sums[:, 1] / cycles.durations).max() > 160, "the queue never outgrew a piece"
    # Little's law is exact over whole cycles, so no customer was lost.
    assert cycles.sums[:, 0].sum() == pytest.approx(cycles.sums[:, 1].sum(), rel=1e-9)
