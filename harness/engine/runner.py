"""Compute the rows that a folder lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing

from harness.engine.local import local_pool
from harness.engine.plan import Job
from harness.engine.pool import Pool, WorkerLost
from harness.engine.schedule import Schedule
from harness.engine.store import Store
from harness.errors import InputError, RunError

MOST_FRUITLESS_ROUNDS = 3


def compute(
    work: dict[str, Job],
    store: Store,
    *,
    jobs: int | None,
    scheduler: str | None,
    tell: Callable[[str], None],
    advance: Callable[[int], None],
) -> None:
    """Only this process writes, so workers need no shared file system. `advance` counts new rows."""
    with _cluster_pool(scheduler, tell) if scheduler else local_pool(jobs) as pool:
        schedule, fruitless = Schedule(work, store, pool.workers), 0
        while tasks := schedule.next_round():
            try:
                with closing(pool.run(tasks)) as chunks:
                    for chunk in chunks:
                        schedule.record(chunk)
                        advance(sum(store.add(key, columns) for key, columns in chunk.columns.items()))
                        fruitless = 0
            except WorkerLost:
                fruitless += 1
                if fruitless == MOST_FRUITLESS_ROUNDS:
                    raise RunError(
                        "workers keep dying or cannot be reached: memory may be short, "
                        "or a plug-in may crash. "
                        "Finished work is kept. Try fewer --jobs; the same command carries on."
                    ) from None
                tell("A worker died. Its unfinished replications are run again, from the same seeds.")


def _cluster_pool(address: str, tell: Callable[[str], None]) -> AbstractContextManager[Pool]:
    try:
        from harness.engine.cluster import cluster_pool
    except ImportError:
        raise InputError("a scheduler needs Dask. Install this package with its `cluster` extra.") from None
    return cluster_pool(address, tell)
