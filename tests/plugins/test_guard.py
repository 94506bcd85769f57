"""A guarded process ends with its parent, whatever it is doing."""

import os
import signal
import subprocess
import sys

import pytest

from harness.plugins.guard import Guard

pytestmark = pytest.mark.skipif(os.name != "posix", reason="a guard is a POSIX shell")
# The sum holds the interpreter's lock.
PLUGIN = """
import os
def busy(output):
    print(os.getpid(), flush=True)
    sum(range(10**13))
"""
STUDY = """
import harness
design = {"generator": {"type": "varma", "dimension": 1}, "run_length": 50, "estimators": ["mine.py:busy"]}
harness.run(design, "out", jobs=1, report=False)
"""


@pytest.mark.parametrize(("spared", "status"), [(False, -signal.SIGKILL), (True, 0)])
def test_only_the_last_target_is_killed(spared, status):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
        guard = Guard()
        guard.watch(child.pid)
        if spared:
            guard.watch(None)
        guard.close()
    assert child.returncode == status


@pytest.mark.slow
def test_a_worker_that_holds_the_lock_ends_with_a_run_that_is_killed(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    with subprocess.Popen([sys.executable, "-c", STUDY], cwd=tmp_path, stdout=subprocess.PIPE) as run:
        worker = int(run.stdout.readline())
        run.kill()
        try:
            run.communicate(timeout=30)  # the worker shares the pipe, which ends only when it does
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGKILL)
            raise
