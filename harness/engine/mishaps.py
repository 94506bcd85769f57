"""The replications that crashed, ran too long or met a fault: which to try again, and what to tell."""

import shlex
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from harness.engine.plan import Job
from harness.engine.tasks import Mishap
from harness.errors import InputError, RunError
from harness.plugins.reference import ObjectPlugin
from harness.store.writer import Span, gaps

MOST_LOSSES = 3  # of one estimator in one cell, after which the rest of it is left for another run
_MOST_LISTED = 10


class Mishaps:
    def __init__(self, jobs: dict[str, Job], folder: Path, tell: Callable[[str], None]) -> None:
        self._jobs, self._folder, self._tell = jobs, folder, tell
        self.suspects: dict[str, set[int]] = defaultdict(set)  # replications cut short, by data key
        self._lost: dict[str, list[int]] = defaultdict(list)  # those cut short twice, by work key
        self._losses: list[str] = []
        recipes = (each for job in jobs.values() for each in (job.source.recipe, *job.estimators.values()))
        self._needs_python = any(isinstance(recipe.kind, ObjectPlugin) for recipe in recipes)

    def record(self, mishap: Mishap) -> None:
        job = self._jobs[mishap.data]
        if mishap.kind == "refused":
            raise InputError(f"in cell {job.places[mishap.work][0]}, {mishap.what}")
        if mishap.kind == "fault":
            raise RunError(
                f"{self._describe(mishap)}\nThat is a fault of the machine or its files, not a result. "
                "Finished work is kept; mend that and the same command carries on."
            )
        if mishap.replication not in self.suspects[mishap.data]:
            self.suspects[mishap.data].add(mishap.replication)
            self._tell(f"{self._describe(mishap)}\nIt is tried again, from the same seed.")
            return
        # Under a stop, another estimator may be content before the generator comes this far.
        spoils_all = mishap.in_generator and job.source.run_length is not None
        for work in job.estimators if spoils_all else [mishap.work]:
            self._lost[work].append(mishap.replication)
        self._losses.append(self._describe(mishap))

    def remark_on(self, mishap: Mishap) -> None:
        if mishap.kind == "compiling":
            self._tell("Compiling the simulation's loops. The machine code is kept for later runs.")
            return
        self._tell(f"{self._describe(mishap)}\nIf it never ends, stop the run and give it a time limit.")

    def worth_trying(self, work: str, missing: list[Span]) -> list[Span]:
        lost = [(number, number + 1) for number in self._lost[work]]
        return [] if len(lost) >= MOST_LOSSES else [part for span in missing for part in gaps(lost, *span)]

    def raise_if_any_lost(self, rows_missing: int) -> None:
        if self._losses:
            more = len(self._losses) - _MOST_LISTED
            lines = [
                f"the run is unfinished: {rows_missing:,} of its rows could not be computed.",
                *self._losses[:_MOST_LISTED],
                *[f"{more:,} more replications were lost."] * (more > 0),
                *[f"After {MOST_LOSSES} losses in a cell, an estimator is not tried there again."]
                * any(len(lost) >= MOST_LOSSES for lost in self._lost.values()),
                "All other work is kept. Mend the cause, or allow more time or memory, and run it again.",
            ]
            raise RunError("\n".join(lines))

    def _describe(self, mishap: Mishap) -> str:
        job, number = self._jobs[mishap.data], mishap.replication
        cell, label = job.places[mishap.work]
        who = f"the generator {job.source.recipe.name}" if mishap.in_generator else f"the estimator {label}"
        if self._needs_python:
            replay = f"harness.replay(design, cell={cell}, replication={number}, estimator={label!r})"
        else:
            place = ["--cell", str(cell), "--replication", str(number), "--estimator", label]
            replay = shlex.join(["harness", "replay", str(self._folder), *place])
        return f"In cell {cell}, replication {number}, {who} {mishap.what}.\n  To see it again: {replay}"
