"""One core: M/M/1 with sequential estimation against NumPy's exponentials, SimPy and Ciw; and its memory."""

import random
import tempfile
from functools import partial

import ciw
import numpy as np
import simpy
from timing import Targets, best_times, peak_megabytes

import harness

SLOW_CUSTOMERS, DRAWS, BLOCK = 50_000, 100_000_000, 40_000
RNG = np.random.default_rng(1)
customers: dict[float, float] = {}


def design(load: float, precision: float, replications: int) -> dict:
    stop = {"precision": precision, "max_observations": 10**9}
    return {
        "replications": replications,
        "confidence": 0.9,
        "generator": {"type": "mm1", "load": load},
        "estimators": [{"type": "regenerative", "stop": stop}],
    }


def study(load: float, replications: int) -> None:
    """From the design to the stored rows and their tables, at Chen and Chen's finest precision."""
    with tempfile.TemporaryDirectory() as folder:
        results = harness.run(design(load, 0.05, replications), folder, jobs=1, report=False)
    customers[load] = results.summary.observations[0] * replications


def exponentials() -> None:
    for _ in range(2 * DRAWS // BLOCK):
        RNG.exponential(size=BLOCK)


def in_simpy(load: float = 0.9) -> None:
    environment, delays = simpy.Environment(), []
    server = simpy.Resource(environment)

    def customer():
        arrived = environment.now
        with server.request() as turn:
            yield turn
            delays.append(environment.now - arrived)
            yield environment.timeout(random.expovariate(1 / load))

    def arrivals():
        for _ in range(SLOW_CUSTOMERS):
            yield environment.timeout(random.expovariate(1))
            environment.process(customer())

    environment.process(arrivals())
    environment.run()


def in_ciw(load: float = 0.9) -> None:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1 / load)],
        number_of_servers=[1],
    )
    ciw.Simulation(network).simulate_until_max_customers(SLOW_CUSTOMERS)


if __name__ == "__main__":
    studies = {
        f"load {load}": partial(study, load, count) for load, count in ((0.5, 1000), (0.7, 500), (0.9, 80))
    }
    best = best_times({**studies, "exponentials": exponentials, "SimPy": in_simpy, "Ciw": in_ciw}, 6)
    counts = {f"load {load}": count for load, count in customers.items()} | {"exponentials": DRAWS}
    each = {name: seconds / counts.get(name, SLOW_CUSTOMERS) for name, seconds in best.items()}
    print("a customer: " + ", ".join(f"{name} {1e9 * seconds:,.1f} ns" for name, seconds in each.items()))
    targets = Targets()
    for name in studies:
        targets.at_most(f"{name} over two exponentials", each[name] / each["exponentials"], 4)
    for name in ("SimPy", "Ciw"):
        targets.at_least(f"{name} over the harness at load 0.9", each[name] / each["load 0.9"], 250)
    long_run = f"""
import tempfile, harness
with tempfile.TemporaryDirectory() as folder:
    customers = harness.run({design(0.9, 0.0042, 1)}, folder, jobs=1).summary.observations[0]
assert customers >= 1e8
print(f"one replication of {{customers:,.0f}} customers")"""
    targets.at_most("its peak megabytes", peak_megabytes(long_run), 500)
    targets.finish()
