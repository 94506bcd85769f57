"""Time against replications and cells, ten million rows, and two workers against one.

Name parts to run only those: growth, rows, workers.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import Targets, best_times, peak_megabytes

import harness
from harness.engine import local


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


def growth(targets: Targets) -> None:
    sizes = {"base": (20, 100), "replications": (20, 1000), "cells": (200, 100)}
    best = best_times({name: partial(study, *size) for name, size in sizes.items()}, 3)
    for name in ("replications", "cells"):
        targets.at_most(f"time for ten times the {name}", best[name] / best["base"], 11)


def short_runs(cells: int, replications: int) -> None:
    """Every stage in one process, with its processor time."""
    written = design(cells, replications, 100) | {"estimators": [{"type": "mbm", "batches": 20}]}
    written["generator"]["dimension"] = 1
    in_workers, run_task = [], local.run_task

    def timed_task(*arguments):
        started = time.process_time()
        chunk = run_task(*arguments)
        in_workers.append(time.process_time() - started)
        return chunk

    def stage(name: str, work):
        in_workers.clear()
        started = time.process_time()
        result = work()
        each = 1e6 / (cells * replications)
        own, computing = (time.process_time() - started - sum(in_workers)) * each, sum(in_workers) * each
        print(
            f"  {name}: {own:.2f} microseconds a row"
            + f", and {computing:.2f} to compute it" * bool(computing)
        )
        return result

    local.run_task = timed_task
    with tempfile.TemporaryDirectory() as folder:
        out, baseline = Path(folder, "out"), Path(folder, "baseline")
        harness.run(written, Path(folder, "imports"), replications=10, jobs=1)
        run = partial(harness.run, written, out, jobs=1, report=False)
        results = stage("storing and summarising", run)
        stage("the report", results.report)
        stage("a baseline", partial(results.save_baseline, baseline))
        stage("a check against it", partial(harness.check, results, baseline))
        stage("the same run again", run)


def rows(targets: Targets) -> None:
    for cells, replications in ((10, 100_000), (100, 100_000), (2, 5_000_000), (1, 10_000_000)):
        print(f"{cells} x {replications:,} replications", flush=True)
        program = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import scaling\n"
        targets.at_most(
            "  peak megabytes", peak_megabytes(f"{program}scaling.short_runs({cells}, {replications})"), 1500
        )


def workers(targets: Targets) -> None:
    best = best_times({f"{jobs}": partial(study, 10, 5000, 10_000, jobs) for jobs in (1, 2)}, 3)
    print(f"one worker {best['1']:.1f} s, two workers {best['2']:.1f} s")
    targets.at_least("two workers' speed over one's", best["1"] / best["2"], 1.7)


if __name__ == "__main__":
    targets, parts = Targets(), {"growth": growth, "rows": rows, "workers": workers}
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.finish()
