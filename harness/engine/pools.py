"""Where tasks run: in this process, in joblib's worker processes, or on a Dask cluster."""

import logging
import os
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import joblib
from joblib.externals.loky.process_executor import BrokenProcessPool

from harness.engine.worker import Chunk, Task, run_task
from harness.errors import InputError, RunError

CONNECT_SECONDS = 10


class WorkerLost(Exception):
    """A worker died. The round's unfinished tasks may be tried again."""


@dataclass(frozen=True)
class Pool:
    workers: int
    run: Callable[[list[Task]], Generator[Chunk, None, None]]


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None, tell: Callable[[str], None]) -> Iterator[Pool]:
    if scheduler:
        with _cluster(scheduler, tell) as pool:
            yield pool
        return
    workers = joblib.cpu_count() if jobs is None else joblib.effective_n_jobs(jobs)
    if workers == 1:
        yield Pool(1, lambda tasks: (run_task(task) for task in tasks))
        return

    def run(tasks: list[Task]) -> Generator[Chunk, None, None]:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(
                workers, batch_size=1, return_as="generator_unordered", max_nbytes=None
            )
        return _results(parallel, [replace(task, parent=os.getpid()) for task in tasks], (BrokenProcessPool,))

    yield Pool(workers, run)


def _results(
    parallel: joblib.Parallel, tasks: list[Task], lost: tuple[type[BaseException], ...]
) -> Generator[Chunk, None, None]:
    results = parallel(joblib.delayed(run_task)(task) for task in tasks)
    try:
        for chunk in results:  # noqa: UP028 (`yield from` would close it before the filter below is set)
            yield chunk
    except lost as error:
        raise WorkerLost from error
    except pickle.PicklingError:
        raise InputError(
            "a plug-in cannot be sent to the workers, "
            "since it refers to something like an open file or a lock. "
            "Move it to a file and name it as file.py:name, or use one job."
        ) from None
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib remarks on the tasks that an early exit cancels
            results.close()


@contextmanager
def _cluster(address: str, tell: Callable[[str], None]) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise InputError("a scheduler needs Dask. Install this package with its `cluster` extra.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None

    def run(tasks: list[Task]) -> Generator[Chunk, None, None]:
        if client.status != "running":
            raise RunError(
                f"the scheduler at {address} is gone. Finished work is kept; the same command carries on."
            )
        with joblib.parallel_config("dask", client=client):
            # Everything is queued at once, so that workers which join later find work.
            parallel = joblib.Parallel(-1, batch_size=1, pre_dispatch="all", return_as="generator_unordered")
        return _results(parallel, tasks, (KilledWorker, FutureCancelledError, OSError))

    with _without_dask_logs(), client:
        if not client.nthreads():
            tell(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        yield Pool(sum(client.nthreads().values()), run)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each lost connection. What matters of that is said in a sentence."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
