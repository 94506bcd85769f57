"""Regions from a user's own data."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from generators.core.validation import plain_errors
from harness.components.method import Method
from harness.datafiles.notices import Notify, warn_of
from harness.datafiles.objects import as_output
from harness.errors import InputError, RegionWarning
from harness.procedures.estimator import Estimator
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status

# Measures that are dependent but for rounding may give either.
_DEPENDENCE = (Status.DEPENDENT, Status.NOT_POSITIVE_DEFINITE)


def estimate(
    data: Any, method: str | Callable[..., Any] = "auto", confidence: float = 0.95, **options: Any
) -> Region:
    """Form a joint confidence region for the means of one run, or of several independent runs.

    Parameters
    ----------
    data : array, data frame, list, mapping, xarray Dataset or Output
        One run is an array or a pandas or polars DataFrame, with a row for each step and a column for each
        measure. Several runs are any of these:

        - an array of runs x steps x measures;
        - a list of runs, which may differ in length (but equally long lists of numbers are a table's rows);
        - a mapping from each measure's name to an array of steps, or of runs x steps;
        - an xarray Dataset with the dimensions `chain` and `draw`;
        - a DataFrame with a column such as `chain` or `run`.
    method : str or callable
        An estimator's name from `harness list`, a plug-in as "file.py:name" or "module:name", or a function.
    confidence : float
        The probability that the region covers all the means at once.
    **options
        The estimator's own options, and those that all estimators share, such as `region`, `warmup`,
        `measures` and `compounds`.

    Returns
    -------
    Region
        Linearly dependent measures have no ellipsoid. For them `auto` gives a Bonferroni box and issues a
        `harness.datafiles.DataNotice`, unless `region` names a shape.

    Raises
    ------
    InputError
        For data that are not numbers in one of these forms, and for a bad option.
    NoRegion
        If the data give no region, as when a measure is constant or the run is too short.

    Warns
    -----
    RegionWarning
        For each reason to distrust the region.

    Examples
    --------
    >>> import numpy as np
    >>> import harness
    >>> rng = np.random.default_rng(1)
    >>> chains = {"mu": rng.normal(2, 1, (4, 500)), "sigma": rng.normal(5, 1, (4, 500))}
    >>> region = harness.estimate(chains)
    >>> region.names, region.observations
    (('mu', 'sigma'), 2000)
    >>> region.contains([2, 5])
    True
    """
    return _announced(form_region([as_output(data, warn_of)], method, {**options, "confidence": confidence}))


def compare(
    first: Any,
    second: Any,
    method: str | Callable[..., Any] = "auto",
    paired: bool = False,
    confidence: float = 0.95,
    **options: Any,
) -> Region:
    """Form a joint confidence region for the first system's means less the second's.

    Parameters
    ----------
    first, second : array, data frame, list, mapping, xarray Dataset or Output
        Each system's output, in any form that `estimate` takes. They must have the same measures.
    method : str or callable
        The estimator, as for `estimate`.
    paired : bool
        Whether the systems share their random numbers step by step, and so have equal lengths. Otherwise
        they are taken to be independent.
    confidence : float
        The probability that the region covers all the differences at once.
    **options
        As for `estimate`, except `stop` and `difference`.

    Returns
    -------
    Region
        Its `test(0)` tests that the systems have equal means.

    Raises
    ------
    InputError, NoRegion
        As `estimate` does.

    Examples
    --------
    >>> import numpy as np
    >>> import harness
    >>> rng = np.random.default_rng(1)
    >>> today, planned = {"wait": rng.normal(5, 1, 2000)}, {"wait": rng.normal(4.5, 1, 3000)}
    >>> region = harness.compare(today, planned)
    >>> region.center.round(1).tolist(), region.test(0).rejected
    ([0.5], True)
    """
    outputs = [as_output(first, warn_of), as_output(second, warn_of)]
    return _announced(form_region(outputs, method, {**options, "confidence": confidence}, paired=paired))


def form_region(
    outputs: Sequence[Output],
    method: Any,
    options: Mapping[str, Any],
    *,
    paired: bool = False,
    by_default: bool = False,
    notify: Notify = warn_of,
) -> Region:
    """For one output, or for the difference of two.

    With no shape named, dependent measures get a box from `auto`, and from a method chosen `by_default`.
    """

    def form(options: Mapping[str, Any]) -> Region:
        with _as_input_errors():
            if len(outputs) == 1:
                return _single(outputs[0], method, options)
            return _difference(outputs, method, options, paired)

    try:
        return form(options)
    except NoRegion as failure:
        if failure.status not in _DEPENDENCE or options.get("region") or not (by_default or method == "auto"):
            raise
        cause = failure.message.rpartition(". ")[0] or failure.message.rstrip(".")
    region = form({**options, "region": "bonferroni"})
    notify(f"there is no ellipsoid, so the region is a Bonferroni box: {cause}.")
    return region


def _single(output: Output, method: Any, options: Mapping[str, Any]) -> Region:
    estimator = _estimator(method, options, output.names)
    if estimator.settings.stop:
        from harness.procedures.stopping.sequential import stop_within

        return stop_within(output, estimator)
    return estimator(output)


def _difference(outputs: Sequence[Output], method: Any, options: Mapping[str, Any], paired: bool) -> Region:
    from harness.procedures.difference import compare_independent, side_by_side

    left, right = outputs
    if sorted(left.names) != sorted(right.names):
        raise InputError(
            f"the systems must have the same measures, but the first has {', '.join(left.names)} "
            f"and the second has {', '.join(right.names)}."
        )
    right = right.select(left.names)
    estimator = _estimator(method, options, left.names)
    if estimator.settings.stop or estimator.settings.difference:
        raise InputError("compare takes neither stop nor difference. Use paired=True or False.")
    if not paired:
        return compare_independent(estimator, left, right)
    if len(left) != len(right):
        raise InputError(f"paired runs must be equally long, but have {len(left)} and {len(right)} rows.")
    measures = estimator.target.measures
    both = side_by_side(left.select(measures), right.select(measures))
    return _estimator(method, {**options, "measures": None, "difference": "paired"}, both.names)(both)


def _estimator(method: Any, options: Mapping[str, Any], names: tuple[str, ...]) -> Estimator:
    for key, call in (("test_mean", "region.test(mean)"), ("acceptable", "region.within(ranges)")):
        if key in options:
            raise InputError(f"{key} is for design files. Call {call} on the result.")
    if not (callable(method) or isinstance(method, str)):
        raise InputError(f"name the estimator or give a function, not {method!r}.")
    chosen = method if isinstance(method, str) and method.isidentifier() else _plugin(method)
    plain = {
        key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in options.items()
    }
    with plain_errors(plain, *Estimator.option_models(chosen)):
        return Estimator(chosen, plain, names)


def _plugin(method: Any) -> Method | str:
    # These bring in joblib, which a built-in estimator should not wait for.
    from harness.plugins.estimator import plugin_method
    from harness.plugins.reference import find_plugin, names_plugin

    if callable(method):
        return plugin_method(getattr(method, "__name__", "estimator"), method)
    if not names_plugin(method):
        return str(method)
    plugin = find_plugin(method, Path.cwd())
    return plugin_method(plugin.name, plugin.load())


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
