"""Cut the missing work into tasks.

A source's cost is unknown at first, so a first round of short tasks measures it. Later rounds cut the
rest into chunks of a few seconds: long enough to hide the overhead, short enough to lose little.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from generators.core.digest import installation_digest
from harness.engine.mishaps import Mishaps
from harness.engine.plan import Job
from harness.engine.tasks import Chunk, Task
from harness.store.writer import Span, Store, overlaps

FIRST_SECONDS = 0.25
CHUNK_SECONDS = 2.0
MOST_ROWS = 50_000
TASKS_PER_WORKER = 8


class Schedule:
    def __init__(
        self,
        jobs: dict[str, Job],
        store: Store,
        mishaps: Mishaps,
        workers: int,
        run: str,
        time_limit: float | None,
    ) -> None:
        self._jobs, self._store, self._mishaps, self._workers = jobs, store, mishaps, workers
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
        if suspects := [each for each in pending if each[1][0] in self._mishaps.suspects[each[0]]]:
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
        seconds = min(CHUNK_SECONDS, max(FIRST_SECONDS, seconds_left / tasks_wanted))
        tasks = [
            self._task(data, part, works, 3 * CHUNK_SECONDS)
            for data, span, works in pending
            for part in _cut(span, min(seconds / self._cost(data), MOST_ROWS / len(works)))
        ]
        tasks.sort(key=lambda task: -self._cost(task.data) * (task.stop - task.start))
        # Short tasks go last, and the very last are cut finer, so that the workers finish together.
        tail = (
            max(0, len(tasks) - self._workers)
            if seconds == CHUNK_SECONDS and self._workers > 1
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
            work: self._mishaps.worth_trying(work, self._store.missing(work))
            for work in self._jobs[data].estimators
        }
        edges = {edge for spans in missing.values() for span in spans for edge in span}
        edges |= {suspect + side for suspect in self._mishaps.suspects[data] for side in (0, 1)}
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
            self._time_limit,
        )


def _cut(span: Span, most: float) -> list[Span]:
    start, stop = span
    parts = math.ceil((stop - start) / max(1, int(most)))
    return list(pairwise(start + (stop - start) * part // parts for part in range(parts + 1)))
