"""Tasks on this machine."""

import pickle
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice

import joblib

from harness.engine.isolation import end_run, run_apart, run_here
from harness.engine.tasks import Chunk, Task, Workers
from harness.engine.watch import Notice
from harness.plugins.reference import ObjectPlugin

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
                    running.add(threads.submit(run_apart, task, notice))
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
