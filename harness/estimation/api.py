"""`harness.estimate` and `harness.compare`."""

import warnings
from collections.abc import Callable
from typing import Any

from harness.datafiles.objects import as_output
from harness.datafiles.source import warn_of
from harness.errors import RegionWarning
from harness.estimation.forming import form_region
from harness.estimation.steady_state import with_steady_state_checked
from harness.regions.region import Region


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
        An estimator's name from `harness list`, a plug-in as "file.py:name", "file.R:name" or "module:name",
        or a function.
    confidence : float
        The probability that the region covers all the means at once.
    **options
        The estimator's own options, and those that all estimators share, such as `region`, `warmup`,
        `measures` and `compounds`. With `targets`, such as {"p90": "quantile(delay, 0.9)"}, the region is
        for those in place of the means.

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
    return _announced([data], method, {**options, "confidence": confidence})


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
    return _announced([first, second], method, {**options, "confidence": confidence}, paired=paired)


def _announced(systems: list[Any], method: Any, options: dict[str, Any], *, paired: bool = False) -> Region:
    outputs = [as_output(data, warn_of, options) for data in systems]
    region = with_steady_state_checked(form_region(outputs, method, options, paired=paired))
    for message in region.warnings:
        warnings.warn(message, RegionWarning, stacklevel=3)
    return region
