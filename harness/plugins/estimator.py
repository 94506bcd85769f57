"""A user's function or class, adapted to be a Method."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.method import Method, signature_model
from harness.regions.estimate import Estimate
from harness.regions.region import Region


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

    def call(output: Output, *, confidence: float, **options: Any) -> Estimate | Region:
        if "confidence" in parameters:
            options["confidence"] = confidence
        own_copy = copy.deepcopy(output)  # the other estimators must see the data unchanged
        result = target(**options)(own_copy) if is_class else target(own_copy, **options)
        return _understood(result, output.dimension)

    options_model = signature_model(target, skip=0 if is_class else 1, supplied={"confidence"})
    return Method(name, call, options_model, ratio_form=True)


def _understood(result: Any, dimension: int) -> Estimate | Region:
    if isinstance(result, Region):
        if len(result.names) != dimension:
            raise ValueError(f"the estimator must return a region for all {dimension} measures")
        return result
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
    return Estimate(center, scaled, float(result[2]), scale)
