"""Faults of the machine, crashes and hangs: none becomes a row, and each is named."""

import ctypes
import errno
import json
import os
import shlex
import signal
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import harness
from harness.engine import tasks as watch
from harness.engine.tasks import Task

STOP = {"stop": {"precision": 0.5, "absolute": True}}
PLUGIN = """
import ctypes, os, time
import numpy as np

def frail(output, at: float, how: str):
    if output.sums[0, 0] == at:
        if how == "once" and not os.path.exists("fuse"):
            open("fuse", "w").close()
            os._exit(0)
        if how == "crash":
            ctypes.string_at(0)
        if how == "exit":
            ctypes.CDLL(None)._exit(3)
        if how == "hang":
            time.sleep(600)
    return output.ratio(), np.eye(2), 9
"""


@pytest.fixture
def one_cell(small):
    return lambda **changes: small(factors={"phi": [0.5]}, replications=12, **changes)


@pytest.fixture
def seventh(one_cell):
    """The first value of replication 7."""
    return harness.replay(one_cell(), replication=7).data.sums[0, 0].item()


def stored(folder):
    rows = pd.read_parquet(folder / "replications")
    return {label: sorted(part.replication) for label, part in rows.groupby("estimator")}


def raising(error):
    raise error


def wrapped(error):
    try:
        raise error
    except Exception:
        raise ValueError("the solver failed") from None


def in_a_callback():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()


def in_a_handler():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise ValueError("left in a bad state")


@pytest.mark.parametrize("place", ["estimator", "generator", "stopped estimator", "stopped generator"])
@pytest.mark.parametrize(
    ("fail", "cause"),
    [
        (lambda: raising(MemoryError()), "MemoryError"),
        (lambda: raising(OSError(errno.ENOSPC, "No space left")), "No space left"),
        (lambda: wrapped(MemoryError()), "MemoryError"),
        (lambda: raising(SystemError("returned a result with an exception set")), "SystemError"),
    ],
    ids=["memory", "disk", "wrapped", "compiled"],
)
@pytest.mark.usefixtures("no_table_files")
def test_a_fault_stops_the_run_and_is_no_row(one_cell, run, untimed, monkeypatch, place, fail, cause):
    def trip(part, value):
        if part in place and value > 0.5 and "FAULTY" in os.environ:
            fail()

    class Noise:
        true_mean = (0, 0)

        def start(self, rng):
            self.rng = rng
            return self

        def draw(self, steps):
            values = self.rng.normal(size=(steps, 2))
            trip("generator", values[0, 0])
            return values

    def mine(output):
        trip("estimator", output.sums[0, 0])
        return output.ratio(), np.eye(2) / len(output), 99

    design = one_cell(generator=Noise, estimators=[{"type": mine, **(STOP if "stopped" in place else {})}])
    with monkeypatch.context() as patch:
        patch.setenv("FAULTY", "1")
        with pytest.raises(harness.RunError, match=rf"cell 1, replication \d+, the {place[-9:]}.*{cause}"):
            run(design)
    resumed = untimed(run(design))
    assert set(resumed.status) == {"ok"} and len(resumed) == 12


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("swallow", [in_a_handler, in_a_callback])
def test_an_interrupt_that_is_swallowed_still_stops_the_run(one_cell, run, seventh, tmp_path, swallow):
    def deaf(output):
        return swallow() if output.sums[0, 0] == seventh else (output.ratio(), np.eye(2), 9)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(one_cell(estimators=[deaf]))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert not any(7 in set(pd.read_parquet(path).replication) for path in tmp_path.rglob("*.parquet"))


def test_a_failure_is_still_a_result_beside_a_fault_that_is_not_its_cause(one_cell, run, tmp_path):
    def falls_back(output):
        try:
            import no_such_library  # noqa: F401
        except ImportError:
            return 1 / 0

    try:
        raise MemoryError
    except MemoryError:
        with pytest.raises(harness.RunError, match="every replication"):
            run(one_cell(estimators=[falls_back]))
    assert set(harness.load(tmp_path / "out").replications.status) == {"error"}


@pytest.mark.skipif(os.name != "posix", reason="a bad address is an exception on Windows")
@pytest.mark.parametrize(
    ("how", "options", "words"),
    [
        ("crash", ["--jobs", 1], "ended its process with SIGSEGV"),
        ("exit", ["--jobs", 1], "ended its process with exit status 3"),
        ("hang", ["--jobs", 2, "--time-limit", 1], "ran past the time limit of 1 s"),
    ],
)
@pytest.mark.usefixtures("forked_workers")
def test_a_crash_or_a_hang_is_named_and_costs_one_row(
    one_cell, seventh, cli, tmp_path, monkeypatch, how, options, words
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(watch, "IMPORT_SECONDS", 2.0)  # the workers have done their imports
    (tmp_path / "mine.py").write_text(PLUGIN)
    frail = {"type": "mine.py:frail", "at": seventh, "how": how, "label": "my own"}
    (tmp_path / "d.yaml").write_text(json.dumps(one_cell(estimators=["mbm", frail])))
    status, output, errors = cli("run", "d.yaml", "--out", "out", *options)
    assert (status, output) == (1, "") and not (tmp_path / "out" / "summary.csv").exists()
    assert f"In cell 1, replication 7, the estimator my own {words}" in errors.rpartition("error:")[2]
    assert stored(tmp_path / "out") == {"mbm": [*range(12)], "my own": [*range(7), *range(8, 12)]}
    replay = shlex.split(errors.rpartition("To see it again: harness")[2].splitlines()[0])
    assert replay == ["replay", "out", "--cell", "1", "--replication", "7", "--estimator", "my own"]


@pytest.mark.usefixtures("forked_workers")
def test_a_crash_that_does_not_recur_costs_nothing(one_cell, seventh, run, untimed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    design = one_cell(estimators=["mbm", {"type": "mine.py:frail", "at": seventh, "how": "once"}])
    hit = run(design, "hit")
    assert (tmp_path / "fuse").exists()
    assert_frame_equal(untimed(hit), untimed(run(design)), check_exact=True)


def test_a_run_leaves_the_callers_exit_alone(one_cell, run):
    seen = set()

    def looks(output):
        seen.add(os._exit)
        return [-1] * len(output.names), [1] * len(output.names)

    run(one_cell(estimators=[looks]))
    assert seen == {os._exit}


def test_a_replication_far_slower_than_its_fellows_is_named(one_cell, run, seventh, monkeypatch, capsys):
    def dawdles(output):
        time.sleep(2 * (output.sums[0, 0] == seventh))
        return output.ratio(), np.eye(2), 9

    monkeypatch.setattr(watch, "SLOW_SECONDS", 0.4)
    monkeypatch.setattr(watch, "SLOW_FACTOR", 1)
    assert not run(one_cell(estimators=["mbm", dawdles])).summary.failures.any()
    assert capsys.readouterr().err.count("replication 7, the estimator dawdles is still running") == 1


def test_compiling_is_called_that(monkeypatch):
    now, told, position = [0.0], [], [0] * watch.POSITION_SIZE
    monkeypatch.setattr(watch.time, "monotonic", lambda: now[0])
    task = Task("data", None, {"work": None}, 0, 9, 1.0, [], "run", None, None)
    watcher, position[watch.COMPILING] = watch.Watch(task, position, told.append), 1
    for now[0] in (10, 40, 80):
        watcher.look()
    assert [incident.kind for incident in told] == ["compiling"]
