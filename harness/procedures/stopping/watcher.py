"""What the two kinds of sequential stopping have in common."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from generators.core.output import Output
from harness.procedures.estimator import Estimator
from harness.procedures.settings import INTERVAL_RULES, Stop
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status

# An estimator, its region or the reason for none, and the steps that it took.
Verdict = tuple[Estimator, Region | BaseException, int]


class Watcher(Protocol):
    @property
    def waiting(self) -> list[Estimator]:
        """The estimators that have not stopped."""

    def feed(self, pieces: Sequence[Output]) -> Iterator[Verdict]:
        """Take each run's next piece, and give the estimators that stop within them."""

    def finish(self) -> Iterator[Verdict]:
        """The data have ended: make any last check."""


def stop_of(estimator: Estimator) -> Stop:
    assert estimator.settings.stop is not None
    return estimator.settings.stop


def not_converged(estimator: Estimator, limit: str) -> NoRegion:
    stop = stop_of(estimator)
    cure = "Ask for less precision or allow a longer run"
    if not stop.absolute and stop.rule in INTERVAL_RULES:
        cure += "; a mean near 0 needs absolute: true"
    if "regenerations" in estimator.needs:
        cure += "; cycles that never end need another estimator"
    else:
        limit += ", or only with a recent warning"
    return NoRegion(
        Status.NOT_CONVERGED,
        f"{', '.join(estimator.target.names)} did not reach precision {stop.precision:g} within "
        f"{limit}. {cure}.",
    )
