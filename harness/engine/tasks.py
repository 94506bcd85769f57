"""What is sent to workers and what comes back, and following a task to name what is slow or has crashed."""

import time
from collections.abc import Callable, Generator, Iterable, MutableSequence
from dataclasses import dataclass, field
from typing import Literal

from harness.design.cells import DataSpec, Recipe
from harness.plugins.audit import FileUse
from harness.store.chunks import Columns

IncidentKind = Literal["fault", "refused", "cut", "slow", "compiling"]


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
    pilot: bool = False  # its replications are a pilot's runs, of which the estimators want their targets
    singly: bool = False  # no stacks, so that an incident in one can be laid at a replication's door

    @property
    def plugins(self) -> list[object]:
        recipes = (self.source.recipe, *self.estimators.values())
        return [recipe.kind for recipe in recipes if not isinstance(recipe.kind, str)]


@dataclass(frozen=True)
class Incident:
    """Something that befell a replication, and is no result.

    A `fault` of the machine ends the run, and so does a plug-in that is `refused`. What was `cut` short, by a
    crash or the time limit, is tried again. What is `slow` or `compiling` is only remarked on.
    """

    kind: IncidentKind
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
    incident: Incident | None = None
    caution: str | None = None  # a reason to distrust the generator
    files: tuple[FileUse, ...] = ()  # that users' code reached


class WorkerLost(Exception):
    """A cluster lost a task, with no telling where. The round's unfinished tasks may be tried again."""


@dataclass(frozen=True)
class Workers:
    workers: int
    run: Callable[[Iterable[Task]], Generator[Chunk, None, None]]  # the chunks come in any order


# A position is a few integers that the worker keeps up to date, in memory that its watcher can read.
Position = MutableSequence[int]
PHASE, REPLICATION, TRIAL, PART, COMPILING, STACKED = range(POSITION_SIZE := 6)  # STACKED is 1 within a stack
SETTING_UP, REHEARSING, RUNNING = range(3)
GENERATOR = -1  # as a PART; an estimator is its index in the task

SLOW_SECONDS, SLOW_FACTOR = 10.0, 20
SLOW_FIRST_SECONDS = 30.0  # with nothing to compare it to, or while a worker starts
IMPORT_SECONDS = 5.0  # what a rehearsal may take beyond the time limit

Notice = Callable[[Incident], None]


def incident_at(position: Position, task: Task, kind: IncidentKind, what: str) -> Incident:
    part = position[PART]
    work = list(task.estimators)[0 if part == GENERATOR else part]
    if position[PHASE] == SETTING_UP:
        what = f"could not begin, as the worker that was loading the code {what}"
    return Incident(kind, task.data, position[REPLICATION], work, part == GENERATOR, what)


class Watch:
    def __init__(self, task: Task, position: Position, notice: Notice) -> None:
        position[PHASE], position[REPLICATION], position[PART] = SETTING_UP, task.start, GENERATOR
        position[STACKED] = 0
        self._task, self._position, self._notice = task, position, notice
        self._place, self._noticed = (SETTING_UP, task.start, position[TRIAL]), False
        self._began = self._since = time.monotonic()
        self._told_of_compiling = task.usual_seconds is not None

    def look(self) -> Incident | None:
        """Call this several times a second. It gives the incident once a replication is over its limit."""
        task, position, now = self._task, self._position, time.monotonic()
        place = phase, replication, _ = position[PHASE], position[REPLICATION], position[TRIAL]
        if position[COMPILING] and now - self._began > SLOW_FIRST_SECONDS and not self._told_of_compiling:
            self._told_of_compiling = True
            self._notice(incident_at(position, task, "compiling", ""))
        if place != self._place or position[COMPILING]:  # the compiler's time does not count
            if phase != self._place[0]:
                self._began = now
            self._place, self._since, self._noticed = place, now, False
        seconds, limit = now - self._since, task.time_limit
        if limit and phase != SETTING_UP and seconds > limit + IMPORT_SECONDS * (phase == REHEARSING):
            return incident_at(position, task, "cut", f"ran past the time limit of {limit:g} s")
        finished = replication - task.start
        # The watcher's own clock is too coarse for quick replications, and so only bounds their time.
        usual = task.usual_seconds or (max(self._since - self._began, 0.1) / finished if finished else None)
        least = SLOW_SECONDS if usual and phase == RUNNING else SLOW_FIRST_SECONDS
        if seconds > max(least, SLOW_FACTOR * (usual or 0)) and not self._noticed:
            self._noticed = True
            others = f"the others took about {usual:.2g} s each" if usual else "no other has finished"
            what = f"is still running after {seconds:.0f} s; {others}"
            self._notice(incident_at(position, task, "slow", what))
        return None
