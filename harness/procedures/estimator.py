"""A method with its options: the one road from Output to Region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, Parameters, unknown_name
from harness.components.method import Method
from harness.components.series import check_observed
from harness.estimators.registry import find_method
from harness.procedures.settings import Settings, Stop
from harness.procedures.target import Target, chosen_measures, difference_names, resolve_target
from harness.regions.critical import MARGINAL_SHAPES
from harness.regions.estimate import Estimate
from harness.regions.region import Region
from harness.regions.status import require

_MISSING_PART = {
    "regenerations": "regeneration points, which this output does not have. Use mbm or auto",
    "durations": "the simulated time of each step, which this output does not have. Batch by count",
}


class Estimator:
    """Validates its options once, then turns any number of outputs with these `names` into regions."""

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
        own_keys, common_keys = method.options_model.model_fields, Settings.model_fields
        if method.options_model.model_config.get("extra") == "forbid":
            for key in options:
                if key not in own_keys and key not in common_keys:
                    raise ParameterError(
                        unknown_name(f"{method.name} option", key, [*own_keys, *common_keys]), key
                    )
        common = {key: value for key, value in options.items() if key in common_keys and key not in own_keys}
        self.settings = Settings(**common)
        self.options = dict(method.options_model(**{k: v for k, v in options.items() if k not in common}))
        if method.check:
            method.check(**self.options)
        self.needs = method.needs(**self.options) if method.needs else set()
        self.shape = self.settings.region or method.shape
        self.target = self._resolve_target(names)
        self.true_long_run = (
            None if long_run_covariance is None else self.target.covariance(names, long_run_covariance)
        )
        self._check_settings()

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
        for part, present in (("regenerations", regenerations), ("durations", durations)):
            if part in self.needs and not present:
                raise ParameterError(f"{self.method.name} needs {_MISSING_PART[part]}.", "type")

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
        extra = {"confidence": self.settings.confidence} if self.method.takes_confidence else {}
        estimate: Estimate | Region = self.method.function(output, **self.options, **extra)
        if estimate.observations is None:
            estimate.observations = len(output)
        return estimate

    def _resolve_target(self, names: tuple[str, ...]) -> Target:
        measures = chosen_measures(self.settings, names)
        compared = difference_names(measures) if self.settings.difference else measures
        own = self.method.compounds(compared, **self.options) if self.method.compounds else None
        return resolve_target(self.settings, measures, own)

    def _check_settings(self) -> None:
        settings, names = self.settings, self.target.names
        if self.method.marginal:
            if self.shape not in MARGINAL_SHAPES or (settings.stop and settings.stop.rule == "roy_bose"):
                raise ParameterError(
                    f"{self.method.name} estimates no correlations. Use one of: "
                    f"{', '.join(MARGINAL_SHAPES)}.",
                    "region",
                )
            if settings.difference == "independent" and settings.compounds:
                raise ParameterError(
                    f"{self.method.name} cannot compound a difference. Use mbm.", "compounds"
                )
        if self.shape == "hotelling" and not self.target.independent:
            raise ParameterError(
                f"{', '.join(names)} are linearly dependent, so they have no ellipsoid. "
                "Use region: bonferroni or roy_bose, or leave one out.",
                "region",
            )
        if settings.stop:
            self._check_stop(settings.stop)
        if isinstance(settings.test_mean, list) and len(settings.test_mean) != len(names):
            raise ParameterError(f"give one number for each of {', '.join(names)}.", "test_mean")
        for name, (low, high) in (settings.acceptable or {}).items():
            if name not in names:
                raise ParameterError(unknown_name("measure", name, names), "acceptable", name)
            if low is not None and high is not None and low > high:
                raise ParameterError("write the range as [low, high].", "acceptable", name)

    def _check_stop(self, stop: Stop) -> None:
        if self.method.name == "regenerative" and self.needs:
            if (
                self.options["correction"] != "none"
                or self.options["cycles"]
                or self.settings.difference == "independent"
            ):
                raise ParameterError(
                    "a stop keeps only running sums, which allow no correction, fixed cycles or independent "
                    "difference. Remove that option; difference: paired suits independent runs too.",
                    "stop",
                )
            if isinstance(self.settings.warmup, str):
                raise ParameterError("cycles need no warm-up. Give this estimator warmup: 0.", "stop")
        elif self.needs:
            raise ParameterError(
                f"{self.method.name} cannot stop with these options. Give run_length.", "stop"
            )
        elif stop.safe:
            raise ParameterError(f"safe has no effect with {self.method.name}. Remove it.", "stop", "safe")


def _compounded(output: Output, matrix: Floats, names: tuple[str, ...]) -> Output:
    require(len(output), 2, "rows", names)
    check_observed(output)
    values = np.asarray(output.series() @ matrix.T)
    return Output(values, None, output.regenerations, names, durations=output.durations)
