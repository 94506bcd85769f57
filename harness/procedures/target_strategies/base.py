"""The interface of a target strategy, and the call of the method that all of them share."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.runs import marked_edges
from harness.components.series import dependence_tolerance, standardize
from harness.errors import Refusal
from harness.numerics.linear import cholesky
from harness.procedures.setup import Setup
from harness.regions.diagnostics import JoinedRuns
from harness.regions.estimate import Estimate, Limits, NoRegion, Result, Status


class TargetStrategy(ABC):
    """Turns one system's steps into a result for the target. `__init__` refuses what it cannot serve."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.method = setup, setup.method
        self._allows_dependence = setup.shape != "hotelling" and setup.method.tags.takes == "series"
        self._joins_runs = "one_run" in setup.method.tags.needs

    @abstractmethod
    def __call__(self, output: Output) -> Result: ...

    def apply_method(self, output: Output, **supplied: Any) -> Result:
        """The method's result for the means of this output. `supplied` is as for a `BoundMethod`."""
        try:
            result = self.method(output, **supplied)
        except NoRegion as failure:
            if failure.status != Status.DEPENDENT or not self._allows_dependence:
                raise
            if not standardize(output, allow_dependence=True).dependence:  # it is over lags, or batches
                raise
            result = self._of_dependent_measures(output, supplied)
        if self._joins_runs and (runs := len(marked_edges(output)) - 1) > 1:
            result = result.with_added_diagnostics(JoinedRuns(self.method.name, runs))
        if isinstance(result, Estimate) and (widening := result.widening):
            result = replace(result, widening=replace(widening, growth=self.setup.widening * widening.growth))
        return with_critical(self.setup, result)

    def _of_dependent_measures(self, output: Output, supplied: dict[str, Any]) -> Estimate:
        """Estimate the measures that earlier ones do not explain. The rest, such as a sum, are compounds."""
        series = standardize(output, allow_dependence=True)
        tolerance, kept = dependence_tolerance(series.center, series.scale), list(range(series.dimension))
        while (explained := cholesky(series.correlation[np.ix_(kept, kept)], tolerance)[1]) >= 0:
            del kept[explained]
        slopes = np.linalg.solve(series.correlation[np.ix_(kept, kept)], series.correlation[kept]).T
        slopes[kept] = np.eye(len(kept))
        matrix = slopes * series.scale[:, None] / series.scale[kept]
        estimate = self.method(output.select([output.names[j] for j in kept]), **supplied)
        assert isinstance(estimate, Estimate)
        return estimate.compounded(matrix, series.center - matrix @ estimate.center)


def with_critical(setup: Setup, result: Result) -> Result:
    """The result with its variance taken as known, if the option `critical` asks for that."""
    if setup.settings.critical != "chi_square":
        return result
    if isinstance(result, Limits):
        raise Refusal(f"{setup.method.name} gives its own limits, so critical can have no effect. Remove it.")
    return replace(result, df=math.inf, fixed_b=None)


def with_covariance(result: Result, cure: str) -> Estimate:
    """The result, unless it is limits."""
    if isinstance(result, Limits):
        raise Refusal(f"the estimator gives limits, from which no compound or difference follows. {cure}.")
    return result


def unserved(who: str, only: str, target: str) -> ParameterError:
    """The error for a target that a method cannot serve."""
    return ParameterError(
        f"{who} serves only {only}. For '{target}', use auto or sectioning.", "targets", target
    )
