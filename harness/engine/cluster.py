"""Tasks on a Dask cluster, through joblib's Dask back end."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager

import joblib
from distributed import Client, KilledWorker
from distributed.client import FutureCancelledError
from joblib._dask import DaskDistributedBackend

from harness.engine.pool import Pool, results_of
from harness.engine.worker import Chunk, Task
from harness.errors import InputError, RunError

CONNECT_SECONDS = 10


class _AlwaysRemote(DaskDistributedBackend):
    """joblib runs tasks in the calling process when a back end has one thread, as a shrunken cluster may."""

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, sum(self.client.nthreads().values()))


@contextmanager
def cluster_pool(address: str, tell: Callable[[str], None]) -> Iterator[Pool]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None

    def run(tasks: list[Task]) -> Generator[Chunk, None, None]:
        if client.status != "running":
            raise RunError(
                f"the scheduler at {address} is gone. Finished work is kept; the same command carries on."
            )
        # Everything is queued at once, so that workers which join later find work.
        parallel = joblib.Parallel(
            -1,
            _AlwaysRemote(client=client),
            batch_size=1,
            pre_dispatch="all",
            return_as="generator_unordered",
        )
        return results_of(parallel, tasks, (KilledWorker, FutureCancelledError, OSError))

    with _without_dask_logs(), client:
        if not client.nthreads():
            tell(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        yield Pool(sum(client.nthreads().values()), run)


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
