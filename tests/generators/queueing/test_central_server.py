from itertools import product

import numpy as np
import pytest
import simpy

from generators import create

UNEVEN = {"jobs": 4, "cpu_rate": 1.5, "rates": [0.9, 0.4], "routing": [0.6, 0.4]}


def test_mean_value_analysis_agrees_with_the_product_form():
    states = np.array([state for state in product(range(5), repeat=3) if sum(state) == 4])
    chances = (np.array([1 / 1.5, 0.6 / 0.9, 0.4 / 0.4]) ** states).prod(axis=1)
    chances /= chances.sum()
    means = create("central_server", **UNEVEN).exact_means()
    for index, station in enumerate(["cpu", 1, 2]):
        assert means[f"utilization_{station}"] == pytest.approx(chances @ (states[:, index] > 0))
        assert means[f"number_at_{station}"] == pytest.approx(chances @ states[:, index])


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, 9),
        ({"rates": [0.9, 0.1]}, 9),
        ({"jobs": 8, "rates": [0.45, 0.05], "routing": [0.9, 0.1]}, 18.280),
    ],
)
def test_known_response_times(parameters, expected):
    assert create("central_server", **parameters).true_mean[0] == pytest.approx(expected, abs=5e-4)


def test_the_response_time_is_the_mean_time_of_a_round_in_simpy(assert_mean):
    env, rng = simpy.Environment(), np.random.default_rng(1)
    stations = [(simpy.Resource(env), rate) for rate in (UNEVEN["cpu_rate"], *UNEVEN["rates"])]
    rounds = []

    def job():
        while True:
            began = env.now
            for station, rate in stations[0], stations[1 if rng.random() < UNEVEN["routing"][0] else 2]:
                with station.request() as turn:
                    yield turn
                    yield env.timeout(rng.exponential(1 / rate))
            rounds.append(env.now - began)

    for _ in range(UNEVEN["jobs"]):
        env.process(job())
    while len(rounds) < 10_000:
        env.step()
    batches = np.reshape(rounds, (100, -1)).mean(axis=1)
    assert_mean(batches, create("central_server", **UNEVEN).true_mean[0])


def test_every_job_is_somewhere():
    output = create("central_server", measures=["number_at_cpu", "number_at_1", "number_at_2"]).simulate(
        500, 1
    )
    np.testing.assert_allclose(output.sums.sum(axis=1), 7 * output.durations)
