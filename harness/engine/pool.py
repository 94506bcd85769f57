"""A set of workers, as the runner sees it."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass

from harness.engine.tasks import Chunk, Task


class WorkerLost(Exception):
    """A cluster lost a task, with no telling where. The round's unfinished tasks may be tried again."""


@dataclass(frozen=True)
class Pool:
    workers: int
    run: Callable[[Iterable[Task]], Generator[Chunk, None, None]]  # the chunks come in any order
