"""A method with its options: the one road from Output to Region."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, Parameters
from harness.components.method import Method
from harness.components.series import check_observed
from harness.estimators.registry import find_method
from harness.procedures import pairings
from harness.procedures.dependent import through_independent_measures
from harness.procedures.settings import Settings
from harness.procedures.target import Target, chosen_measures, difference_names, resolve_target
from harness.regions.estimate import Estimate
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status, require


class Estimator:
    """Validates its options once, then turns any number of outputs with these `names` into regions.

    `long_run_covariance` is the exact one of those measures, where it is known.
    """

    def __init__(
        self,
        method: Method | str,
        options: Mapping[str, Any],
        names: tuple[str, ...],
        long_run_covariance: Floats | None = None,
    ) -> None:
        if isinstance(method, str):
            method, preset = find_method(method)
            options = {**preset, **options}
        self.method = method
        common = pairings.common_options(method, options)
        self.settings = Settings(**common)
        self.options = dict(method.options_model(**{k: v for k, v in options.items() if k not in common}))
        if method.check:
            method.check(**self.options)
        self.needs = method.needs(**self.options) if method.needs else set()
        self.shape = self.settings.region or method.shape
        self.target = self._resolve_target(names)
        self._names, self._long_run = names, long_run_covariance
        if method.exact:
            self._long_run = pairings.exact_covariance(self.options, names, long_run_covariance)
        self.true_long_run = (
            None if long_run_covariance is None else self.target.covariance(names, long_run_covariance)
        )
        pairings.check_settings(method, self.options, self.settings, self.shape, self.target, self.needs)

    def __call__(self, output: Output) -> Region:
        return self.apply(self.prepare(output))

    @staticmethod
    def option_models(method: Method | str) -> tuple[type[Parameters], ...]:
        return (find_method(method)[0] if isinstance(method, str) else method).options_model, Settings

    def apply(self, output: Output) -> Region:
        """The region from prepared output."""
        if self.target.matrix is not None:
            return self.region(self.estimate(output))
        result = self._result(output)
        return result if isinstance(result, Region) else self.region(result)

    def check_available(self, *, regenerations: bool, durations: bool, runs: int = 1) -> None:
        """Refuse a pairing with output that lacks a part which the method needs."""
        pairings.check_parts(self.method, self.needs, regenerations=regenerations, durations=durations)
        if runs > 1:
            pairings.check_runs(self.method, self.settings, self.needs, runs)

    @property
    def notes(self) -> list[str]:
        """What whoever wrote these options may not expect."""
        return pairings.notes(self.settings, self.shape, self.target)

    def prepare(self, output: Output) -> Output:
        """The chosen measures, without the warm-up."""
        self.check_available(
            regenerations=output.regenerations is not None, durations=output.durations is not None
        )
        if output.names != self.target.measures:
            output = output.select(self.target.measures)
        if self.settings.warmup:
            from harness.procedures.warmup import delete_warmup

            if "restarts" in self.needs and self.options.get("runs"):
                from harness.estimators.replications import with_runs_marked

                output = with_runs_marked(output, self.options["runs"])
            output = delete_warmup(output, self.settings.warmup)
        return output

    def estimate(self, output: Output) -> Estimate:
        """The estimate of the target from prepared output."""
        matrix = self.target.matrix
        if matrix is None:
            return self._call(output)
        if self.settings.difference == "independent":
            from harness.procedures.difference import independent_difference

            half = output.dimension // 2
            first, second = (self._call(output.select(output.names[at : at + half])) for at in (0, half))
            return independent_difference(
                first.compounded(matrix[:, :half]), second.compounded(matrix[:, :half])
            )
        if self._compounds_first:
            return self._call(_compounded(output, matrix, self.target.names))
        return self._call(output).compounded(matrix)

    def region(self, estimate: Estimate) -> Region:
        return Region(estimate, self.shape, self.settings.confidence, self.target.names, self.span)

    @property
    def span(self) -> int:
        """The dimension of the space whose linear compounds Roy-Bose intervals allow for."""
        if self._compounds_first:
            return len(self.target.names)
        return len(self.target.measures) // (2 if self.settings.difference else 1)

    @property
    def _compounds_first(self) -> bool:
        # Automatic choices then suit the compounds, not the measures behind them.
        return not self.method.ratio_form and (self.target.independent or self.method.marginal)

    def _call(self, output: Output) -> Estimate:
        result = self._result(output)
        if isinstance(result, Region):
            raise ParameterError(
                f"for compounds and differences {self.method.name} must return (centre, covariance, degrees "
                "of freedom), not a finished region."
            )
        return result

    def _result(self, output: Output) -> Estimate | Region:
        try:
            estimate = self._apply_method(output)
        except NoRegion as failure:
            if failure.status != Status.DEPENDENT or self.shape == "hotelling" or self.method.ratio_form:
                raise
            estimate = through_independent_measures(output, self._apply_method, failure)
        if self.settings.critical == "chi_square":
            if isinstance(estimate, Region):
                raise ParameterError(
                    f"{self.method.name} returns a finished region. Remove critical.", "critical"
                )
            estimate.df = math.inf
        if estimate.observations is None:
            estimate.observations = len(output)
        return estimate

    def _apply_method(self, output: Output) -> Any:
        supplied: dict[str, Any] = (
            {"confidence": self.settings.confidence} if self.method.takes_confidence else {}
        )
        if self.method.exact and self._long_run is not None:
            chosen = [self._names.index(name) for name in output.names]
            supplied["long_run_covariance"] = self._long_run[np.ix_(chosen, chosen)]
        return self.method.function(output, **self.options | supplied)

    def _resolve_target(self, names: tuple[str, ...]) -> Target:
        measures = chosen_measures(self.settings, names)
        compared = difference_names(measures) if self.settings.difference else measures
        own = self.method.compounds(compared, **self.options) if self.method.compounds else None
        return resolve_target(self.settings, measures, own)


def _compounded(output: Output, matrix: Floats, names: tuple[str, ...]) -> Output:
    require(len(output), 2, "rows", names)
    check_observed(output)
    values = np.asarray(output.series() @ matrix.T)
    return Output(
        values, None, output.regenerations, names, durations=output.durations, restarts=output.restarts
    )
