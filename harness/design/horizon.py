"""A finite horizon: what a design may ask for there, and the procedure that takes one value from each run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.method import Method
from harness.components.runs import delete_warmup, split_runs
from harness.procedures.feed import Feed
from harness.procedures.procedure import Procedure
from harness.regions.region import Region

_WITHIN_A_RUN = ("measures", "compounds", "difference", "targets", "warmup")


class RunByRun(Procedure):
    """The method is given a row for each run, with that run's own value of every target.

    A finite horizon asks for the mean of a run's quantile or ratio, which is not that of the runs pooled.
    """

    def __init__(self, method: Method | str, options: Mapping[str, Any], names: tuple[str, ...]) -> None:
        super().__init__(method, options, names)
        if self.target.formulas and self.method.tags.targets == "own_quantiles":
            raise ParameterError(
                f"{self.method.name} estimates a quantile of the values that it is given, but over a finite "
                "horizon the truth is the mean of each run's own quantile. Use an estimator of a mean, such "
                "as replications, or remove horizon: finite.",
                "type",
            )
        own = {key: value for key, value in options.items() if key not in _WITHIN_A_RUN}
        self._across_runs = Procedure(method, own, self.target.names)

    def __call__(self, run: Feed | Output) -> Region:
        output = run.rest() if isinstance(run, Feed) else run
        with np.errstate(all="ignore"):  # the method names a value that is not finite
            values = [
                self.target.point(each) for each in split_runs(delete_warmup(output, self.settings.warmup))
            ]
        region = self._across_runs(Output(values, names=self.target.names))
        region.observations = len(output)
        return region


def takes_run_values(procedure: Procedure, runs: int | None) -> bool:
    """Whether it is to be a `RunByRun`. `replications` can average the runs' means by itself."""
    if procedure.compares_runs:
        return bool(procedure.settings.targets)
    return procedure.method.tags.takes == "array" and runs is not None


def check_finite(procedure: Procedure) -> None:
    if procedure.sequential:
        raise ParameterError(
            "this estimator chooses its own run length, but a finite horizon fixes it. "
            "Vary the design's runs instead, or remove horizon: finite.",
            "stop",
        )


def other_aims(procedure: Procedure, pooled: bool) -> Iterator[str]:
    """The ways in which an estimator may aim at something other than the mean of the runs' own values."""
    if pooled and (not procedure.compares_runs or procedure.options.get("form") == "ratio_of_sums"):
        yield (
            "estimates from the runs pooled, but over a finite horizon the truth is the mean of each run's "
            "own value, which `replications` estimates. The two differ for a quantile, a ratio, or runs of "
            "unequal length."
        )
    if procedure.settings.warmup:
        yield (
            "deletes a warm-up of its own, but over a finite horizon the truth includes those steps. To "
            "leave them out of the truth too, give their number as the design's warmup."
        )
