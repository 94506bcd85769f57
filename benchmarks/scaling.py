"""Time against replications and cells, memory at a million rows, and two workers against one."""

import tempfile
from functools import partial

import numpy as np
from timing import Targets, best_times, peak_megabytes

import harness


def design(cells: int, replications: int, steps: int) -> dict:
    return {
        "replications": replications,
        "factors": {"phi": np.linspace(0, 0.8, cells).tolist()},
        "generator": {"type": "varma", "dimension": 4, "autocorrelation": "$phi"},
        "run_length": steps,
        "estimators": ["bbm", "mbm", "s20", "s100"],
    }


def study(cells: int, replications: int, steps: int = 2000, jobs: int = 1) -> None:
    with tempfile.TemporaryDirectory() as folder:
        harness.run(design(cells, replications, steps), folder, jobs=jobs, report=False)


if __name__ == "__main__":
    targets = Targets()
    sizes = {"base": (20, 100), "replications": (20, 1000), "cells": (200, 100)}
    best = best_times({name: partial(study, *size) for name, size in sizes.items()}, 3)
    for name in ("replications", "cells"):
        targets.at_most(f"time for ten times the {name}", best[name] / best["base"], 11)

    million = f"""
import tempfile, harness
with tempfile.TemporaryDirectory() as folder:
    results = harness.run({design(50, 5000, 250)}, folder, jobs=1)
    print(f"a study of {{len(results.replications):,}} rows, with its report and its rows as a DataFrame")"""
    targets.at_most("its peak megabytes", peak_megabytes(million), 1000)

    best = best_times({f"{jobs}": partial(study, 10, 5000, 10_000, jobs) for jobs in (1, 2)}, 3)
    print(f"one worker {best['1']:.1f} s, two workers {best['2']:.1f} s")
    targets.at_least("two workers' speed over one's", best["1"] / best["2"], 1.7)
    targets.finish()
