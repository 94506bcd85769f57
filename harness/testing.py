"""Assertions for a test suite."""

import math
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from generators.core.parameters import ParameterError
from harness.analysis.significance import count_to_find, effective_count, shortfall_found
from harness.analysis.summary import wilson
from harness.design.reader import read_design
from harness.engine.interrupts import guarded
from harness.engine.replication import GeneratorFailure, replicate
from harness.engine.runner import ExecutionOptions
from harness.errors import InputError
from harness.plugins.estimator import takes_of
from harness.plugins.reference import named_plugin, names_plugin
from harness.regions.estimate import NoRegion
from harness.regions.region import Region
from harness.results import contents_of
from harness.study import run_design

__all__ = ["assert_coverage"]

POWER, DEFAULT_SHORTFALL, FIRST_REPLICATIONS = 0.9, 0.1, 5
_ONE_MEASURE = {"type": "varma", "dimension": 1, "autocorrelation": 0.5}
_TWO_MEASURES = _ONE_MEASURE | {"dimension": 2, "cross_correlation": 0.5}


def assert_coverage(
    estimator: str | Callable[..., Any] | Mapping[str, Any],
    generator: str | Callable[..., Any] | Mapping[str, Any] | None = None,
    *,
    run_length: int | None = None,
    confidence: float = 0.95,
    at_least: float | None = None,
    at_most: float = 1.0,
    shortfall: float | None = None,
    replications: int | None = None,
    takes: str | None = None,
    warmup: int = 0,
    runs: int | None = None,
    horizon: str | None = None,
    targets: Any = None,
    truth: Any = None,
    seed: int = 1,
    level: float = 0.001,
) -> float:
    """Fail a test if an estimator's coverage is shown to lie outside the bounds given.

    This runs a study of one cell in a temporary folder and applies an exact binomial test to its count of
    regions that cover. A replication in which the estimator gives no region counts as a miss, and one in
    which the model fails is left out. With ``region: individual`` each interval is tested by itself.

    Parameters
    ----------
    estimator : str, callable or dict
        The estimator, as in a design: a name, your own function or class, or a mapping with options.
    generator : str, callable or dict, optional
        The model, likewise. The default is a VAR(1) of two measures, with autocorrelation and
        cross-correlation 0.5. An estimator that takes an array or a run gets an AR(1) of one measure.
    run_length : int, optional
        The steps in a replication. The default is 2,000, unless the estimator chooses its own.
    confidence : float, default 0.95
        The regions' nominal level.
    at_least : float, optional
        The lowest true coverage that is acceptable. The default is the nominal level.
    at_most : float, default 1
        The highest. Lower it to catch regions that are needlessly large.
    shortfall : float, optional
        How far below `at_least` a true coverage must be caught, nine times in ten.
    replications : int, optional
        The default is as many as `shortfall` needs, or else 2,000.
    takes : str, optional
        What your function is given, as in a design: ``output``, ``array`` or ``run``.
    warmup : int, default 0
        The steps to discard at the start of each run.
    runs, horizon, targets, truth : optional
        As in a design. The error of an estimated truth makes the test more lenient than `shortfall` says.
    seed : int, default 1
        The study's seed. With the same seed the test gives the same answer.
    level : float, default 0.001
        The largest chance that an estimator within the bounds fails.

    Returns
    -------
    float
        The coverage observed. For separate intervals it is their mean.

    Raises
    ------
    AssertionError
        If the coverage is shown to be out of bounds. The message gives it with its interval.
    Exception
        Whatever the estimator or the model raises in the first five replications, other than `NoRegion`.

    Warns
    -----
    UserWarning
        If the replications are too few to catch `shortfall`, or without it a shortfall of 0.1.

    Examples
    --------
    >>> from harness.testing import assert_coverage
    >>> assert_coverage("mbm", at_least=0.9, shortfall=0.1) > 0.8
    True
    """
    __tracebackhide__ = True
    if not (0 < level < 1 and 0 <= (at_least or 0) <= at_most <= 1):
        raise InputError("level, at_least and at_most must lie between 0 and 1, with at_least below at_most.")
    options = dict(estimator) if isinstance(estimator, Mapping) else {"type": estimator}
    options |= {"takes": takes} if takes else {}
    taken = _takes(options)
    if run_length is None and taken != "run" and options.get("stop") is None:
        run_length = 2000
    design = {
        "seed": seed,
        "confidence": confidence,
        "generator": (_TWO_MEASURES if taken == "output" else _ONE_MEASURE)
        if generator is None
        else generator,
        "warmup": warmup,
        "run_length": run_length,
        "estimators": [options],
    }
    given = {"runs": runs, "horizon": horizon, "targets": targets, "truth": truth}
    design |= {key: value for key, value in given.items() if value is not None}
    with guarded(), tempfile.TemporaryDirectory() as folder:
        checked = read_design(design, replications)
        (cell,) = checked.cells
        (entry,) = cell.entries.values()
        floor = entry.procedure.settings.confidence if at_least is None else at_least
        tail = level if at_most == 1 else level / 2
        tail /= 1 if entry.question.jointly else len(entry.question.estimands)
        replications = _enough(replications, shortfall, floor, at_most, tail)
        for number in range(min(FIRST_REPLICATIONS, replications)):
            ((result, _),) = replicate(entry.source, cell.generator, [entry.procedure], number)
            if not isinstance(result, Region | NoRegion):
                raise (
                    result.__cause__ if isinstance(result, GeneratorFailure) and result.__cause__ else result
                )
        checked = replace(checked, cells=[replace(cell, replications=replications)])
        results = run_design(checked, Path(folder), ExecutionOptions(jobs=1), report=False, progress=False)
        assert results is not None
        row, failed = results.summary.iloc[0], results.failures  # a large study is read from its folder
        rows = contents_of(results).rows
        own = rows[cell.number, entry.label]
        if entry.question.jointly:
            figures = {"": rows.figure(cell.number, entry.label, "coverage")}
        else:
            names = entry.question.estimands
            figures = {
                name: rows.figure(cell.number, entry.label, "measure_coverage", name) for name in names
            }
        replications = own.count("coverage")
    for name, figure in figures.items():
        count = effective_count(figure.value, figure.se, replications)
        covered = round(figure.value * count)
        if stats.binom.cdf(covered, count, floor) <= tail:
            fault = f"below {floor:g}"
        elif stats.binom.sf(covered - 1, count, at_most) <= tail:
            fault = f"above {at_most:g}"
        else:
            continue
        where = f"of {name} " if name else ""
        low, high = wilson(figure.value, count) if name else (row.coverage_low, row.coverage_high)
        failures = "".join(f" {each.failures} gave no region: {each.message}" for each in failed.itertuples())
        raise AssertionError(
            f"{row.estimator} covered {figure.value:.4f} (95% interval {low:.4f} to {high:.4f}) "
            f"{where}in {replications} replications, which is {fault} at level {level:g}.{failures}"
        )
    return float(np.mean([figure.value for figure in figures.values()]))


