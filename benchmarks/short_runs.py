"""One core, short runs: a whole study against the script that a researcher would write in its place."""

import tempfile
import time
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import Targets, best_times

import harness

PHI, BATCHES, ROUNDS = 0.5, 20, 5
# Steps, measures, replications and the limit.
CASES = ((2000, 2, 10_000, 2), (500, 2, 40_000, 4), (100, 1, 100_000, 15))
BANDWIDTHS, WINDOW_STEPS, WINDOW_REPLICATIONS = (4, 8, 16, 32, 64), 200, 100_000
# In one of the script's stacks. Smaller ones were no quicker, and nor was lfilter in place of its loop.
SCRIPT_VALUES = 2**21
coverages = {}


def script(steps: int, d: int, replications: int) -> None:
    """It has one stream of random numbers, checks nothing, and keeps nothing but a count."""
    rng, covered, size = np.random.default_rng(1), 0, SCRIPT_VALUES // (steps * d)
    limit = (BATCHES - 1) * d / (BATCHES - d) * stats.f.ppf(0.95, d, BATCHES - d)
    for done in range(0, replications, size):
        data = rng.standard_normal((steps, min(size, replications - done), d))
        data[0] /= np.sqrt(1 - PHI**2)
        for step in range(1, steps):
            data[step] += PHI * data[step - 1]
        means = data.reshape(BATCHES, steps // BATCHES, -1, d).mean(axis=1).transpose(1, 2, 0)
        center = means.mean(axis=2, keepdims=True)
        covariance = (means - center) @ (means - center).mT / (BATCHES * (BATCHES - 1))
        covered += np.count_nonzero(center.mT @ np.linalg.solve(covariance, center) <= limit)
    coverages["script"] = covered / replications


def study(steps: int, d: int, replications: int, estimators: list, generator: dict | None = None) -> None:
    """From the design to the stored rows and their tables."""
    generator = generator or {"type": "varma", "dimension": d, "autocorrelation": PHI}
    design = {"generator": generator, "run_length": steps, "estimators": estimators}
    with tempfile.TemporaryDirectory() as folder:
        results = harness.run(design, folder, replications=replications, jobs=1, report=False)
        coverages["harness"] = results.summary.coverage.iloc[0]


def against_the_script(targets: Targets, steps: int, d: int, replications: int, limit: float) -> None:
    size = steps, d, replications
    contenders = {
        "harness": partial(study, *size, [{"type": "mbm", "batches": BATCHES}]),
        "script": partial(script, *size),
    }
    best = best_times(contenders, ROUNDS, time.process_time)
    errors = {name: np.sqrt(share * (1 - share) / replications) for name, share in coverages.items()}
    for name, seconds in best.items():
        coverage = f"coverage {coverages[name]:.4f} +/- {errors[name]:.4f}"
        print(f"  {name}: {1e6 * seconds / replications:.1f} microseconds a replication, {coverage}")
    gap = abs(coverages["harness"] - coverages["script"]) / np.hypot(*errors.values())
    targets.at_most("  standard errors between the coverages", gap, 4)
    targets.at_most(f"{steps:,} x {d}, over the script", best["harness"] / best["script"], limit)


def further_bandwidths(targets: Targets) -> None:
    windows = [{"type": "bartlett", "bandwidth": each, "label": f"width {each}"} for each in BANDWIDTHS]
    run = partial(study, WINDOW_STEPS, 1, WINDOW_REPLICATIONS)
    contenders = {"one": partial(run, windows[2:3]), "five": partial(run, windows)}
    best = best_times(contenders, ROUNDS, time.process_time)
    for name, seconds in best.items():
        print(f"  {name}: {1e6 * seconds / WINDOW_REPLICATIONS:.1f} microseconds a replication")
    targets.at_most("five bandwidths over one", best["five"] / best["one"], 2.5)


def white_noise(rng: np.random.Generator, steps: int) -> np.ndarray:
    return rng.standard_normal(steps)


def one_at_a_time() -> None:
    """At 100 x 1, where a part of the work cannot be done for a whole stack."""
    fixed, count = [{"type": "mbm", "batches": BATCHES}], 4000
    run = partial(study, 100, 1, count)
    contenders = {
        "a plug-in model": partial(run, fixed, {"type": white_noise, "true_mean": 0}),
        "mm1": partial(run, fixed, {"type": "mm1", "load": 0.5, "measures": ["delay"]}),
        **{f"{name} with its own choices": partial(run, [name]) for name in ("mbm", "bartlett", "auto")},
    }
    for name, seconds in best_times(contenders, 2, time.process_time).items():
        print(f"{name}: {1e6 * seconds / count:.0f} microseconds a replication")


if __name__ == "__main__":
    targets = Targets()
    with threadpool_limits(1):
        for case in CASES:
            against_the_script(targets, *case)
        further_bandwidths(targets)
        one_at_a_time()
    targets.finish()
