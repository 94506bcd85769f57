"""Procedures applied to a replication or a stack: for each a region or the reason for none, with its cost."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from generators.core.output import Output, Stack, Steps, Substack
from harness.components.series import CHOSEN
from harness.components.sharing import Sharing
from harness.faults import as_result
from harness.numerics.lockstep import ALONE, StackDiverged
from harness.procedures.feed import Cost, Feed, Pieces, SamplePath, Stopwatch
from harness.procedures.procedure import Procedure
from harness.procedures.stopping.loop import MonitoredRule, follow
from harness.regions.estimate import NoRegion
from harness.regions.region import Region

Value = TypeVar("Value")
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
            started = sharing.clock()
            result = _attempt(procedure, output)
            outcomes.append(Outcome(result, Cost(len(output), sharing.clock() - started, generation_seconds)))
    return outcomes


# Outcomes, each with the positions of the replications that it is for. Its cost is that of one of them.
StackOutcomes = list[tuple[Steps, Outcome]]


def outcomes_on_stack(
    stack: Stack, procedures: Sequence[Procedure], generation_seconds: float, enter: Enter = unwatched
) -> list[StackOutcomes]:
    """Each procedure's outcomes. The replications share its time equally, whichever branch they took."""
    outcomes, everyone = [], np.arange(len(stack.sums))
    with Sharing() as sharing:
        for procedure in procedures:
            enter(procedure)
            started = sharing.clock()
            result = _attempt_together(procedure, stack, len(everyone), {})
            # What its branches use again is not charged again.
            seconds, clock = sharing.clock() - started, Stopwatch()
            results = list(_down_each_branch(procedure, stack, everyone, result, {}))
            cost = Cost(len(stack), (seconds + clock.seconds) / len(everyone), generation_seconds)
            outcomes.append([(positions, Outcome(each, cost)) for positions, each in results])
    return outcomes


def _down_each_branch(
    procedure: Procedure,
    stack: Stack,
    positions: Steps,
    result: Region | StackDiverged,
    chosen: dict[object, Any],
) -> Iterator[tuple[Steps, Region | BaseException]]:
    """The results for these positions, down every branch into which they diverge."""
    if isinstance(result, Region):
        yield positions, result
        return
    groups: dict[Hashable, list[int]] = {}
    for index, branch in enumerate(result.branches):
        groups.setdefault(branch, []).append(index)
    for position in positions[groups.pop(ALONE, [])]:
        with Sharing():  # so that what the stack shares is kept
            alone = _attempt(procedure, stack.take(position))
        yield position[None], alone
    for group in groups.values():
        known = chosen | {result.rule: result.choices[group[0]]} if result.rule else chosen
        attempt = _attempt_together(procedure, Substack(stack, positions[group]), len(group), known)
        yield from _down_each_branch(procedure, stack, positions[group], attempt, known)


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
    """The outcomes of procedures that choose their run length, each charged up to where it stopped."""
    groups: dict[Hashable, list[Procedure]] = {}
    for procedure in procedures:
        rule = procedure.stopping
        groups.setdefault(rule.pass_key if isinstance(rule, MonitoredRule) else rule, []).append(procedure)
    outcomes: dict[Procedure, Outcome] = {}
    for number, group in enumerate(groups.values(), 1):
        enter(group[0])
        feed = Feed(_watched(path.walk(last=number == len(groups)), group[0], enter))
        outcomes |= _in_one_pass(group, feed)
    return [outcomes[procedure] for procedure in procedures]


def _in_one_pass(group: list[Procedure], feed: Feed) -> dict[Procedure, Outcome]:
    rules = {each.stopping: each for each in group if isinstance(each.stopping, MonitoredRule)}
    if not rules:
        return {group[0]: Outcome(_attempt(group[0], feed), feed.cost())}
    if isinstance(failure := _attempt(group[0].prepare, feed), BaseException):
        return dict.fromkeys(group, Outcome(failure, feed.cost()))
    answers, outcomes = follow(feed, list(rules)), {}
    for rule, procedure in rules.items():
        result, cost = answers[rule]
        region = (
            as_result(result) if isinstance(result, BaseException) else _attempt(procedure.finish, result)
        )
        outcomes[procedure] = Outcome(region, cost)
    return outcomes


def _watched(pieces: Pieces, procedure: Procedure, enter: Enter) -> Pieces:
    enter(None)
    for piece in pieces:
        enter(procedure)
        yield piece
        enter(None)


def _attempt(function: Callable[[Any], Value], argument: Any) -> Value | BaseException:
    """The function's value, or its failure as a result, so that one estimator cannot end a study."""
    try:
        return function(argument)
    except (Exception, SystemExit) as error:
        return as_result(error)
