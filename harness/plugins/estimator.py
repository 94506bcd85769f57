"""A user's function or class, adapted to be a Method."""

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError, signature_model
from harness.components.method import Method, always
from harness.errors import Refusal
from harness.regions.estimate import Estimate
from harness.regions.region import Region, estimate_behind


def plugin_method(name: str, target: Callable[..., Any]) -> Method:
    """`target(output, **options)`, or for a class `target(**options)(output)`.

    It returns (centre, covariance of the centre, degrees of freedom) or a finished Region.
    """
    is_class = isinstance(target, type)
    parameters = inspect.signature(target).parameters
    if is_class and "__call__" not in dir(target):
        raise ParameterError(f"give the class {name} a method __call__(self, output).", "type")
    if not is_class and not parameters:
        raise ParameterError(f"{name} must take the output as its first argument.", "type")

    def call(output: Output, /, *, confidence: float, **options: Any) -> Estimate:
        if "confidence" in parameters:
            options["confidence"] = confidence
        own_copy = copy.deepcopy(output)  # the other estimators must see the data unchanged
        result = target(**options)(own_copy) if is_class else target(own_copy, **options)
        if isinstance(result, Region):
            return _from_region(result, output.names, name, confidence)
        return _from_triple(result, output.names)

    options_model = signature_model(target, skip=0 if is_class else 1, supplied={"confidence"})
    return Method(name, call, options_model, ratio_form=True, foreign=True, reads_single_steps=always)


def _from_region(region: Region, names: tuple[str, ...], name: str, confidence: float) -> Estimate:
    if not math.isclose(region.confidence, confidence):
        raise Refusal(
            f"{name} returned a region at the level {region.confidence:g}, where {confidence:g} was asked. "
            f"Give {name} a parameter `confidence` and pass it on, or ask for that level."
        )
    if len(region.names) != len(names):
        raise ValueError(f"the estimator must return a region for all {len(names)} measures")
    estimate = replace(estimate_behind(region), shape=region.shape)
    doubts = zip(region.warning_codes, region.warnings, strict=False)
    estimate.warnings = {code: text for code, text in doubts if code not in estimate.second_opinion}
    return _in_order(estimate, region.names, names)


def _in_order(estimate: Estimate, given: Sequence[str], names: tuple[str, ...]) -> Estimate:
    """Measures that come back under their own names need not come back in their order."""
    if tuple(given) == names or set(given) != set(names):
        return estimate
    return estimate.compounded(np.eye(len(names))[[given.index(name) for name in names]])


def _from_triple(result: Any, names: tuple[str, ...]) -> Estimate:
    dimension = len(names)
    if not isinstance(result, tuple | list) or len(result) != 3:
        raise ValueError("the estimator must return (centre, covariance of the centre, degrees of freedom)")
    center = np.array(result[0], dtype=np.float64, ndmin=1)
    covariance = np.array(result[1], dtype=np.float64, ndmin=2)
    if center.shape != (dimension,) or covariance.shape != (dimension, dimension):
        raise ValueError(
            f"for {dimension} measures the estimator returned a centre of shape {center.shape} "
            f"and a covariance of shape {covariance.shape}"
        )
    variances = covariance.diagonal()
    scale = np.sqrt(np.where((variances > 0) & np.isfinite(variances), variances, 1.0))
    scaled = covariance / scale / scale[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-6:
        raise ValueError("the estimator returned a covariance that is not symmetric")
    labels = list(map(str, result[0].keys())) if hasattr(result[0], "keys") else names
    return _in_order(Estimate(center, scaled, float(result[2]), scale), labels, names)
