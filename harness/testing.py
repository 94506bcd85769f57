"""Assertions for a test suite."""

import tempfile
from collections.abc import Callable, Mapping
from typing import Any

from scipy import stats

from harness.errors import InputError
from harness.study import run

__all__ = ["assert_coverage"]

_DEFAULT_GENERATOR = {"type": "varma", "dimension": 2, "autocorrelation": 0.5, "cross_correlation": 0.5}


def assert_coverage(
    estimator: str | Callable[..., Any] | Mapping[str, Any],
    generator: str | Callable[..., Any] | Mapping[str, Any] | None = None,
    *,
    run_length: int | None = None,
    confidence: float = 0.95,
    at_least: float | None = None,
    at_most: float = 1.0,
    replications: int = 2000,
    warmup: int = 0,
    seed: int = 1,
    level: float = 0.001,
) -> float:
    """Fail a test if an estimator's coverage is shown to lie outside the bounds given.

    This runs a study of one cell in a temporary folder and applies an exact binomial test to its count of
    regions that cover. A replication without a region counts as a miss.

    Parameters
    ----------
    estimator : str, callable or dict
        The estimator, as in a design: a name, your own function or class, or a mapping with options.
    generator : str, callable or dict, optional
        The model, likewise. The default is a VAR(1) of two measures, with autocorrelation and
        cross-correlation 0.5.
    run_length : int, optional
        The steps in a replication. The default is 2,000, unless the estimator has a ``stop``.
    confidence : float, default 0.95
        The regions' nominal level.
    at_least : float, optional
        The lowest true coverage that is acceptable. The default is the nominal level.
    at_most : float, default 1
        The highest. Lower it to catch regions that are needlessly large.
    replications : int, default 2000
        More replications find a smaller shortfall.
    warmup : int, default 0
        The steps to discard at the start of each run.
    seed : int, default 1
        The study's seed. With the same seed the test gives the same answer.
    level : float, default 0.001
        The largest chance that an estimator within the bounds fails.

    Returns
    -------
    float
        The coverage observed.

    Raises
    ------
    AssertionError
        If the coverage is shown to be out of bounds. The message gives it with its interval.

    Examples
    --------
    >>> from harness.testing import assert_coverage
    >>> assert_coverage("mbm", at_least=0.9, replications=100) > 0.8
    True
    """
    __tracebackhide__ = True
    sequential = isinstance(estimator, Mapping) and estimator.get("stop") is not None
    design = {
        "seed": seed,
        "replications": replications,
        "confidence": confidence,
        "generator": _DEFAULT_GENERATOR if generator is None else generator,
        "warmup": warmup,
        "run_length": run_length if sequential or run_length is not None else 2000,
        "estimators": [estimator],
    }
    if not (0 < level < 1 and 0 <= (at_least or 0) <= at_most <= 1):
        raise InputError("level, at_least and at_most must lie between 0 and 1, with at_least below at_most.")
    with tempfile.TemporaryDirectory() as folder:
        results = run(design, folder, jobs=1, report=False)
    row = results.summary.iloc[0]
    floor = row.nominal if at_least is None else at_least
    covered, tail = round(row.coverage * replications), level if at_most == 1 else level / 2
    if stats.binom.cdf(covered, replications, floor) <= tail:
        fault = f"below {floor:g}"
    elif stats.binom.sf(covered - 1, replications, at_most) <= tail:
        fault = f"above {at_most:g}"
    else:
        return float(row.coverage)
    failures = "".join(
        f" {each.failures} gave no region: {each.message}" for each in results.failures.itertuples()
    )
    raise AssertionError(
        f"{row.estimator} covered {row.coverage:.4f} (95% interval {row.coverage_low:.4f} to "
        f"{row.coverage_high:.4f}) in {replications} replications, "
        f"which is {fault} at level {level:g}.{failures}"
    )
