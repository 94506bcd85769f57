"""Skart on cells of the test bed, and its run length on the AR(1) against the published one."""

import numpy as np
from scipy.stats import sem
from timing import Targets

import generators
import harness
from harness.design.located import plain
from harness.design.reader import CONFIGS
from harness.design.yaml_reader import read_yaml
from harness.field.skart import skart

PROCESSES = plain(read_yaml(CONFIGS / "test-bed" / "sequential.yaml"))["factors"]["process"]
PUBLISHED_STEPS = 21_947
CELLS = [
    ("AR(1)", 0.0375, 2000),
    ("M/M/1", None, 300),
    ("M/M/1", 0.15, 300),
    ("M/M/1", 0.075, 300),
    ("M/M/1 from 113", 0.15, 300),
    ("M/M/1 LCFS", 0.15, 300),
    ("M/H2/1", 0.15, 300),
    ("AR(1) to Pareto", 0.15, 300),
]


def replicate(
    model: generators.Generator, precision: float | None, rng: np.random.Generator
) -> tuple[bool, int, float]:
    stream = model.start(rng)
    run = harness.Run(lambda steps: stream.draw(steps).sums, model.names)
    interval = skart(run, 0.95, precision)
    low, high, estimate = np.array([interval.low, interval.high, interval.estimate])
    return low <= model.true_mean[0] <= high, run.steps, max(high - estimate, estimate - low)


if __name__ == "__main__":
    targets = Targets()
    for number, (name, precision, replications) in enumerate(CELLS):
        model, rng = generators.create(**PROCESSES[name]), np.random.default_rng([1, number])
        rows = np.array([replicate(model, precision, rng) for _ in range(replications)])
        (coverage, steps, side), errors = rows.mean(axis=0), sem(rows)
        print(
            f"{name}, precision {precision}: coverage {coverage:.3f} ± {errors[0]:.3f},",
            f"run length {steps:,.0f} ± {errors[1]:,.0f},",
            f"longer side {side:.3f} ± {errors[2]:.3f} with sd {rows[:, 2].std(ddof=1):.3f}",
        )
        if name == "AR(1)":
            targets.at_most(
                "its gap to the published run length, in %", 100 * abs(steps / PUBLISHED_STEPS - 1), 5
            )
    targets.finish()
