"""From steps of a fixed length to a result. A stop at checkpoints does this again at each check."""

from dataclasses import replace

from generators.core.output import Output
from harness.components.runs import delete_warmup, mser5
from harness.procedures.difference import independent_difference, two_systems
from harness.procedures.setup import Setup
from harness.procedures.target_strategies import target_strategy
from harness.regions.estimate import Result


class FixedLengthEstimator:
    """For each independent system: an automatic warm-up, then the target strategy, which calls the method."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._strategy = setup, target_strategy(setup)

    def __call__(self, output: Output) -> Result:
        return self.difference(*two_systems(output)) if self._setup.independent else self._of_one(output)

    def difference(self, first: Output, second: Output) -> Result:
        """The first system less the second. Their lengths, cycles and warm-ups may differ."""
        return independent_difference(self._of_one(first), self._of_one(second), self._setup)

    def _of_one(self, output: Output) -> Result:
        if not isinstance(self._setup.settings.warmup, str):
            return self._strategy(output)
        steps = mser5(output)
        return replace(self._strategy(delete_warmup(output, steps)), warmup=steps)
