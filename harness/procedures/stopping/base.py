"""The interface of a stopping rule, and the rule that takes a run of fixed length as it is."""

from abc import ABC, abstractmethod

from generators.core.parameters import ParameterError
from harness.components.method import Method
from harness.procedures.feed import Feed
from harness.procedures.fixed_length import FixedLengthEstimator
from harness.procedures.setup import Setup
from harness.regions.estimate import Result

# A method that must see every step gives up at this many values: some 4 GiB with its working copies.
MOST_SINGLE_VALUES = 2**26
# A run whose warnings end early has tended to miss the large values, and covers too seldom. So it grows on.
GROWTH_AFTER_WARNING = 2
# A run of zeros looks precise, but may be the lull before a burst. A stop waits this many steps for a change.
LONGEST_WAIT_TO_VARY = 1_000_000


class StoppingRule(ABC):
    """Decides how much of a run is used, and gives the result there. `__init__` refuses unfit options."""

    sequential = True  # it chooses the run's length
    second_opinion: Method | None = None  # another method that it consults

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @staticmethod
    @abstractmethod
    def applies(setup: Setup) -> bool:
        """Whether the method and its options ask for this rule."""

    def prepare(self, feed: Feed) -> None:  # noqa: B027
        """Change what the feed hands out, before any of it is read."""

    @abstractmethod
    def __call__(self, feed: Feed) -> Result: ...

    def finish(self, result: Result) -> Result:
        """The result in the user's terms, if `prepare` changed those."""
        return result

    def check_runs(self, runs: int) -> None:
        """Refuse a design that gives each replication this many independent runs, where that is several."""
        if "one_run" in self.setup.method.tags.needs:
            raise ParameterError(
                f"{self.setup.method.name} reads one run, and would join these {runs} end to end. Remove "
                "runs, or use replications or an estimator of a series, such as mbm.",
                "type",
            )


class FixedLength(StoppingRule):
    """No stop: all the steps are used."""

    sequential = False

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.estimator = FixedLengthEstimator(setup)

    @staticmethod
    def applies(setup: Setup) -> bool:
        return True

    def __call__(self, feed: Feed) -> Result:
        return self.estimator(feed.rest())
