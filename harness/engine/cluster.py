"""Tasks on a Dask cluster."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import astuple

from distributed import Client, KilledWorker, as_completed, get_worker

from harness.engine.local import end_run, run_here, run_in_subprocess
from harness.engine.tasks import Chunk, Incident, Notice, Task, WorkerLost, Workers
from harness.errors import InputError, RunError

CONNECT_SECONDS = 10


@contextmanager
def cluster_pool(address: str, run: str, notice: Notice, tell: Callable[[str], None]) -> Iterator[Workers]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None

    def chunks(tasks: Iterable[Task]) -> Generator[Chunk, None, None]:
        if client.status != "running":
            raise RunError(
                f"the scheduler at {address} is gone. Finished work is kept; the same command carries on."
            )
        sent = [pickle.dumps(task) for task in tasks]
        try:
            # Everything is queued at once, so that workers which join later find work.
            for future in as_completed(client.map(_run_on_worker, sent, pure=False), loop=client.loop):
                yield future.result()
        except (KilledWorker, CancelledError, OSError) as error:
            raise WorkerLost from error
        except (ImportError, RuntimeError) as error:
            cause = error.__cause__ or error
            raise RunError(f"on the cluster at {address}: {cause}") from error

    with _without_dask_logs(), client:
        if not client.nthreads():
            tell(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        client.subscribe_topic(run, lambda event: notice(Incident(*event[1])))
        try:
            yield Workers(max(1, sum(client.nthreads().values())), chunks)
        except BaseException:
            with suppress(Exception):  # a replication that never returns would hold its worker for good
                client.run(end_run, run, on_error="ignore", callback_timeout=CONNECT_SECONDS)
            raise


def _run_on_worker(sent: bytes) -> Chunk:
    """A plug-in runs in a child process, so that its crash costs the cluster no worker."""
    task, worker = pickle.loads(sent), get_worker()
    run = run_in_subprocess if task.plugins or task.time_limit else run_here
    return run(task, lambda incident: worker.log_event(task.run, astuple(incident)))


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each lost connection. What matters of that is said in a sentence."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
