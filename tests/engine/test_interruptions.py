"""Real processes, really killed."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import harness
from harness.design.reader import read_design
from harness.engine.runner import Means
from harness.study import run_design

PLUGIN = """
import os, pathlib, time
import numpy as np
from neighbour import PAUSE_VARIABLE

def slow(output):
    time.sleep(float(os.environ.get(PAUSE_VARIABLE, 0)))
    if (fuse := os.environ.get("FUSE")) and output.sums[0, 0] > 1.5 and not os.path.exists(fuse):
        if fuse != "always":
            pathlib.Path(fuse).touch()
        os._exit(1)
    return output.ratio(), np.cov(output.sums.T) / len(output), len(output) - 1
"""
SLOW = {**os.environ, "PAUSE": "0.02"}


@pytest.fixture
def design(tmp_path, small):
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "neighbour.py").write_text("PAUSE_VARIABLE = 'PAUSE'")
    (folder / "design.yaml").write_text(
        json.dumps(small(estimators=["mine.py:slow", "mbm"], replications=200))
    )
    return folder / "design.yaml"


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def chunks(folder):
    return set((folder / "replications").glob("*.parquet"))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_a_killed_run_carries_on_to_the_same_results(command, design, tmp_path, run, untimed, cli, blow):
    out = tmp_path / "killed"
    process = subprocess.Popen(
        [command, "run", design, "--out", out, "--jobs", "2"],
        env={**SLOW, "PAUSE": "0.2"},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: chunks(out))
    status, _, refusal = cli("run", design, "--out", out)
    assert status == 2 and "busy" in refusal
    workers = psutil.Process(process.pid).children()
    (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
    _, errors = process.communicate(timeout=60)
    wait_for(lambda: all(map(is_gone, workers)), 30)
    if blow == signal.SIGINT:
        assert process.returncode == 130 and "carries on" in errors and "Traceback" not in errors
    kept = chunks(out)
    assert not (out / "summary.csv").exists()
    assert_frame_equal(untimed(run(design, "killed")), untimed(run(design, "unbroken")), check_exact=True)
    assert kept < chunks(out)


def test_a_dead_workers_replications_are_run_again(command, design, tmp_path, run, untimed):
    arguments = [command, "run", design, "--out", tmp_path / "hit", "--jobs", "2", "--no-report"]
    done = subprocess.run(
        arguments, env={**os.environ, "FUSE": str(tmp_path / "fuse")}, capture_output=True, text=True
    )
    assert done.returncode == 0 and "tried again" in done.stderr
    assert_frame_equal(untimed(harness.load(tmp_path / "hit")), untimed(run(design)), check_exact=True)


def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(design, tmp_path, run, untimed):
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
                run_design, checked, out, Means(scheduler=address), report=False, progress=False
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
