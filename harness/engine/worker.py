"""What a worker does: a range of replications of one data source, under all its estimators."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from generators.core.base import Generator
from generators.support.digest import installation_digest
from harness.engine import tasks
from harness.engine.interrupts import raise_if_interrupted
from harness.engine.pilot_runs import PilotRows, pilot_run
from harness.engine.replication import replicate_many, stack_size
from harness.engine.rows import Rows
from harness.errors import Crash, Refusal, RunError
from harness.faults import machine_fault
from harness.plugins.audit import FileAudit, Place
from harness.plugins.generator import unrepeatable
from harness.plugins.reference import describe_error
from harness.procedures.procedure import Procedure

_CACHED_OBJECTS = 512
_REHEARSAL_STEPS = 100_000
_STACK_SECONDS = 0.25  # so that a task ends on time, and an incident costs little
_STACK_GROWTH = 16
_built: dict[tuple[str, str], Any] = {}  # generators and procedures, by run and key
_AUDITED_RUNS = 8


def run_task(task: tasks.Task, position: tasks.Position) -> tasks.Chunk:
    """The rows, with the files that users' code reached for them. Built-in code is not audited."""
    if not any(recipe.holds_users_code for recipe in (task.source.recipe, *task.estimators.values())):
        return _compute(task, position, [])
    keys, audit, loading = [*task.estimators, task.data], _audit_of(task.run), list[str]()

    def place() -> Place:
        if loading:
            return Place(loading[0], None)
        return Place(keys[position[tasks.PART]], position[tasks.REPLICATION])  # the generator's is the last

    with audit.listening(place):
        chunk = _compute(task, position, loading)
    return replace(chunk, files=audit.uses(chunk.count))


@lru_cache(maxsize=_AUDITED_RUNS)
def _audit_of(run: str) -> FileAudit:
    return FileAudit()


def _compute(task: tasks.Task, position: tasks.Position, loading: list[str]) -> tasks.Chunk:
    """The stacks that were finished before an incident are handed back with it."""
    if task.code != installation_digest():
        raise RunError("a worker has another version of coverage-harness. Install the same one everywhere.")
    generator, estimators = _objects(task, loading)
    rows: list[Any] = [
        PilotRows() if task.pilot else Rows(each, generator, task.source) for each in estimators
    ]
    most = 1 if task.singly or task.pilot else stack_size(task.source, generator, estimators)
    enter = _marker(position, estimators)
    count, seconds, incident, caution = 0, 0.0, None, None

    def work_on(first: int, size: int) -> None:
        def begin(number: int | None) -> None:
            raise_if_interrupted()
            position[tasks.REPLICATION] = first if number is None else number
            position[tasks.STACKED] = int(number is None and size > 1)

        begin(first)
        if task.pilot:
            found = pilot_run(task.source, generator, estimators, first, enter)
            for collected, values in zip(rows, found, strict=True):
                collected.add(values)
        else:
            numbers = np.arange(first, first + size)
            for index, *outcome in replicate_many(task.source, generator, estimators, numbers, enter, begin):
                rows[index].add(*outcome)
        raise_if_interrupted()

    try:
        position[tasks.PHASE] = tasks.REHEARSING
        caution = None if task.pilot else _prepare(task, generator, estimators, position)
        # One thread each keeps workers from fighting over cores, and sums from depending on their number.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            position[tasks.PHASE], started = tasks.RUNNING, time.perf_counter()
            # The watcher takes a stack for one replication, so it must end well within the time limit.
            aim = min(_STACK_SECONDS, (task.time_limit or math.inf) / 4)
            wanted = aim / task.usual_seconds if task.usual_seconds else 1
            while (left := task.stop - task.start - count) and seconds <= task.seconds:
                size, before = max(1, min(most, left, int(wanted))), seconds
                work_on(task.start + count, size)
                count, seconds = count + size, time.perf_counter() - started
                # It grows by degrees, since a few quick replications say little of the next.
                wanted = size * aim / max(seconds - before, aim / _STACK_GROWTH)
    except Crash as crash:
        incident = tasks.incident_at(position, task, "cut", str(crash))
    except Refusal as refusal:
        incident = tasks.incident_at(position, task, "refused", str(refusal))
    except Exception as error:
        raise_if_interrupted()
        if not (fault := machine_fault(error)):
            raise
        if position[tasks.STACKED]:
            return replace(_compute(replace(task, singly=True), position, loading), caution=caution)
        incident = tasks.incident_at(position, task, "fault", f"met {describe_error(fault)}")
    edge = task.start if task.pilot else task.start + count
    columns = {key: each.columns(edge) for key, each in zip(task.estimators, rows, strict=True) if count}
    return tasks.Chunk(task.data, count, seconds, columns, incident, caution)


