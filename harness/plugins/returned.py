"""What a user's estimator returns, understood as an Estimate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Floats
from harness.errors import Refusal
from harness.regions.estimate import Estimate
from harness.regions.region import Region, estimate_behind

_FORMS = "(low, high), harness.Interval(low, high, estimate), or (centre, its covariance, degrees of freedom)"


def understood(result: Any, names: tuple[str, ...], name: str, confidence: float) -> Estimate:
    if isinstance(result, Region):
        check_level(name, result.confidence, confidence)
        return _from_region(result, names)
    if (interval := getattr(result, "confidence_interval", None)) is not None:
        result = interval(confidence) if callable(interval) else interval
    field = result.get if isinstance(result, Mapping) else lambda key: getattr(result, key, None)
    if field("low") is not None and field("high") is not None:
        check_level(name, field("confidence") or confidence, confidence)
        return _from_limits(field("low"), field("high"), field("estimate"), names)
    if isinstance(result, np.ndarray) and result.shape == (len(names), 2) != (2, 2):
        result = result.T
    count = len(result) if isinstance(result, tuple | list) or np.ndim(result) else 0
    if count == 2:
        low, high = np.asarray(result) if hasattr(result, "to_numpy") else result
        return _from_limits(low, high, None, names)
    if count == 3:
        return _from_triple(result, names)
    raise ValueError(f"the estimator must return {_FORMS}, not a {type(result).__name__}")


def check_level(name: str, given: float, asked: float) -> None:
    if not math.isclose(given, asked):
        raise Refusal(
            f"{name} returned a region at the level {given:g}, where {asked:g} was asked. "
            f"Give {name} a parameter `confidence` and pass it on, or ask for that level."
        )


def _from_region(region: Region, names: tuple[str, ...]) -> Estimate:
    if len(region.names) != len(names):
        raise ValueError(f"the estimator must return a region for all {len(names)} measures")
    estimate = replace(estimate_behind(region), shape=region.shape)
    doubts = zip(region.warning_codes, region.warnings, strict=False)
    estimate.warnings = {code: text for code, text in doubts if code not in estimate.second_opinion}
    return _in_order(estimate, region.names, names)


def _from_limits(low: Any, high: Any, center: Any, names: tuple[str, ...]) -> Estimate:
    sides = [
        _by_measure(side, open_end, names)
        for side, open_end in ((low, -np.inf), (high, np.inf), (center, np.nan))
    ]
    if (sides[0] > sides[1]).any():
        raise ValueError(f"the estimator returned the limits {low} and {high}. It must return {_FORMS}")
    return Estimate.of_limits(*sides)


def _by_measure(values: Any, default: float, names: tuple[str, ...]) -> Floats:
    """None, or a single infinity, stands for every measure."""
    if hasattr(values, "keys") and set(values.keys()) == set(names):
        values = [values[name] for name in names]
    vector = np.array(default if values is None else values, dtype=np.float64).ravel()
    if len(vector) != len(names) and (len(vector) != 1 or np.isfinite(vector[0])):
        raise ValueError(
            f"for {len(names)} measures the estimator returned a limit or estimate of length {len(vector)}. "
            f"Return one for each of {', '.join(names)}, or choose among them with `measures`"
        )
    return np.resize(vector, len(names))


def _from_triple(result: Any, names: tuple[str, ...]) -> Estimate:
    dimension, (center, covariance, df) = len(names), result
    labels = list(map(str, center.keys())) if hasattr(center, "keys") else names
    center, covariance = np.array(center, np.float64, ndmin=1), np.array(covariance, np.float64, ndmin=2)
    if center.shape != (dimension,) or covariance.shape != (dimension, dimension) or np.size(df) != 1:
        raise ValueError(
            f"for {dimension} measures the estimator returned a centre of shape {center.shape} and a "
            f"covariance of shape {covariance.shape}. It must return {_FORMS}"
        )
    variances = covariance.diagonal()
    scale = np.sqrt(np.where((variances > 0) & np.isfinite(variances), variances, 1.0))
    scaled = covariance / scale / scale[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-6:
        raise ValueError("the estimator returned a covariance that is not symmetric")
    return _in_order(Estimate(center, scaled, float(np.ravel(df)[0]), scale), labels, names)


def _in_order(estimate: Estimate, given: Sequence[str], names: tuple[str, ...]) -> Estimate:
    """Measures that come back under their own names need not come back in their order."""
    if tuple(given) == names or set(given) != set(names):
        return estimate
    order = [given.index(name) for name in names]
    if estimate.limits is not None:
        return replace(estimate, center=estimate.center[order], limits=estimate.limits[order])
    return estimate.compounded(np.eye(len(names))[order])
