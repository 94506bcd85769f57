"""The pairings of a method with options and output that make no sense, each refused before any work."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, unknown_name
from harness.components.method import Method
from harness.estimators.registry import ESTIMATORS, find_method
from harness.procedures.settings import AXES, INTERVAL_RULES, Settings, Stop
from harness.procedures.target import Target
from harness.regions.critical import MARGINAL_SHAPES, Shape

Options = Mapping[str, Any]

_MISSING_PART = {
    "regenerations": "regeneration points, which this output does not have. Use mbm or auto",
    "durations": "the simulated time of each step, which this output does not have. Batch by count",
}


def common_options(method: Method, options: Options) -> dict[str, Any]:
    """Those of the options that are not the method's own."""
    own, common = method.options_model.model_fields, Settings.model_fields
    if method.options_model.model_config.get("extra") != "forbid":
        # A plug-in with **options may have a `critical` of its own.
        return {key: options[key] for key in options if key in common and key not in (*own, "critical")}
    for key in options:
        if key not in own and key not in common:
            message = unknown_name(f"{method.name} option", key, dict.fromkeys([*own, *common]))
            if key in AXES:
                having = [
                    name for name in ESTIMATORS if key in find_method(name)[0].options_model.model_fields
                ]
                message = (
                    f"{method.name} has no option '{key}'. Remove it, or use one of: {', '.join(having)}."
                )
            raise ParameterError(message, key)
    if options.get("critical") == "fixed_b" and "critical" not in own:
        windows = ", ".join(name for name in ESTIMATORS if find_method(name)[0].is_lag_window)
        raise ParameterError(f"fixed_b is for the lag windows: {windows}. Use f or chi_square.", "critical")
    return {key: value for key, value in options.items() if key not in own}


def exact_covariance(options: Options, names: tuple[str, ...], of_model: Floats | None) -> Floats:
    given, size = options["long_run_covariance"], len(names)
    if given is None:
        if of_model is None:
            raise ParameterError(
                "oracle needs the exact long-run covariance, which is not known here. Give it as "
                "long_run_covariance, or use a generator that has one, such as varma or markov_chain.",
                "type",
            )
        return of_model
    if [len(row) for row in given] != [size] * size or not np.allclose(given, np.transpose(given), atol=0):
        raise ParameterError(
            f"give a symmetric matrix with a row for each of {', '.join(names)}.", "long_run_covariance"
        )
    return np.array(given)


def check_parts(method: Method, needs: set[str], **present: bool) -> None:
    for part, is_present in present.items():
        if part in needs and not is_present:
            raise ParameterError(f"{method.name} needs {_MISSING_PART[part]}.", "type")


def check_runs(method: Method, settings: Settings, needs: set[str], runs: int) -> None:
    if method.one_run:
        raise ParameterError(
            f"{method.name} reads one run, and would join these {runs} end to end. Remove runs, or use "
            "replications or an estimator of a series, such as mbm.",
            "type",
        )
    if settings.stop and "regenerations" in needs:
        raise ParameterError("a stop over cycles follows one run. Remove runs.", "stop")


def check_settings(
    method: Method, options: Options, settings: Settings, shape: Shape, target: Target, needs: set[str]
) -> None:
    names = target.names
    if method.marginal:
        if shape not in MARGINAL_SHAPES or (settings.stop and settings.stop.rule == "roy_bose"):
            raise ParameterError(
                f"{method.name} estimates no correlations. Use one of: {', '.join(MARGINAL_SHAPES)}.",
                "region",
            )
        if settings.difference == "independent" and settings.compounds:
            raise ParameterError(f"{method.name} cannot compound a difference. Use mbm.", "compounds")
    if shape == "hotelling" and not target.independent:
        raise ParameterError(
            f"{', '.join(names)} are linearly dependent, so they have no ellipsoid. "
            "Use region: bonferroni or roy_bose, or leave one out.",
            "region",
        )
    if method.is_lag_window and options["critical"] == "fixed_b":
        if shape == "max_t":
            raise ParameterError("max_t has no fixed-b critical value. Use sidak or bonferroni.", "region")
        if settings.difference == "independent":
            raise ParameterError("fixed_b is for one estimate, not two. Use difference: paired.", "critical")
    if settings.stop:
        _check_stop(method, options, settings, settings.stop, needs)
        if settings.stop.rule not in INTERVAL_RULES and not target.independent:
            raise ParameterError(
                f"{', '.join(names)} are linearly dependent, so they have no volume.", "stop"
            )
    if isinstance(settings.test_mean, list) and len(settings.test_mean) != len(names):
        raise ParameterError(f"give one number for each of {', '.join(names)}.", "test_mean")
    for name, (low, high) in (settings.acceptable or {}).items():
        if name not in names:
            raise ParameterError(unknown_name("measure", name, names), "acceptable", name)
        if low is not None and high is not None and low > high:
            raise ParameterError("write the range as [low, high].", "acceptable", name)


def notes(settings: Settings, shape: Shape, target: Target) -> list[str]:
    stop = settings.stop
    if stop and stop.rule == "bonferroni" and shape in ("hotelling", "roy_bose") and len(target.names) > 1:
        return [
            f"The stop judges Bonferroni intervals, but the {shape} region that is reported has wider ones, "
            "so they exceed the precision. To have them meet it, use rule: roy_bose or region: bonferroni."
        ]
    return []


def _check_stop(method: Method, options: Options, settings: Settings, stop: Stop, needs: set[str]) -> None:
    if stop.absolute and stop.rule == "effective_sample_size":
        raise ParameterError("an effective sample size has no units. Remove absolute.", "stop", "absolute")
    if method.name == "regenerative" and needs:
        if options["correction"] != "none" or options["cycles"] or settings.difference == "independent":
            raise ParameterError(
                "a stop keeps only running sums, which allow no correction, fixed cycles or independent "
                "difference. Remove that option; difference: paired suits independent runs too.",
                "stop",
            )
        if isinstance(settings.warmup, str):
            raise ParameterError("cycles need no warm-up. Give this estimator warmup: 0.", "stop")
        if stop.rule not in INTERVAL_RULES:
            raise ParameterError(
                "a stop over cycles judges intervals. Use bonferroni or roy_bose, or an estimator of a "
                "series, such as mbm.",
                "stop",
                "rule",
            )
        if stop.safe and settings.critical == "chi_square":
            raise ParameterError("safe works through the degrees of freedom. Remove critical.", "critical")
    elif needs:
        raise ParameterError(f"{method.name} cannot stop with these options. Give run_length.", "stop")
    elif stop.safe:
        raise ParameterError(f"safe has no effect with {method.name}. Remove it.", "stop", "safe")
