"""Compute the rows that a folder lacks, in tasks.

A source's cost is unknown at first, so a first round of short tasks measures it. Later rounds cut the
rest into chunks of a few seconds: long enough to hide the overhead, short enough to lose little.
"""

import math
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from pathlib import Path
from uuid import uuid4

from generators.support.digest import installation_digest
from harness.engine.interrupts import raise_if_interrupted
from harness.engine.local import local_pool
from harness.engine.plan import Job
from harness.engine.tasks import Chunk, Incident, Notice, Task, WorkerLost, Workers
from harness.errors import InputError, RunError
from harness.plugins.reference import ObjectPlugin
from harness.store.changes import in_brief
from harness.store.chunks import Columns
from harness.store.folder import Span, Store, gaps, overlaps
from harness.store.pilots import PilotStore

MOST_LOSSES = 3  # of one estimator in one cell, after which the rest of it is left for another run
_MOST_LISTED = 10


class IncidentLog:
    def __init__(self, jobs: dict[str, Job], folder: Path, tell: Callable[[str], None]) -> None:
        self._jobs, self._folder, self._tell = jobs, folder, tell
        self.suspects: dict[str, set[int]] = defaultdict(set)  # replications cut short, by data key
        self._lost: dict[str, list[int]] = defaultdict(list)  # those cut short twice, by work key
        self._losses: list[str] = []
        recipes = (each for job in jobs.values() for each in (job.source.recipe, *job.estimators.values()))
        self._needs_python = any(isinstance(recipe.kind, ObjectPlugin) for recipe in recipes)

    def record(self, incident: Incident) -> None:
        job = self._jobs[incident.data]
        if incident.kind == "refused":
            raise InputError(f"in cell {job.labels[incident.work][0]}, {incident.what}")
        if incident.kind == "fault":
            raise RunError(
                f"{self._describe(incident)}\nThat is a fault of the machine or its files, not a result. "
                "Finished work is kept; mend that and the same command carries on."
            )
        if incident.replication not in self.suspects[incident.data]:
            self.suspects[incident.data].add(incident.replication)
            self._tell(f"{self._describe(incident)}\nIt is tried again, from the same seed.")
            return
        # Under a stop, another estimator may be content before the generator comes this far.
        spoils_all = incident.in_generator and job.source.run_length is not None
        for work in job.estimators if spoils_all else [incident.work]:
            self._lost[work].append(incident.replication)
        self._losses.append(self._describe(incident))

    def remark_on(self, incident: Incident) -> None:
        if incident.kind == "compiling":
            self._tell("Compiling the simulation's loops. The machine code is kept for later runs.")
            return
        self._tell(f"{self._describe(incident)}\nIf it never ends, stop the run and give it a time limit.")

    def worth_trying(self, work: str, missing: list[Span]) -> list[Span]:
        lost = [(number, number + 1) for number in self._lost[work]]
        return [] if len(lost) >= MOST_LOSSES else [part for span in missing for part in gaps(lost, *span)]

    def raise_if_any_lost(self, rows_missing: int) -> None:
        if self._losses:
            more = len(self._losses) - _MOST_LISTED
            lines = [f"the run is unfinished: {rows_missing:,} of its rows could not be computed."]
            lines += self._losses[:_MOST_LISTED]
            if more > 0:
                lines.append(f"{more:,} more replications were lost.")
            if any(len(lost) >= MOST_LOSSES for lost in self._lost.values()):
                lines.append(f"After {MOST_LOSSES} losses in a cell, an estimator is not tried there again.")
            lines.append(
                "All other work is kept. Mend the cause, or allow more time or memory, and run again."
            )
            raise RunError("\n".join(lines))

    def _describe(self, incident: Incident) -> str:
        job, number = self._jobs[incident.data], incident.replication
        cell, label = job.labels[incident.work]
        if job.pilot:
            where = f"In run {number} of the pilot of cell {cell}"
            return f"{where}, the generator {job.source.recipe.name} {incident.what}."
        who = f"the generator {job.source.recipe.name}" if incident.in_generator else f"the estimator {label}"
        if self._needs_python:
            replay = f"harness.replay(design, cell={cell}, replication={number}, estimator={label!r})"
        else:
            place = ["--cell", str(cell), "--replication", str(number), "--estimator", label]
            replay = shlex.join(["harness", "replay", str(self._folder), *place])
        return f"In cell {cell}, replication {number}, {who} {incident.what}.\n  To see it again: {replay}"


