"""Fits the widening of `auto` under a stop on the processes in stops.yaml, and checks the code's value.

    python calibration/fit_stop.py

Each run is followed once, check by check. The factor chosen is the candidate whose mean coverage over the
processes and precisions is nearest to the level.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

import generators
from generators.core.base import Generator
from generators.core.output import Floats, Output
from harness.procedures.procedure import Procedure
from harness.procedures.settings import FIRST_CHECK
from harness.procedures.stopping import checkpoints
from harness.regions.critical import student
from harness.regions.estimate import USUAL_ALPHA, NoRegion

SEED, REPLICATIONS = 555, 400
FACTORS = np.array([1, 1.5, 2, 2.5, 3])[:, None]
PRECISIONS = np.array([0.2, 0.1, 0.05])


def checks(model: Generator, rng: np.random.Generator) -> Iterator[tuple[int, float, Floats, Floats]]:
    """The steps, the estimate and each factor's limits, at the checks at which the warnings allow a stop."""
    stream, auto = model.start(rng), Procedure("auto", {}, model.names)
    values, deleted, warned_at = np.empty(0), 0, 0
    while True:
        steps = math.ceil(len(values) * checkpoints.GROWTH) or FIRST_CHECK
        values = np.append(values, stream.draw(steps - len(values)).sums)
        try:
            found, deleted = checkpoints.past_transient(auto.method, Output(values), deleted, 1)
        except NoRegion:
            continue
        if {each.code for each in found.diagnostics} - checkpoints.LASTING_WARNINGS:
            warned_at = steps
        if steps >= checkpoints.GROWTH_AFTER_WARNING * warned_at:
            widening, center, scale = found.widening, found.center.item(), found.scale.item()
            variance = found.covariance + widening.fixed + FACTORS * widening.growth
            half = np.sqrt(student(USUAL_ALPHA, found.df) ** 2 * variance + widening.lean**2)
            yield steps, center, *(center + scale * (widening.lean + side) for side in (-half, half))


def stopped(model: Generator, rng: np.random.Generator) -> Floats:
    """Whether the interval covers, and the run length, for each factor and precision."""
    covered, length = found = np.zeros((2, len(FACTORS), len(PRECISIONS)))
    truth = model.true_mean.item()
    for steps, center, low, high in checks(model, rng):
        now = (length == 0) & (np.maximum(high - center, center - low) <= PRECISIONS * abs(center))
        covered += now & (low <= truth) & (truth <= high)
        length[now] = steps
        if length.all():
            break
    return found


def main() -> int:
    processes = yaml.safe_load(Path(__file__).with_name("stops.yaml").read_text("utf-8"))
    means = []
    for number, (name, parameters) in enumerate(processes.items()):
        print(f"simulating {name}", file=sys.stderr)
        model = generators.create(**parameters)
        runs = [stopped(model, np.random.default_rng([SEED, number, run])) for run in range(REPLICATIONS)]
        means.append(np.mean(runs, axis=0))
    coverage, length = np.transpose(means, (1, 2, 0, 3))
    growth = np.exp(np.log(length / length[0]).mean(axis=(1, 2)))
    # The precisions share their runs, so this bounds the error from above.
    error = math.sqrt(USUAL_ALPHA * (1 - USUAL_ALPHA) / (REPLICATIONS * len(processes)))
    print(f"factor  mean coverage (se at most {error:.3f})  least coverage  run length over that at 1")
    for factor, cells, more in zip(FACTORS[:, 0], coverage, growth, strict=True):
        print(f"{factor:6}  {cells.mean():32.3f}  {cells.min():14.3f}  {more:25.2f}")
    best = FACTORS[np.abs(coverage.mean(axis=(1, 2)) - (1 - USUAL_ALPHA)).argmin(), 0]
    print(f"The fit is {best}, and STOP_WIDENING in checkpoints.py is {checkpoints.STOP_WIDENING}.")
    return int(best != checkpoints.STOP_WIDENING)


if __name__ == "__main__":
    sys.exit(main())
