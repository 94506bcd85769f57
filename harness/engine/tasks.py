"""What is sent to a set of workers, and what comes back."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import Literal

from harness.design.cells import DataSpec, Recipe
from harness.store.chunks import Columns

MishapKind = Literal["fault", "refused", "cut", "slow", "compiling"]


@dataclass(frozen=True, eq=False)
class Task:
    """A range of replications of one data source, under the estimators that lack them."""

    data: str  # the data key
    source: DataSpec
    estimators: dict[str, Recipe]  # by work key
    start: int
    stop: int
    seconds: float  # hand back what is done after this long
    code: str  # the digest of the installation that the run began with
    run: str  # tells one run from the next, whose objects are built afresh
    usual_seconds: float | None  # of a replication, once some have finished
    time_limit: float | None

    @property
    def plugins(self) -> list[object]:
        recipes = (self.source.recipe, *self.estimators.values())
        return [recipe.kind for recipe in recipes if not isinstance(recipe.kind, str)]


@dataclass(frozen=True)
class Mishap:
    """Something that befell a replication, and is no result.

    A `fault` of the machine ends the run, and so does a plug-in that is `refused`. What was `cut` short, by a
    crash or the time limit, is tried again. What is `slow` or `compiling` is only remarked on.
    """

    kind: MishapKind
    data: str
    replication: int
    work: str  # the estimator that was running or, in the generator, the first to wait for its data
    in_generator: bool
    what: str  # completes "The estimator ..."


@dataclass(frozen=True, eq=False)
class Chunk:
    data: str
    count: int = 0  # the replications finished, from the task's first
    seconds: float = 0.0
    columns: dict[str, Columns] = field(default_factory=dict)  # by work key
    mishap: Mishap | None = None
    caution: str | None = None  # a reason to distrust the generator


class WorkerLost(Exception):
    """A cluster lost a task, with no telling where. The round's unfinished tasks may be tried again."""


@dataclass(frozen=True)
class Workers:
    workers: int
    run: Callable[[Iterable[Task]], Generator[Chunk, None, None]]  # the chunks come in any order
