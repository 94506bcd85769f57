"""Tasks in this process, or in joblib's worker processes on this machine."""

import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace

import joblib
from joblib.externals.loky.process_executor import BrokenProcessPool

from harness.engine.pool import Pool, results_of
from harness.engine.worker import Chunk, Task, run_task


@contextmanager
def local_pool(jobs: int | None) -> Iterator[Pool]:
    workers = joblib.cpu_count() if jobs is None else joblib.effective_n_jobs(jobs)

    def here(tasks: list[Task]) -> Generator[Chunk, None, None]:
        return (run_task(task) for task in tasks)

    def in_workers(tasks: list[Task]) -> Generator[Chunk, None, None]:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(
                workers, batch_size=1, return_as="generator_unordered", max_nbytes=None
            )
        return results_of(
            parallel, [replace(task, parent=os.getpid()) for task in tasks], (BrokenProcessPool,)
        )

    yield Pool(workers, here if workers == 1 else in_workers)
