"""The loop that feeds a run to the rules that watch it, until each has stopped."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Self

from generators.core.parameters import ParameterError
from harness.procedures.feed import Cost, Feed, Piece, Stopwatch
from harness.procedures.setup import Setup
from harness.procedures.stopping.base import StoppingRule
from harness.regions.estimate import NoRegion, Result, Status


class Decision(NamedTuple):
    """A rule's stop, with its result or the reason for none."""

    rule: StoppingRule
    result: Result | BaseException
    steps: int  # of those that its monitor has seen
    seconds: float = 0.0  # of work for this rule alone, done while the shared clock was paused


class Monitor(ABC):
    """The state of one pass over a run, for rules that can share it. It is handed the steps, and decides."""

    steps_wanted = 2**62  # the most that the next piece may have

    @abstractmethod
    def observe(self, piece: Piece) -> Iterable[Decision]:
        """The rules that stop within these next steps."""

    @abstractmethod
    def at_end(self) -> Iterable[Decision]:
        """A decision for every rule that is left when the data end."""


class MonitoredRule(StoppingRule):
    """A rule for the option `stop`. Those with equal `pass_key`s watch a run through one monitor."""

    # The keys of a stop that it reads. The user is told that any other has no effect.
    stop_keys: tuple[str, ...] = ("precision", "rule", "absolute", "min_observations", "max_observations")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        assert setup.settings.stop
        self.stop = stop = setup.settings.stop
        self.criterion = stop.criterion(setup.target, setup.settings.confidence, stop.absolute, setup.region)
        given = [key for key, value in stop if value and key in stop.model_fields_set]
        setup.method.unused += [key for key in given if key not in self.stop_keys]
        self.pass_key: Hashable = self
        if stop.absolute and not stop.criterion.has_units:
            raise ParameterError(f"the rule {stop.rule} has no units. Remove absolute.", "stop", "absolute")
        if not (stop.judges_intervals or setup.target.independent):
            names = ", ".join(setup.target.names)
            raise ParameterError(f"{names} are linearly dependent, so they have no volume.", "stop")

    @abstractmethod
    def monitor(self, rules: Sequence[Self], clock: Stopwatch) -> Monitor:
        """A new monitor for these rules, of which this is the first."""

    def __call__(self, feed: Feed) -> Result:
        result, _ = follow(feed, [self])[self]
        if isinstance(result, BaseException):
            raise result
        return result

    def not_converged(self, limit: str, further_cure: str = "") -> NoRegion:
        """The failure of a run that met this limit before the stop."""
        stop, names = self.stop, ", ".join(self.setup.target.names)
        if stop.precision is None:
            return NoRegion(
                Status.NOT_CONVERGED, f"{names} gave no region within {limit}", "Allow a longer run"
            )
        cure = "Ask for less precision or allow a longer run"
        if stop.judges_intervals and not stop.absolute:
            cure += "; a mean near 0 needs absolute: true"
        cause = f"{names} did not reach precision {stop.precision:g} within {limit}"
        return NoRegion(Status.NOT_CONVERGED, cause, cure + further_cure)


def follow(
    feed: Feed, rules: Sequence[MonitoredRule]
) -> dict[StoppingRule, tuple[Result | BaseException, Cost]]:
    """For each rule its result or its failure, and what the run would have cost it alone."""
    answers: dict[StoppingRule, tuple[Result | BaseException, Cost]] = {}
    monitor, skipped = rules[0].monitor(rules, feed.clock), feed.steps

    def record(decisions: Iterable[Decision]) -> None:
        for rule, result, steps, seconds in decisions:
            answers[rule] = (
                result,
                Cost(skipped + steps, feed.clock.seconds + seconds, feed.generation_seconds),
            )

    try:
        while len(answers) < len(rules):
            piece = feed.advance(monitor.steps_wanted)
            record(monitor.observe(piece) if piece else monitor.at_end())
            assert piece or len(answers) == len(rules), "a monitor must decide for every rule at the end"
    except (Exception, SystemExit) as failure:  # those that have stopped keep their results
        record([Decision(rule, failure, feed.steps - skipped) for rule in rules if rule not in answers])
    return answers
