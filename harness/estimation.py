"""Regions from a user's own data."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from generators.core.parameters import ParameterError
from harness.components.method import Method
from harness.datafiles.notices import warn_of
from harness.datafiles.objects import as_output
from harness.errors import InputError, RegionWarning
from harness.plugins.estimator import plugin_method
from harness.plugins.reference import find_plugin, names_plugin
from harness.procedures.estimator import Estimator
from harness.regions.region import Region
from harness.regions.status import NoRegion
from harness.validation import plain_errors


def estimate(
    data: Any, method: str | Callable[..., Any] = "auto", confidence: float = 0.95, **options: Any
) -> Region:
    """A joint confidence region for the means of `data`: an array, DataFrame or Output, a row per step.

    `method` is an estimator's name, `file.py:name`, `module:name` or a function; `options` are its own
    and the common ones. Raises InputError for bad options and NoRegion for degenerate data, and issues
    a RegionWarning for each of the region's warnings.
    """
    output = as_output(data, warn_of)
    with _as_input_errors():
        estimator = _estimator(method, {**options, "confidence": confidence}, output.names)
        if estimator.settings.stop:
            from harness.procedures.stopping.sequential import stop_within

            return _announced(stop_within(output, estimator))
        return _announced(estimator(output))


def compare(
    first: Any,
    second: Any,
    method: str | Callable[..., Any] = "auto",
    paired: bool = False,
    confidence: float = 0.95,
    **options: Any,
) -> Region:
    """A joint region for the first system's means less the second's. `region.test(0)` tests equality.

    Paired runs share their random numbers step by step, and so have equal lengths.
    """
    from harness.procedures.two_samples import compare_independent, side_by_side

    left, right = as_output(first, warn_of), as_output(second, warn_of)
    if sorted(left.names) != sorted(right.names):
        raise InputError(
            f"the systems must have the same measures, but the first has {', '.join(left.names)} "
            f"and the second has {', '.join(right.names)}."
        )
    right = right.select(left.names)
    options = {**options, "confidence": confidence}
    with _as_input_errors():
        estimator = _estimator(method, options, left.names)
        if estimator.settings.stop or estimator.settings.difference:
            raise InputError("compare takes neither stop nor difference. Use paired=True or False.")
        if not paired:
            return _announced(compare_independent(estimator, left, right))
        if len(left) != len(right):
            raise InputError(f"paired runs must be equally long, but have {len(left)} and {len(right)} rows.")
        measures = estimator.target.measures
        both = side_by_side(left.select(measures), right.select(measures))
        paired_options = {**options, "measures": None, "difference": "paired"}
        return _announced(_estimator(method, paired_options, both.names)(both))


def _estimator(method: Any, options: Mapping[str, Any], names: tuple[str, ...]) -> Estimator:
    for key, call in (("test_mean", "region.test(mean)"), ("acceptable", "region.within(ranges)")):
        if key in options:
            raise InputError(f"{key} is for design files. Call {call} on the result.")
    chosen: Method | str = method
    if callable(method):
        chosen = plugin_method(getattr(method, "__name__", "estimator"), method)
    elif not isinstance(method, str):
        raise InputError(f"name the estimator or give a function, not {method!r}.")
    elif names_plugin(method):
        plugin = find_plugin(method, Path.cwd())
        chosen = plugin_method(plugin.name, plugin.load())
    plain = {
        key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in options.items()
    }
    with plain_errors(plain, *Estimator.option_models(chosen)):
        return Estimator(chosen, plain, names)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except NoRegion as failure:
        raise failure.with_traceback(None) from None
    except ParameterError as error:
        option = ".".join(map(str, error.key))
        raise InputError(f"{option}: {error}" if option and option != "type" else str(error)) from None


def _announced(region: Region) -> Region:
    for message in region.warnings:
        warnings.warn(message, RegionWarning, stacklevel=3)
    return region