def _marker(position: tasks.Position, estimators: list[Procedure]) -> Callable[[Procedure | None], None]:
    parts = {id(estimator): index for index, estimator in enumerate(estimators)}

    def enter(estimator: Procedure | None) -> None:
        position[tasks.PART] = parts.get(id(estimator), tasks.GENERATOR)

    return enter


def _objects(task: tasks.Task, loading: list[str]) -> tuple[Generator, list[Procedure]]:
    """Meanwhile `loading` holds the key of the one that is being built."""
    if len(_built) > _CACHED_OBJECTS:
        _built.clear()
    try:
        loading[:] = [task.data]
        generator = _built.get((task.run, task.data)) or task.source.recipe.generator()
        estimators = []
        for key, recipe in task.estimators.items():
            loading[:] = [key]
            estimators.append(_built.get((task.run, key)) or recipe.procedure(generator))
        loading.clear()
        return generator, estimators
    except Exception as error:
        raise RunError(f"a worker cannot set up the design: {describe_error(error)}") from None


def _prepare(
    task: tasks.Task, generator: Generator, estimators: list[Procedure], position: tasks.Position
) -> str | None:
    """Objects new to this process are rehearsed, so that no timing includes an import or a compilation.

    A plug-in generator is also tried for its use of `rng`; the result says what is wrong with that.
    """

    def next_trial() -> None:
        position[tasks.PART], position[tasks.TRIAL] = (
            tasks.GENERATOR,
            position[tasks.TRIAL] + 1,
        )  # each has the whole time limit

    caution = None
    if any((task.run, key) not in _built for key in task.estimators):
        _rehearse(task, generator, estimators, position)
    if not isinstance(task.source.recipe.kind, str) and (task.run, task.data) not in _built:
        caution = unrepeatable(generator, task.source.run_length, next_trial)
    raise_if_interrupted()
    _built[task.run, task.data] = generator
    _built.update({(task.run, key): each for key, each in zip(task.estimators, estimators, strict=True)})
    return caution


def _rehearse(
    task: tasks.Task, generator: Generator, estimators: list[Procedure], position: tasks.Position
) -> None:
    """An untimed replication, cut short, whose results are not kept. It is run in full afterwards."""
    length = task.source.run_length
    source = replace(
        task.source,
        run_length=length and min(length, _REHEARSAL_STEPS),
        warmup=min(task.source.warmup, _REHEARSAL_STEPS),
    )
    stand_ins = []
    for recipe, procedure in zip(task.estimators.values(), estimators, strict=True):
        if stop := procedure.settings.stop:
            quick = dict(stop, precision=1e100, max_observations=_REHEARSAL_STEPS)
            procedure = replace(recipe, options=recipe.options | {"stop": quick}).procedure(generator)
        elif procedure.sequential and "max_observations" not in procedure.options:
            capped = {
                "stop": None,
                "max_observations": min(
                    procedure.settings.max_observations or _REHEARSAL_STEPS, _REHEARSAL_STEPS
                ),
            }
            procedure = replace(recipe, options=recipe.options | capped).procedure(generator)
        stand_ins.append(procedure)
    stacks = stack_size(task.source, generator, estimators) > 0
    numbers, enter = np.array([task.start]), _marker(position, stand_ins)
    list(replicate_many(source, generator, stand_ins, numbers, enter, stacks=stacks))


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Looking for the libraries is slow, and only an import can bring a new one."""
    return ThreadpoolController()
