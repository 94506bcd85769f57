"""Processes forked from a server that has done their imports, which are most of a short run's cost.

The server is a new interpreter, so a worker still knows nothing of the test but what is sent to it.
"""

import multiprocessing
import os
import runpy
import sys
from contextlib import contextmanager, redirect_stdout
from copy import copy
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

from joblib.externals.loky.backend import get_context

from generators.support.digest import OUR_PACKAGES
from harness.engine import local


@contextmanager
def serving():
    forkserver.set_forkserver_preload(["forking", "worker_imports"])
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    with patch.dict(os.environ, dict.fromkeys(local._THREAD_VARIABLES, "1"), PYTHONPATH=path):
        forkserver.ensure_running()
    try:
        yield
    finally:
        while local._idle:
            local._idle.pop().kill()
        # Waiting for the server makes the workers' CPU time count as the test run's.
        if not multiprocessing.active_children():
            forkserver._forkserver._stop()


def forking_context():
    """Loky's context, with its queues and locks, but for the way in which a process starts."""
    context = copy(get_context())
    context.Process = _process
    return context


def _process(target, args, env):
    return multiprocessing.get_context("forkserver").Process(
        target=_as_if_started_anew, args=(target, args, os.environ | env)
    )


def _as_if_started_anew(target, args, environment):
    _take_on(environment)
    # A worker ends when its parent is not the process that asked for it.
    asker = multiprocessing.parent_process()
    os.getppid = lambda: asker.pid if asker.is_alive() else 1
    target(*args)


class Script:
    """`python FILE ARGUMENTS`, started at once. It imports our packages anew, and not the libraries."""

    def __init__(self, file, *arguments, **environment):
        way = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
        self._output = file.with_name(f"{uuid4().hex}.txt")
        self._process = multiprocessing.get_context(way).Process(
            target=_run_script, args=(file, arguments, os.environ | environment, self._output)
        )
        self._process.start()

    def printed(self):
        """The words that it wrote, once it has ended well."""
        self._process.join()
        assert self._process.exitcode == 0
        return self._output.read_text(encoding="utf-8").split()


def _run_script(file, arguments, environment, output):
    _take_on(environment)
    for name in [name for name in sys.modules if name.split(".")[0] in OUR_PACKAGES]:
        del sys.modules[name]
    sys.path.insert(0, str(file.parent))
    sys.argv[1:], sys.dont_write_bytecode = arguments, True
    with output.open("w", encoding="utf-8") as stream, redirect_stdout(stream):
        runpy.run_path(str(file), run_name="__main__")


def _take_on(environment):
    os.environ.clear()
    os.environ.update(environment)
