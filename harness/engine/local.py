"""Run a task in this process, or in a process of its own that may crash or be killed at no cost to others.

Each process has a joblib (loky) executor to itself: in a shared one, a death takes all the others' work.
"""

import atexit
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import islice
from multiprocessing.context import BaseContext
from multiprocessing.process import BaseProcess
from multiprocessing.shared_memory import SharedMemory
from multiprocessing.util import Finalize
from typing import Any, cast

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import get_context
from joblib.externals.loky.process_executor import TerminatedWorkerError

from harness.engine.tasks import (
    COMPILING,
    POSITION_SIZE,
    STACKED,
    Chunk,
    Notice,
    Position,
    Task,
    Watch,
    Workers,
    incident_at,
)
from harness.engine.worker import run_task
from harness.plugins.fingerprint import forget_users_modules
from harness.plugins.guard import Guard
from harness.plugins.reference import ObjectPlugin
from harness.store.chunks import packed

_LOOK_SECONDS = 0.1
_IDLE_SECONDS = 300
_THREAD_VARIABLES = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
)

_lock = threading.Lock()
_idle: list["_Process"] = []  # kept from run to run, since a process takes seconds to start
_ended_runs: set[str] = set()
# In a worker process:
_own_position: list[Position] = []
_begun_runs: set[str] = set()


def run_here(task: Task, notice: Notice) -> Chunk:
    position, done = [0] * POSITION_SIZE, threading.Event()
    watch = Watch(task, position, notice)

    def keep_looking() -> None:
        while not done.wait(5 * _LOOK_SECONDS):
            watch.look()

    threading.Thread(target=keep_looking, daemon=True).start()
    try:
        return _run_watched(task, position)
    finally:
        done.set()


def run_in_subprocess(task: Task, notice: Notice) -> Chunk:
    if task.run in _ended_runs:
        return Chunk(task.data)
    process = _free_process(task.run)
    watch, incident = Watch(task, process.position, notice), None
    try:
        with _lock, _free_to_start_processes():
            future = process.executor.submit(_run_in_worker, task)
        while not incident and task.run not in _ended_runs:
            process.guard.watch(process.workers[-1].pid)  # loky may have replaced the worker
            if wait([future], _LOOK_SECONDS).done:
                process.guard.watch(None)  # an idle worker may exit, and its number pass to another process
                chunk = future.result()
                if any(use.kind == "native" for use in chunk.files):
                    process.only_for = task.run
                _idle.append(process)
                return chunk
            incident = watch.look()
    except BrokenProcessPool as error:
        # After any other breakage loky kills the worker itself. On Windows the codes are unreliable.
        is_known = isinstance(error, TerminatedWorkerError) and os.name == "posix"
        how = _manner_of_exit(process.workers[-1].exitcode if is_known else None)
        incident = incident_at(process.position, task, "cut", f"ended its process{how}")
    except BaseException:
        process.kill()
        raise
    in_stack = incident and process.position[STACKED]
    process.kill()
    return (
        run_in_subprocess(replace(task, singly=True), notice)
        if in_stack
        else Chunk(task.data, incident=incident)
    )


def _manner_of_exit(code: int | None) -> str:
    if code is None:
        return ""
    if code >= 0:
        return f" with exit status {code}"
    names = {each.value: each.name for each in signal.Signals}
    return f" with {names.get(-code, 'a signal')}({code})"


def end_run(run: str) -> None:
    """Kill the processes that are still at work for this run."""
    _ended_runs.add(run)


class _Process:
    def __init__(self) -> None:
        # loky replaces a worker whose memory has grown, between two tasks. Nothing is lost by that.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
        self.surroundings = _surroundings()
        self.only_for: str | None = None  # a run that loaded a user's C, which may be rebuilt before the next
        memory = SharedMemory(create=True, size=8 * POSITION_SIZE)
        self.position = _position_in(memory)
        self.workers: deque[BaseProcess] = deque(maxlen=1)
        self.executor = ProcessPoolExecutor(
            1,
            context=_recording_context(self.workers),
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(memory.name, os.getpid()),
            env=dict.fromkeys(_THREAD_VARIABLES, "1") | {"PYTHONFAULTHANDLER": ""},
        )
        self.guard = Guard()
        # This also runs at exit, where a parent that is itself a child would wait for an idle worker.
        self.kill = Finalize(self, _kill, (self.executor, self.guard, self.position, memory), exitpriority=30)