FIRST_SECONDS = 0.25
CHUNK_SECONDS = 2.0
# Each estimator's rows go to a file of their own, so a task for many estimators may take longer.
FILE_SECONDS, MOST_SECONDS = 0.5, 8.0
MOST_ROWS = 200_000
TASKS_PER_WORKER = 8


class Rounds:
    def __init__(
        self,
        jobs: dict[str, Job],
        store: Store | PilotStore,
        incidents: IncidentLog,
        workers: int,
        run: str,
        time_limit: float | None,
    ) -> None:
        self._jobs, self._store, self._incidents, self._workers = jobs, store, incidents, workers
        self._run, self._time_limit = run, time_limit
        self._spent: dict[str, tuple[float, int]] = {}  # seconds and replications

    def record(self, chunk: Chunk) -> None:
        if chunk.count:
            seconds, count = self._spent.get(chunk.data, (0.0, 0))
            self._spent[chunk.data] = (seconds + chunk.seconds, count + chunk.count)

    def next_round(self) -> list[Task]:
        """No tasks means that all is done that can be."""
        pending = [(data, span, works) for data in self._jobs for span, works in self._pending(data)]
        # A replication that was cut short is tried with each estimator alone, to find the one to blame.
        if suspects := [each for each in pending if each[1][0] in self._incidents.suspects[each[0]]]:
            return [self._task(data, span, [work], 0) for data, span, works in suspects for work in works]
        if any(data not in self._spent for data, _, _ in pending):
            pending = [each for each in pending if each[0] not in self._spent]
            shares = math.ceil(self._workers / len(pending))
            return [
                self._task(data, part, works, FIRST_SECONDS)
                for data, span, works in pending
                for part in _cut(span, math.ceil((span[1] - span[0]) / shares))
            ]
        seconds_left = sum(self._cost(data) * (span[1] - span[0]) for data, span, _ in pending)
        tasks_wanted = self._workers * TASKS_PER_WORKER if self._workers > 1 else 1
        files = max((len(works) for _, _, works in pending), default=0)
        longest = min(max(CHUNK_SECONDS, FILE_SECONDS * files), MOST_SECONDS)
        seconds = min(longest, max(FIRST_SECONDS, seconds_left / tasks_wanted))
        tasks = [
            self._task(data, part, works, 3 * longest)
            for data, span, works in pending
            for part in _cut(span, min(seconds / self._cost(data), MOST_ROWS / len(works)))
        ]
        tasks.sort(key=lambda task: -self._cost(task.data) * (task.stop - task.start))
        # Short tasks go last, and the very last are cut finer, so that the workers finish together.
        tail = (
            max(0, len(tasks) - self._workers)
            if seconds >= CHUNK_SECONDS and self._workers > 1
            else len(tasks)
        )
        return tasks[:tail] + [
            replace(task, start=start, stop=stop)
            for task in tasks[tail:]
            for start, stop in _cut((task.start, task.stop), (task.stop - task.start) / 4)
        ]

    def _cost(self, data: str) -> float:
        seconds, count = self._spent[data]
        return max(seconds / count, 1e-7)

    def _pending(self, data: str) -> Iterator[tuple[Span, list[str]]]:
        """Each range of replications, with the estimators that lack it."""
        missing = {
            work: self._incidents.worth_trying(work, self._store.missing(work))
            for work in self._jobs[data].estimators
        }
        edges = {edge for spans in missing.values() for span in spans for edge in span}
        edges |= {suspect + side for suspect in self._incidents.suspects[data] for side in (0, 1)}
        for span in pairwise(sorted(edges)):
            if works := [work for work, spans in missing.items() if overlaps(spans, *span)]:
                yield span, works

    def _task(self, data: str, span: Span, works: list[str], seconds: float) -> Task:
        job = self._jobs[data]
        return Task(
            data,
            job.source,
            {work: job.estimators[work] for work in works},
            *span,
            seconds,
            installation_digest(),
            self._run,
            self._cost(data) if data in self._spent else None,
            self._time_limit and self._time_limit * (job.pilot or 1),
            bool(job.pilot),
        )


