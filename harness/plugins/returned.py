"""What a user's estimator returns, understood as an Estimate or Limits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from generators.core.output import Floats
from harness.errors import Refusal
from harness.regions.diagnostics import UsersWarning, advice_of, in_words
from harness.regions.estimate import Estimate, Limits, Result
from harness.regions.region import Region, result_of

_FORMS = "(low, high), harness.Interval(low, high, estimate), or (centre, its covariance, degrees of freedom)"
# The names that say what a number is. Any others, such as `2.5%`, are mere labels.
_FIELDS = {
    **dict.fromkeys(("low", "lower", "lwr"), "low"),
    **dict.fromkeys(("high", "upper", "upr"), "high"),
    **dict.fromkeys(("estimate", "est", "mean", "fit"), "estimate"),
    **dict.fromkeys(("se", "sem", "sd", "std", "stderr", "mcse", "half_width"), "spread"),
    "confidence": "confidence",
}


def parts_of(result: Any, names: tuple[str, ...], confidence: float) -> Region | dict[str, Any] | list[Any]:
    """A region, the fields of limits that are named, or else values whose order says what they are."""
    if isinstance(result, Region):
        return result
    if (interval := getattr(result, "confidence_interval", None)) is not None:
        result = interval(confidence) if callable(interval) else interval
    if set(getattr(result, "columns", ())) == set(names):  # a frame with a row for each side
        result = result.T
    if hasattr(result, "keys"):  # a mapping, a Series or a frame's columns
        given = {str(key).lower(): result[key] for key in result.keys()}  # noqa: SIM118
        result = list(given.values())
    else:
        given = {key: getattr(result, key) for key in _FIELDS if hasattr(result, key)}
    fields = {_FIELDS[key]: each for key, each in given.items() if key in _FIELDS and not callable(each)}
    if {"low", "high"} <= fields.keys() or "spread" in fields:
        return fields
    if isinstance(result, np.ndarray) and result.shape == (len(names), 2) != (2, 2):
        result = result.T
    if not (isinstance(result, tuple | list) or np.ndim(result)) or len(result) not in (2, 3):
        raise ValueError(f"the estimator must return {_FORMS}, not this {type(result).__name__}")
    return list(result)


def understood(
    parts: Region | dict[str, Any] | list[Any], names: tuple[str, ...], name: str, confidence: float
) -> Result:
    if isinstance(parts, Region):
        _check_level(name, parts.confidence, confidence)
        return _from_region(parts, names)
    if isinstance(parts, list):
        return (
            _from_triple(parts, names) if len(parts) == 3 else _from_limits(parts[0], parts[1], None, names)
        )
    if not {"low", "high"} <= parts.keys():
        raise Refusal(f"{name} returns a standard error or the like. It must return {_FORMS}.")
    _check_level(name, parts.get("confidence") or confidence, confidence)
    return _from_limits(parts["low"], parts["high"], parts.get("estimate"), names)


def _check_level(name: str, given: float, asked: float) -> None:
    if not math.isclose(given, asked):
        raise Refusal(
            f"{name} returned a region at the level {given:g}, where {asked:g} was asked. "
            f"Give {name} a parameter `confidence` and pass it on, or ask for that level."
        )


def _from_region(region: Region, names: tuple[str, ...]) -> Result:
    if len(region.names) != len(names):
        raise ValueError(f"the estimator must return a region for all {len(names)} measures")
    result = replace(result_of(region), shape=region.shape)
    # The plug-in may have edited the region's warnings and details, and those are what it means.
    found, said, result.diagnostics = result.diagnostics, in_words(result.diagnostics), ()
    for code, text in dict(zip(region.warning_codes, region.warnings, strict=False)).items():
        own = tuple(each for each in found if each.code == code)
        result.diagnostics += own if said.get(code) == text else (UsersWarning(code, text),)
    derived = set(advice_of(result.diagnostics))  # the new region adds these again
    if isinstance(result, Estimate) and result.widening:
        derived.add("widening")
    result.details = {key: value for key, value in region.details.items() if key not in derived}
    return _in_order(result, region.names, names)


def _from_limits(low: Any, high: Any, center: Any, names: tuple[str, ...]) -> Limits:
    if low is None or high is None:
        raise ValueError("the estimator returned None for a limit. For an open side, return an infinity")
    sides = [_by_measure(each, names) for each in (low, high, np.nan if center is None else center)]
    if (sides[0] > sides[1]).any():
        raise ValueError(f"the estimator returned the limits {low} and {high}. It must return {_FORMS}")
    return Limits(sides[0], sides[1], sides[2])


def _by_measure(values: Any, names: tuple[str, ...]) -> Floats:
    """A value for each measure. A single infinity or NaN stands for them all."""
    if hasattr(values, "keys") and set(values.keys()) == set(names):
        values = [values[name] for name in names]
    vector = np.array(values, dtype=np.float64).ravel()
    if len(vector) != len(names) and (len(vector) != 1 or np.isfinite(vector[0])):
        raise ValueError(
            f"for {len(names)} measures the estimator returned a limit or estimate of length {len(vector)}. "
            f"Return one for each of {', '.join(names)}, or choose among them with `measures`"
        )
    return np.resize(vector, len(names))


def _from_triple(result: Any, names: tuple[str, ...]) -> Result:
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


def _in_order(result: Result, given: Sequence[str], names: tuple[str, ...]) -> Result:
    """The result in the order of `names`, if its measures came back under those names in another."""
    if tuple(given) == names or set(given) != set(names):
        return result
    order = [given.index(name) for name in names]
    if isinstance(result, Limits):
        return replace(result, low=result.low[order], high=result.high[order], center=result.center[order])
    return result.compounded(np.eye(len(names))[order])
