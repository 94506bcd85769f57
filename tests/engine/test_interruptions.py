"""Real processes, really killed."""

import json
import os
import runpy
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

from harness.design.reader import read_design
from harness.engine.runner import ExecutionOptions
from harness.study import run_design

PLUGIN = """
import os, time
from numba import njit
import numpy as np
from neighbour import PAUSE_VARIABLE

@njit(cache=True)
def same(value):
    return value

def slow(output):
    time.sleep(float(os.environ.get(PAUSE_VARIABLE, 0)))
    return output.ratio(), np.cov(output.sums.T) / len(output), same(len(output) - 1)
"""
SLOW = {**os.environ, "PAUSE": "0.02"}


@pytest.fixture
def design(tmp_path, small):
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "neighbour.py").write_text("PAUSE_VARIABLE = 'PAUSE'")
    (folder / "design.yaml").write_text(
        json.dumps(small(estimators=["mine.py:slow", "mbm"], replications=50))
    )
    return folder / "design.yaml"


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def chunks(folder):
    return set((folder / "replications").glob("*.parquet"))


# Each signal, stage, number of workers and way of sending. The benchmark crosses them at random.
TRIALS = [
    (signal.SIGINT, 2, True, "manifest.json", 1.1),
    (signal.SIGKILL, 2, False, "replications/*.parquet", 0.05),
    (signal.SIGINT, 1, False, "summary.csv", 0.003),
    (signal.SIGTERM, 1, True, "replications/*.parquet", 0.1),
]


@pytest.mark.parametrize(
    "trials", [TRIALS[:2], pytest.param(TRIALS, marks=pytest.mark.slow)], ids=["two", "all"]
)
def test_a_run_that_gets_any_signal_at_any_moment_resumes_to_the_unbroken_one(root, tmp_path, trials):
    benchmark = SimpleNamespace(**runpy.run_path(root / "benchmarks" / "interruptions.py"))
    design = benchmark.write_design(tmp_path)
    unbroken = benchmark.finished(design, tmp_path / "unbroken")
    found = [
        benchmark.faults_of(benchmark.Trial(*trial), design, tmp_path / str(number), unbroken)
        for number, trial in enumerate(trials)
    ]
    assert not any(found) and [] in found


@pytest.mark.usefixtures("forked_workers")
@pytest.mark.slow
def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(design, tmp_path, run, untimed):
    from distributed import Client  # slow to import

    dask, card, out = (
        Path(sys.executable).with_name("dask"),
        tmp_path / "scheduler.json",
        tmp_path / "cluster",
    )
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    expected, processes = untimed(run(design)), []

    def start(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([dask, *arguments, *local], cwd=tmp_path, env=SLOW, **quiet))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        checked = read_design(design)
        for file in design.parent.glob("*.py"):
            file.unlink()  # the workers can now get the plug-in only over the wire

        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(
                run_design, checked, out, ExecutionOptions(scheduler=address), report=False, progress=False
            )
            wait_for(lambda: running.done() or len(chunks(out)) >= 2)
            assert not running.done(), running.result()
            processes[1].kill()
            results = running.result(timeout=120)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_frame_equal(untimed(results), expected, check_exact=True)
    # Only the cluster's workers pause, so none of the work fell back to this process.
    assert results.replications.query("estimator == 'slow'").seconds.min() >= 0.02
