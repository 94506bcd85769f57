"""The strategy for a design with no `targets`: the measures' means, or linear compounds of them."""

from generators.core.output import Floats, Output, output_of
from harness.components.series import check_observed
from harness.procedures.setup import Setup
from harness.procedures.target_strategies.base import TargetStrategy, with_covariance
from harness.regions.estimate import Result, require


class OfMeans(TargetStrategy):
    """The strategy for means and their compounds.

    Compounds are formed of the steps where they can be, so that automatic choices suit them.
    But Roy and Bose's intervals hold for every compound, and so need the estimate of all the measures.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        tags, target, stop = setup.method.tags, setup.target, setup.settings.stop
        of_all = "roy_bose" in (setup.shape, stop and stop.criterion.shape)
        first = tags.returns == "variances" or tags.reads_values or (target.independent and not of_all)
        self._of_steps, self._names, self._of_estimate = target.split(
            paired_first=not tags.reads_weights, compounds_first=first
        )

    def __call__(self, output: Output) -> Result:
        if self._of_steps is not None:
            output = self._compounded(output, self._of_steps)
        result = self.apply_method(output)
        if self._of_estimate is None:
            return result
        return with_covariance(result, "Give it takes: array").compounded(self._of_estimate)

    def _compounded(self, output: Output, matrix: Floats) -> Output:
        require(len(output), 2, "rows", self._names)
        check_observed(output)
        values, names = output.series() @ matrix.T, self._names
        return output_of(
            values, None, output.regenerations, names, durations=output.durations, restarts=output.restarts
        )
