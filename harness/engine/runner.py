"""Compute the rows that a folder lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from numbers import Real
from uuid import uuid4

from harness.engine.interrupts import raise_if_interrupted
from harness.engine.local import local_pool
from harness.engine.plan import Job
from harness.engine.schedule import Mishaps, Schedule
from harness.engine.tasks import Notice, WorkerLost, Workers
from harness.errors import InputError, RunError
from harness.store.folder import Store

MOST_FRUITLESS_ROUNDS = 3


@dataclass(frozen=True)
class Means:
    """Where the work is done, and for how long. None of it has a say in a row."""

    jobs: int | None = None
    scheduler: str | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs == 0):
            raise InputError(f"jobs must be a number of workers, or -1 for all cores, not {self.jobs!r}.")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(f"the time limit must be a positive number of seconds, not {limit!r}.")


def compute(
    work: dict[str, Job],
    store: Store,
    means: Means,
    tell: Callable[[str], None],
    advance: Callable[[int], None],
) -> None:
    """Only this process writes, so workers need no shared file system. `advance` counts new rows."""
    run, mishaps = uuid4().hex, Mishaps(work, store.folder, tell)
    with _pool(means, run, mishaps.remark_on, tell) as pool:
        schedule, fruitless = Schedule(work, store, mishaps, pool.workers, run, means.time_limit), 0
        while tasks := schedule.next_round():
            troubled: set[str] = set()  # their other tasks wait for the next round, which knows more
            try:
                with closing(pool.run(task for task in tasks if task.data not in troubled)) as chunks:
                    for chunk in chunks:
                        raise_if_interrupted()
                        schedule.record(chunk)
                        if chunk.caution:
                            job = work[chunk.data]
                            store.caution(
                                job.estimators, f"The generator {job.source.recipe.name} {chunk.caution}"
                            )
                        advance(sum(store.add(key, columns) for key, columns in chunk.columns.items()))
                        fruitless = 0
                        if chunk.mishap:
                            troubled.add(chunk.data)
                            mishaps.record(chunk.mishap)
            except WorkerLost:
                fruitless += 1
                if fruitless == MOST_FRUITLESS_ROUNDS:
                    raise RunError(
                        "the cluster's workers keep dying or cannot be reached; their memory may be short. "
                        "Finished work is kept; the same command carries on."
                    ) from None
                tell("A worker died. Its unfinished replications are run again, from the same seeds.")
    stored, total = store.row_counts()
    mishaps.raise_if_any_lost(total - stored)


def _pool(
    means: Means, run: str, notice: Notice, tell: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    if not means.scheduler:
        return local_pool(means.jobs, run, notice)
    try:
        from harness.engine.cluster import cluster_pool
    except ImportError:
        raise InputError("a scheduler needs Dask. Install this package with its `cluster` extra.") from None
    return cluster_pool(means.scheduler, run, notice, tell)
