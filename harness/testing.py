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
    """Fail if the estimator's coverage is shown to lie below `at_least` or above `at_most`; else return it.

    The estimator and generator are given as in a design. The defaults are a two-measure VAR(1) with
    autocorrelation 0.5, 2,000 steps unless the estimator has a stop, and `at_least` equal to the confidence.
    The test is exact: an estimator within the bounds fails with a chance of at most `level`.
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
