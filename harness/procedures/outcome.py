"""Procedures applied to a replication or a stack: for each a region or the reason for none, with its cost."""

import builtins
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from time import perf_counter
from traceback import walk_tb
from typing import Any, NamedTuple

import numpy as np

from generators.core.output import Output, Stack, Steps, Substack
from harness.components.series import CHOSEN, Sharing
from harness.errors import Crash, Refusal
from harness.numerics.lockstep import ALONE, StackDiverged
from harness.procedures.feed import Cost, Feed, Pieces, SamplePath
from harness.procedures.procedure import Procedure
from harness.regions.estimate import NoRegion
from harness.regions.region import Region

# By precedence. Compiled code turns whatever a signal handler raises into a SystemError.
_FAULTS = (KeyboardInterrupt, (MemoryError, OSError, ImportError, BrokenExecutor), SystemError)
# Code often tries an optional library or file, and goes on to its real work in the handler.
_PROBES = (ImportError, FileNotFoundError)


# Told which procedure is about to work, or None for the generator, so that a crash can be laid at its door.
Enter = Callable[[Procedure | None], None]


class Outcome(NamedTuple):
    result: Region | BaseException
    cost: Cost


def unwatched(procedure: Procedure | None) -> None:
    pass


def outcomes_on_output(
    output: Output, procedures: Sequence[Procedure], generation_seconds: float, enter: Enter = unwatched
) -> list[Outcome]:
    outcomes = []
    with Sharing() as sharing:
        for procedure in procedures:
            enter(procedure)
            sharing.seconds_saved = 0.0
            result = _attempt(procedure, run := Feed(output))
            seconds = run.cost().seconds + sharing.seconds_saved
            outcomes.append(Outcome(result, Cost(len(output), seconds, generation_seconds)))
    return outcomes


# Outcomes, each with the places of the replications that it is for. Its cost is that of one of them.
Placed = list[tuple[Steps, Outcome]]


def outcomes_on_stack(
    stack: Stack, procedures: Sequence[Procedure], generation_seconds: float, enter: Enter = unwatched
) -> list[Placed]:
    """The replications of a stack share each procedure's time equally, whichever way they went."""
    placed, everyone = [], np.arange(len(stack.sums))
    with Sharing() as sharing:
        for procedure in procedures:
            enter(procedure)
            sharing.seconds_saved, started = 0.0, perf_counter()
            result = _attempt_together(procedure, stack, len(everyone), {})
            saved = sharing.seconds_saved  # what its parts use again is not charged again
            results = list(_followed(procedure, stack, everyone, result, {}))
            cost = Cost(len(stack), (perf_counter() - started + saved) / len(everyone), generation_seconds)
            placed.append([(places, Outcome(each, cost)) for places, each in results])
    return placed


def _followed(
    procedure: Procedure,
    stack: Stack,
    places: Steps,
    result: Region | StackDiverged,
    chosen: dict[object, Any],
) -> Iterator[tuple[Steps, Region | BaseException]]:
    """The results for these places, down every way into which they part."""
    if isinstance(result, Region):
        yield places, result
        return
    groups: dict[Hashable, list[int]] = {}
    for index, way in enumerate(result.ways):
        groups.setdefault(way, []).append(index)
    for place in places[groups.pop(ALONE, [])]:
        with Sharing():  # so that what the stack shares is kept
            alone = _attempt(procedure, Feed(stack.take(place)))
        yield place[None], alone
    for group in groups.values():
        known = chosen | {result.rule: result.choices[group[0]]} if result.rule else chosen
        attempt = _attempt_together(procedure, Substack(stack, places[group]), len(group), known)
        yield from _followed(procedure, stack, places[group], attempt, known)


def _attempt_together(
    procedure: Procedure, stack: Stack, count: int, chosen: dict[object, Any]
) -> Region | StackDiverged:
    token = CHOSEN.set(chosen)
    try:
        return procedure(stack)
    except StackDiverged as apart:
        return apart.with_traceback(None)
    except Exception as error:
        # Too short a run is so for all. Any other failure may be that of only some.
        is_common = isinstance(as_result(error), NoRegion) or count == 1
        return StackDiverged([ALONE] * count if is_common else range(count))
    finally:
        CHOSEN.reset(token)


def outcomes_on_path(
    path: SamplePath, procedures: Sequence[Procedure], enter: Enter = unwatched
) -> list[Outcome]:
    """Each is charged its own time and the generator's, up to where it stopped."""
    groups: dict[Hashable, list[Procedure]] = {}
    for procedure in procedures:
        groups.setdefault(procedure.pass_key, []).append(procedure)
    outcomes = {}
    for number, group in enumerate(groups.values(), 1):
        enter(group[0])
        run = Feed(_watched(path.walk(last=number == len(groups)), group[0], enter))
        run.answers = dict.fromkeys(procedure.question for procedure in group)
        for procedure in group:
            outcomes[procedure] = Outcome(_attempt(procedure, run), run.cost())
    return [outcomes[procedure] for procedure in procedures]


def _watched(pieces: Pieces, procedure: Procedure, enter: Enter) -> Pieces:
    enter(None)
    for piece in pieces:
        enter(procedure)
        yield piece
        enter(None)


def _attempt(procedure: Procedure, run: Feed) -> Region | BaseException:
    """A failure is a result too, so that one estimator cannot end a study."""
    try:
        return procedure(run)
    except (Exception, SystemExit) as error:
        return as_result(error)


def as_result(error: BaseException) -> BaseException:
    """The error, if it follows from the data and the code. A fault of the machine or the design is raised."""
    if fault := error if isinstance(error, Refusal | Crash) else machine_fault(error):
        raise fault
    return error


def machine_fault(error: BaseException) -> BaseException | None:
    """The fault of the machine that this error is or was caused by, however a library has wrapped it."""
    # The system's own time-outs have a number. Any other is the code giving up on its data.
    behind = [each for each in _behind(error, []) if not isinstance(each, TimeoutError) or each.errno]
    return next((each for kinds in _FAULTS for each in behind if isinstance(each, kinds)), None)


def names_fault(name: str) -> bool:
    """Whether an exception of this name is a fault of the machine, for rows that keep only the name."""
    kind = None if name == "TimeoutError" else getattr(builtins, name, None)
    return (isinstance(kind, type) and issubclass(kind, _FAULTS)) or name.endswith("MemoryError")


def _behind(error: BaseException, seen: list[BaseException]) -> Iterator[BaseException]:
    if any(error is each for each in seen):
        return
    seen.append(error)
    yield error
    earlier = list(error.exceptions) if isinstance(error, BaseExceptionGroup) else []
    for each in filter(None, [*earlier, error.__cause__ or _being_handled(error)]):
        yield from _behind(each, seen)


def _being_handled(error: BaseException) -> BaseException | None:
    """What the failing code had caught just before. What the caller of the run had caught does not count."""
    caught = error.__context__
    if caught is None or caught.__traceback__ is None or isinstance(caught, _PROBES):
        return None
    catcher = caught.__traceback__.tb_frame
    return caught if any(frame is catcher for frame, _ in walk_tb(error.__traceback__)) else None