def _cut(span: Span, most: float) -> list[Span]:
    start, stop = span
    parts = math.ceil((stop - start) / max(1, int(most)))
    return list(pairwise(start + (stop - start) * part // parts for part in range(parts + 1)))


class FileLog:
    """Stores with each estimator's rows the files that it and its generator reached."""

    def __init__(self, jobs: dict[str, Job], store: Store | PilotStore, tell: Callable[[str], None]) -> None:
        self._jobs, self._store, self._tell = jobs, store, tell
        self._told: set[str] = set()

    def record(self, chunk: Chunk) -> None:
        job = self._jobs[chunk.data]
        of_data = job.source.recipe.files_among(chunk.files, chunk.data)
        found = {
            work: of_data | ({} if job.pilot else job.estimators[work].files_among(chunk.files, work))
            for work in chunk.columns
        }
        if edited := [path for path in self._store.dependencies.add(found) if path not in self._told]:
            self._told.update(edited)
            self._tell(
                f"warning: {in_brief(edited, ', ')} changed during the run, so its rows may mix the old "
                "content with the new. Run the design again to compute them afresh."
            )


MOST_FRUITLESS_ROUNDS = 3


@dataclass(frozen=True)
class ExecutionOptions:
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
    store: Store | PilotStore,
    execution: ExecutionOptions,
    tell: Callable[[str], None],
    advance: Callable[[int], None],
    inspect: Callable[[dict[str, Columns]], None] = lambda _: None,
) -> None:
    """Only this process writes, so workers need no shared file system. `advance` counts new rows."""
    run, incidents = uuid4().hex, IncidentLog(work, store.folder, tell)
    files = FileLog(work, store, tell)
    with _pool(execution, run, incidents.remark_on, tell) as pool:
        rounds, fruitless = Rounds(work, store, incidents, pool.workers, run, execution.time_limit), 0
        while tasks := rounds.next_round():
            troubled: set[str] = set()  # their other tasks wait for the next round, which knows more
            try:
                with closing(pool.run(task for task in tasks if task.data not in troubled)) as chunks:
                    for chunk in chunks:
                        raise_if_interrupted()
                        rounds.record(chunk)
                        files.record(chunk)
                        if chunk.caution and isinstance(store, Store):
                            job = work[chunk.data]
                            store.caution(
                                job.estimators, f"The generator {job.source.recipe.name} {chunk.caution}"
                            )
                        advance(sum(store.add(key, columns) for key, columns in chunk.columns.items()))
                        inspect(chunk.columns)
                        fruitless = 0
                        if chunk.incident:
                            troubled.add(chunk.data)
                            incidents.record(chunk.incident)
            except WorkerLost:
                fruitless += 1
                if fruitless == MOST_FRUITLESS_ROUNDS:
                    raise RunError(
                        "the cluster's workers keep dying or cannot be reached; their memory may be short. "
                        "Finished work is kept; the same command carries on."
                    ) from None
                tell("A worker died. Its unfinished replications are run again, from the same seeds.")
    stored, total = store.row_counts()
    incidents.raise_if_any_lost(total - stored)


def _pool(
    execution: ExecutionOptions, run: str, notice: Notice, tell: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    if not execution.scheduler:
        return local_pool(execution.jobs, run, notice)
    try:
        from harness.engine.cluster import cluster_pool
    except ImportError:
        raise InputError("a scheduler needs Dask. Install this package with its `cluster` extra.") from None
    return cluster_pool(execution.scheduler, run, notice, tell)
