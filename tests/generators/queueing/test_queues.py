"""The open queues against closed forms, and against SimPy and Ciw on the same customers."""

import math
from collections import defaultdict

import ciw
import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from generators import create
from generators.core.randomness import Substreams
from generators.queueing.parts.service import Erlang, Exponential, Hyperexponential, Lognormal

CUSTOMERS, SEED = 600, 11
QUEUES = {
    "mm1": {"type": "mm1", "load": 0.85, "arrival_rate": 2},
    "mg1": {"type": "mg1", "load": 0.8, "service": "lognormal"},
    "mmc": {"type": "mmc", "load": 0.8, "servers": 3},
    "tandem": {"type": "tandem", "loads": [0.7, 0.5, 0.6]},
    "priority": {"type": "priority", "load": 0.85, "service_means": [1, 3, 2]},
}
quick = settings(max_examples=25, derandomize=True, database=None, deadline=None)
loads = st.floats(0.05, 0.98)


def inputs(model, output):
    """The arrival times, the service times at each station and the classes behind an output."""
    arrivals = np.append(0, output.durations.cumsum()[:-1])
    if hasattr(model, "loads"):
        streams = Substreams(np.random.default_rng(SEED))
        samplers = [Exponential(load).sampler(streams, k) for k, load in enumerate(model.loads, start=1)]
        services = np.array([sample(CUSTOMERS) for sample in samplers])
    else:
        services = np.diff(output.select(["delay", "time_in_system"]).sums).T
    by_class = [f"delay_{k + 1}" for k in range(getattr(model, "class_count", 0))]
    classes = output.select(by_class).weights.argmax(axis=1) if by_class else np.zeros(CUSTOMERS, int)
    return arrivals, services, classes


def simpy_starts(arrivals, services, classes, servers):
    env = simpy.Environment()
    stations = [simpy.PriorityResource(env, servers) for _ in services]
    starts = np.empty_like(services)

    def customer(number):
        yield env.timeout(arrivals[number])
        for index, station in enumerate(stations):
            with station.request(priority=classes[number]) as turn:
                yield turn
                starts[index, number] = env.now
                yield env.timeout(services[index, number])

    for number in range(len(arrivals)):
        env.process(customer(number))
    env.run()
    return starts


def ciw_starts(arrivals, services, classes, servers):
    stations = len(services)
    parts = defaultdict(dict)
    for rank in map(int, np.unique(classes)):
        gaps = [*np.diff(arrivals[classes == rank], prepend=0).tolist(), math.inf]
        name = f"class {rank}"
        parts["arrival_distributions"][name] = [ciw.dists.Sequential(gaps)] + [None] * (stations - 1)
        parts["service_distributions"][name] = [
            ciw.dists.Sequential(times[classes == rank].tolist()) for times in services
        ]
        parts["routing"][name] = np.eye(stations, k=1).tolist()
        parts["priority_classes"][name] = rank
    simulation = ciw.Simulation(ciw.create_network(number_of_servers=[servers] * stations, **parts))
    simulation.simulate_until_max_customers(len(arrivals), method="Finish")
    starts = np.full_like(services, np.nan)
    for record in simulation.get_all_records():
        starts[record.node - 1, record.id_number - 1] = record.service_start_date
    return starts


def naive_sums(name, model, edges, starts, ends, classes):
    """A measure from its definition. A time average adds up each customer's overlap with each span."""
    arrivals = edges[:-1]
    if name == "delay_at_most_0":
        return starts[0] - arrivals < 1e-9
    if name == "delay":
        return (starts - np.vstack([arrivals, ends[:-1]])).sum(axis=0)
    kind, number = (name[:-2], int(name[-1]) - 1) if name[-1].isdigit() else (name, None)
    station = (number or 0) if len(starts) > 1 else 0
    members = classes == number if len(starts) == 1 and number is not None else True
    joins = ends[station - 1] if station else arrivals
    begin, end = {
        "delay": (joins, starts[station]),
        "queue_length": (joins, starts[station]),
        "utilization": (starts[station], ends[station]),
    }.get(kind, (arrivals, ends[-1]))
    if kind in ("delay", "time_in_system"):
        return (end - begin) * members
    overlap = np.minimum(end, edges[1:, None]) - np.maximum(begin, edges[:-1, None])
    area = (overlap.clip(min=0) * members).sum(axis=1)
    return area / getattr(model, "servers", 1) if kind == "utilization" else area