def _takes(options: Mapping[str, Any]) -> str:
    kind = options.get("type")
    with suppress(ParameterError):  # reading the design will say what is wrong
        if names_plugin(kind):
            target = kind if callable(kind) else named_plugin(str(kind), Path()).load()
            return takes_of(
                target, options.get("takes") if "takes" not in signature(target).parameters else None
            )
    return "output"


def _enough(
    replications: int | None, shortfall: float | None, floor: float, at_most: float, tail: float
) -> int:
    """The replications to run, with a warning if a pass would then mean little."""
    if shortfall is not None and not 0 < shortfall < floor:
        raise InputError(f"shortfall must lie between 0 and the coverage that is asked for, {floor:g}.")
    count = replications or (count_to_find(shortfall, floor, tail, POWER) if shortfall else 2000)
    # As many as would show a coverage of 1 to be too high.
    against_excess = math.ceil(math.log(tail, at_most)) if 0 < at_most < 1 else 0
    count = replications or max(count, against_excess)
    if count < against_excess:
        warnings.warn(
            f"with {count:,} replications, not even a coverage of 1 is shown to be above {at_most:g}. "
            f"That takes {against_excess:,}.",
            stacklevel=3,
        )
    wanted, found = shortfall or DEFAULT_SHORTFALL, shortfall_found(floor, count, tail, POWER)
    if found > wanted < floor:
        power = f"only a coverage below {floor - found:.2f} is caught nine times in ten"
        power = power if found < floor else "not even a coverage of 0 is caught"
        warnings.warn(
            f"with {count:,} replications, {power}. "
            f"To catch a shortfall of {wanted:g}, give shortfall={wanted:g} in place of replications: "
            f"it takes {count_to_find(wanted, floor, tail, POWER):,}.",
            stacklevel=3,
        )
    return count
