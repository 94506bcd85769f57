"""Targets for a rule that does not keep the run: each mean and each probability becomes a measure."""

import numpy as np

from generators.core.output import Output
from harness.procedures.feed import Feed
from harness.procedures.setup import Setup
from harness.procedures.stopping.base import StoppingRule
from harness.procedures.target_strategies.base import unserved
from harness.regions.diagnostics import ClippedShare
from harness.regions.estimate import Limits, Result
from harness.targets.functionals import distributions, in_place_of


class StreamingRule(StoppingRule):
    """A rule that reads a run piece by piece. It estimates `target`, which is linear in their columns."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.target = setup.target.of_columns() if setup.target.formulas else setup.target
        if setup.target.formulas:
            self.check_targets()

    def check_targets(self) -> None:
        formulas, name = self.setup.target.of_one_system, self.setup.method.name
        assert formulas
        for each in formulas.each:
            if not (each.bare and each.kinds <= {"mean", "probability"}):
                who = f"{name} under a stop" if self.setup.settings.stop else name
                raise unserved(
                    who, "a plain mean or probability, since it does not keep the run", each.names[0]
                )

    def prepare(self, feed: Feed) -> None:
        if self.setup.target.formulas:
            feed.change(self.as_columns)

    def as_columns(self, output: Output) -> Output:
        """The steps with a column for each functional of the targets."""
        assert self.setup.target.formulas
        data, columns = distributions(output), {}
        for each in self.setup.target.formulas.functionals:
            own = data[each.column]
            # A value that is not finite must stay so, to be reported.
            columns[each.text] = np.where(np.isfinite(own.sums), each.sums(own), own.sums), own.weights
        return in_place_of(output, columns)

    def finish(self, result: Result) -> Result:
        """The result with a share's limits cut off at 0 and 1. Without the steps there are no better ones."""
        formulas = self.setup.target.formulas
        if not formulas or self.setup.settings.difference:
            return result
        is_share = np.array([each.kinds == {"probability"} for each in formulas.each])
        limits = self.setup.region(result).intervals
        outside = is_share & ((limits[:, 0] <= 0) | (limits[:, 1] >= 1))
        if not outside.any():
            return result
        limits[is_share] = limits[is_share].clip(0, 1)
        return Limits(
            limits[:, 0],
            limits[:, 1],
            result.center,
            shape="bonferroni",
            observations=result.observations,
            cycles=result.cycles,
            details=result.details,
            diagnostics=(*result.diagnostics, ClippedShare(formulas.names[outside.argmax()])),
        )