@pytest.mark.parametrize("reference", [simpy_starts, ciw_starts])
@pytest.mark.parametrize("parameters", QUEUES.values(), ids=QUEUES)
def test_every_measure_matches_another_simulator_step_by_step(parameters, reference):
    model = create(**parameters, measures=list(create(**parameters).exact_means()))
    output = model.simulate(CUSTOMERS, SEED)
    arrivals, services, classes = inputs(model, output)
    starts = reference(arrivals, services, classes, getattr(model, "servers", 1))
    ends = starts + services

    found_empty = [i for i in range(CUSTOMERS) if (ends[-1, :i] <= arrivals[i]).all()]
    assert output.regenerations.tolist() == found_empty
    # In the last cycle, customers whom the reference never saw may overtake.
    known = found_empty[-1]
    assert known > CUSTOMERS / 2
    edges = np.append(0, output.durations.cumsum())
    for column, name in enumerate(model.names):
        expected = naive_sums(name, model, edges, starts, ends, classes)
        np.testing.assert_allclose(output.sums[:known, column], expected[:known], atol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"type": "mm1", "load": 0.9}, {"delay": 8.1, "queue_length": 8.1, "utilization": 0.9}),
        (
            {"type": "mm1", "load": 0.5, "arrival_rate": 2},
            {"delay": 0.25, "queue_length": 0.5, "utilization": 0.5},
        ),
        (
            {"type": "mg1", "load": 0.8, "service": "deterministic"},
            {"delay": 1.6, "queue_length": 1.6, "utilization": 0.8},
        ),
        (
            {"type": "mmc", "load": 0.5, "servers": 2},
            {"delay": 1 / 3, "queue_length": 1 / 3, "utilization": 0.5},
        ),
        ({"type": "tandem", "loads": [0.5, 0.75]}, {"delay_1": 0.5, "delay_2": 2.25, "time_in_system": 4}),
        (
            {"type": "priority", "load": 0.5},
            {"time_in_system_1": 5 / 6, "time_in_system_2": 7 / 6, "utilization": 0.5},
        ),
    ],
)
def test_the_default_measures_have_their_textbook_means(parameters, expected):
    model = create(**parameters)
    assert model.names == tuple(expected)
    assert model.true_mean == pytest.approx(list(expected.values()))


@quick
@given(load=loads, servers=st.integers(1, 300))
def test_the_mmc_queue_length_follows_from_the_birth_and_death_chain(load, servers):
    numbers = np.arange(1, servers + 3000)
    logs = np.append(0, np.log(servers * load / np.minimum(numbers, servers)).cumsum())
    chances = np.exp(logs - logs.max())
    expected = np.average(np.maximum(np.append(0, numbers) - servers, 0), weights=chances)
    model = create("mmc", load=load, servers=servers, measures=["queue_length"])
    assert model.true_mean[0] == pytest.approx(expected, rel=1e-8, abs=1e-200)


@quick
@given(load=loads, rate=st.floats(1e-3, 1e3))
def test_special_cases_of_the_other_queues_are_the_mm1_queue(load, rate):
    shared = {"arrival_rate": rate, "measures": ["time_in_system", "number_in_system"]}
    mm1 = create("mm1", load=load, **shared)
    for other in (
        create("mg1", load=load, service="exponential", **shared),
        create("mg1", load=load, service="erlang", phases=1, **shared),
        create("mg1", load=load, service="hyperexponential", cv=1, **shared),
        create("mmc", load=load, servers=1, **shared),
        create("tandem", loads=[load], **shared),
        create("priority", load=load, classes=1, **shared),
    ):
        np.testing.assert_allclose(other.true_mean, mm1.true_mean)
        np.testing.assert_allclose(other.simulate(200, 1).sums, mm1.simulate(200, 1).sums, atol=1e-9 / rate)


@quick
@given(load=loads, means=st.lists(st.floats(0.1, 10), min_size=2, max_size=6))
def test_priorities_obey_kleinrocks_conservation_law(load, means):
    model = create("priority", load=load, service_means=means)
    services = np.array(means) * load / np.mean(means)
    class_loads = services / len(means)
    delays = [model.exact_means()[f"delay_{k + 1}"] for k in range(len(means))]
    assert class_loads @ delays == pytest.approx(load * (class_loads @ services) / (1 - load))
    assert delays == sorted(delays)


