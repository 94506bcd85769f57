"""A set of workers, as the runner sees it."""

import pickle
import warnings
from collections.abc import Callable, Generator
from dataclasses import dataclass

import joblib

from harness.engine.worker import Chunk, Task, run_task
from harness.errors import InputError


class WorkerLost(Exception):
    """A worker died. The round's unfinished tasks may be tried again."""


@dataclass(frozen=True)
class Pool:
    workers: int
    run: Callable[[list[Task]], Generator[Chunk, None, None]]


def results_of(
    parallel: joblib.Parallel, tasks: list[Task], lost: tuple[type[BaseException], ...]
) -> Generator[Chunk, None, None]:
    results = None
    try:
        results = parallel(joblib.delayed(run_task)(task) for task in tasks)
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
            if results is not None:
                results.close()