def _recording_context(workers: deque[BaseProcess]) -> BaseContext:
    """A context that adds each process to `workers`, since an executor tells exit codes only in prose."""
    usual = get_context()

    def new_process(**options: Any) -> BaseProcess:
        workers.append(usual.Process(**options))
        return workers[-1]

    context = copy(usual)
    context.Process = new_process
    return context


def _kill(executor: ProcessPoolExecutor, guard: Guard, position: memoryview, memory: SharedMemory) -> None:
    executor.shutdown(kill_workers=True)
    guard.watch(None)
    guard.close()
    _let_go(position, memory)
    memory.unlink()


def _position_in(memory: SharedMemory) -> Any:
    return cast(memoryview, memory.buf).cast("q")


def _let_go(position: memoryview, memory: SharedMemory) -> None:
    position.release()
    memory.close()


def _free_process(run: str) -> _Process:
    with _lock:
        while _idle:
            process = _idle.pop()
            if process.surroundings == _surroundings() and process.only_for in (None, run):
                return process
            process.kill()
        return _Process()


def _surroundings() -> object:
    """What a process inherits at its start, and a plug-in may read."""
    return os.getpid(), os.getcwd(), dict(os.environ), list(sys.path)


@contextmanager
def _free_to_start_processes() -> Iterator[None]:
    """A daemon, as a Dask worker is, may have no children lest it orphan them. Ours follow their parent."""
    if os.name == "posix":  # the child inherits this, and so takes no Ctrl-C while it starts
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    this = multiprocessing.current_process()
    daemon, this.daemon = this.daemon, False
    try:
        yield
    finally:
        this.daemon = daemon


def _start_worker(memory: str, parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed outright. A worker at work has a Guard besides."""
    shared = SharedMemory(memory)
    _own_position.append(position := _position_in(shared))
    atexit.register(_let_go, position, shared)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()


def _run_in_worker(task: Task) -> Chunk:
    (position,) = _own_position
    if task.run not in _begun_runs:  # the user's files may have been edited since the last
        _begun_runs.add(task.run)
        forget_users_modules()
    try:
        return _run_watched(task, position)
    finally:
        sys.stdout.flush()  # what a plug-in prints would otherwise be lost with the process


def _run_watched(task: Task, position: Position) -> Chunk:
    from generators.support.compiled import watching_compiler

    with watching_compiler(partial(position.__setitem__, COMPILING)):
        chunk = run_task(task, position)
    return replace(chunk, columns={work: packed(columns) for work, columns in chunk.columns.items()})


_WAKE_SECONDS = 0.2  # a signal that another thread took is handled only when this one wakes


@contextmanager
def local_pool(jobs: int | None, run: str, notice: Notice) -> Iterator[Workers]:
    """Each thread waits on one worker process."""
    workers = joblib.cpu_count() if jobs is None else joblib.effective_n_jobs(jobs)

    def chunks(tasks: Iterable[Task]) -> Generator[Chunk, None, None]:
        queue = iter(tasks)
        running: set[Future[Chunk]] = set()
        while True:
            # With several workers, a few tasks wait ready while this thread stores rows.
            started = list(islice(queue, 2 * workers - 1 - len(running)))
            if not started and not running:
                return
            for task in started:
                if workers == 1 and _belongs_here(task):
                    yield run_here(task, notice)
                else:
                    pickle.dumps(task)  # one that cannot be sent says so now
                    running.add(threads.submit(run_in_subprocess, task, notice))
            done, running = wait(running, _WAKE_SECONDS, FIRST_COMPLETED)
            yield from (future.result() for future in done)

    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Workers(workers, chunks)
        finally:
            end_run(run)


def _belongs_here(task: Task) -> bool:
    """Our own code needs no process. A live object may hold a lock, or collect values for its caller."""
    live = any(isinstance(plugin, ObjectPlugin) for plugin in task.plugins)
    return task.time_limit is None and (live or not task.plugins)