@pytest.mark.parametrize(
    ("service", "cdf"),
    [
        (Exponential(2), stats.expon(scale=2).cdf),
        (Erlang(2, 4), stats.gamma(4, scale=0.5).cdf),
        (Lognormal(2, 0.75), stats.lognorm(math.sqrt(math.log(25 / 16)), scale=1.6).cdf),
        (
            Hyperexponential(2, math.sqrt(17 / 8)),
            lambda x: 1 - 0.2 * np.exp(-0.2 * x) - 0.8 * np.exp(-0.8 * x),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_service_times_have_their_distribution_and_moments(service, cdf, assert_mean):
    times = service.sampler(Substreams(np.random.default_rng(1)))(100_000)
    assert stats.kstest(times, cdf).pvalue > 1e-4
    assert_mean(times, service.mean)
    assert_mean((times - service.mean) ** 2, (service.cv * service.mean) ** 2)


def test_last_come_first_served_matches_simpy():
    model = create("mm1", load=0.9, discipline="lcfs", measures=["delay", "time_in_system", "queue_length"])
    output = model.simulate(CUSTOMERS, SEED)
    arrivals, services, _ = inputs(model, output)
    starts = simpy_starts(arrivals, services, -np.arange(CUSTOMERS), 1)
    whole = output.regenerations[-1]  # later customers may have been overtaken by some that SimPy never saw
    np.testing.assert_allclose(output.sums[:whole, 0], (starts[0] - arrivals)[:whole], atol=1e-9)
    assert output.sums[:whole, 2].sum() == pytest.approx(output.sums[:whole, 0].sum())


def test_random_order_never_idles_and_gives_all_who_wait_the_same_chance(assert_mean):
    model = create("mm1", load=0.8, discipline="siro", measures=["delay", "time_in_system"])
    output = model.simulate(4000, SEED)
    output = output[: output.regenerations[-1]]
    arrivals = np.append(0, output.durations.cumsum()[:-1])
    starts, ends = arrivals + output.sums.T
    free_at, served, places = 0.0, np.zeros(len(output), bool), []
    for customer in starts.argsort():
        assert starts[customer] == pytest.approx(max(free_at, arrivals[~served].min()))
        waiting = np.flatnonzero(~served & (arrivals <= starts[customer] + 1e-9))
        if len(waiting) > 1:
            places.append((waiting[[0, -1]] == customer) - 1 / len(waiting))
        free_at, served[customer] = ends[customer], True
    assert_mean(places, 0)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "siro"])
@pytest.mark.sweep(quick=lambda discipline: discipline == "lcfs")
def test_a_steady_start_is_steady_from_the_first_customer_on(discipline, assert_mean):
    model = create("mm1", load=0.7, arrival_rate=2, start="steady", discipline=discipline, measures=["delay"])
    rng = np.random.default_rng(2)
    delays = np.array([model.simulate(4, rng).sums[:, 0] for _ in range(1000)])
    assert_mean(delays, model.true_mean)
    assert_mean(delays == 0, 0.3)


def test_an_empty_start_is_the_default_one():
    assert (
        create("mm1", load=0.5, start="empty").identity()
        == create("mm1", load=0.5).identity()
        == {"load": 0.5}
    )


@pytest.mark.parametrize(
    "parameters",
    [
        {"type": "mm1", "load": 0.5},
        {"type": "mm1", "load": 0.5, "discipline": "lcfs"},
        {"type": "mmc", "load": 0.5, "servers": 1},
        {"type": "tandem", "loads": [0.5]},
        {"type": "priority", "load": 0.5},
    ],
)
def test_initial_customers_are_present_but_are_no_steps(parameters, assert_mean):
    # Each of the three services ends before the first arrival with the chance 2 / 3.
    model = create(**parameters, initial_customers=3, measures=["number_in_system"])
    rng = np.random.default_rng(1)
    outputs = [model.simulate(1, rng) for _ in range(1200)]
    assert_mean([len(output.regenerations) for output in outputs], 8 / 27)
    crowded = create(**parameters, initial_customers=10_000, measures=["number_in_system"]).simulate(1, 1)
    assert crowded.ratio().item() == pytest.approx(10_000, abs=30)


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9])
def test_the_long_run_variances_of_mm1_are_the_known_ones(load):
    # Daley's formula for the delay, and Whitt's for the number in the system, per unit of time.
    model = create("mm1", load=load, arrival_rate=load, measures=["delay", "number_in_system", "utilization"])
    delay = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    expected = [delay, load * 2 * load * (1 + load) / (1 - load) ** 4, load * 2 * load]
    np.testing.assert_allclose(model.long_run_covariance.diagonal(), expected)


@pytest.mark.parametrize("service", [Erlang(2, 3), Hyperexponential(2, 1.2), Lognormal(2, 0.3)])
def test_a_service_time_has_its_higher_moments(service, assert_mean):
    times = service.sampler(Substreams(np.random.default_rng(1)))(200_000)
    assert_mean(times[:, None] ** np.arange(1, 5), [service.moment(order) for order in range(1, 5)])
