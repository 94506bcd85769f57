"""Regions from a user's own data."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError, as_parameter_errors
from harness.components.method import Method
from harness.components.runs import split_runs
from harness.datafiles.objects import as_output
from harness.datafiles.roles.run_codes import GuessedRuns, without_guessed_runs
from harness.datafiles.source import Notify, warn_of
from harness.errors import InputError, RegionWarning
from harness.estimation.steady_state import flag_drift
from harness.procedures import checks as pairings
from harness.procedures.feed import Feed, TwoFeeds
from harness.procedures.procedure import Procedure
from harness.procedures.settings import Settings
from harness.procedures.stopping.checkpoints import precision_of
from harness.procedures.wrappers import side_by_side
from harness.regions.estimate import NoRegion, Status
from harness.regions.region import Region
from harness.targets.target import chosen_measures

AS_ONE_RUN = "the rows were read as one run after all, since as several they give no region"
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
    with _as_input_errors():
        chosen, options = _method(method, options)
        plain = {
            key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in options.items()
        }
        try:
            return _region(outputs, chosen, plain, paired)
        except NoRegion as failure:
            procedure, _ = _procedure_and_run(outputs, chosen, plain, paired)
            cause = failure.message.rpartition(". ")[0] or failure.message.rstrip(".")
            if (
                failure.status in _DEPENDENCE
                and not options.get("region")
                and (by_default or procedure.method.unattended)
            ):
                plain["region"], note = (
                    "bonferroni",
                    "there is no ellipsoid, so the region is a Bonferroni box",
                )
            elif "restarts" not in procedure.needs and any(isinstance(each, GuessedRuns) for each in outputs):
                outputs, note = without_guessed_runs(outputs), AS_ONE_RUN
            else:
                raise
            try:
                region = form_region(
                    outputs, chosen, plain, paired=paired, by_default=by_default, notify=notify
                )
            except NoRegion as again:
                raise (again if failure.status in _DEPENDENCE else failure) from None
    notify(f"{note}: {cause}.")
    return region


def _region(outputs: Sequence[Output], method: Method | str, options: dict[str, Any], paired: bool) -> Region:
    procedure, run = _procedure_and_run(outputs, method, options, paired)
    region = procedure(run)
    for code, text in _remarks(procedure, region, outputs):
        region.warning_codes.append(code)
        region.warnings.append(text)
    return region


def _procedure_and_run(
    outputs: Sequence[Output], method: Method | str, options: dict[str, Any], paired: bool
) -> tuple[Procedure, Feed]:
    first, second = outputs[0], outputs[-1]
    if len(outputs) == 1:
        return Procedure(method, options, first.names), Feed(first)
    if sorted(first.names) != sorted(second.names):
        raise InputError(
            f"the systems must have the same measures, but the first has {', '.join(first.names)} "
            f"and the second has {', '.join(second.names)}."
        )
    if options.get("stop") or options.get("difference"):
        raise InputError("compare takes neither stop nor difference. Use paired=True or False.")
    if not paired:
        return Procedure(method, options, first.names, two_runs=True), TwoFeeds(
            first, second.select(first.names)
        )
    if len(first) != len(second):
        raise InputError(f"paired runs must be equally long, but have {len(first)} and {len(second)} rows.")
    with as_parameter_errors(options, Settings):
        measures = chosen_measures(
            Settings.model_validate({"measures": options.get("measures")}), first.names
        )
    both = side_by_side(first.select(measures), second.select(measures))
    return Procedure(method, options | {"measures": None, "difference": "paired"}, both.names), Feed(both)


def _remarks(procedure: Procedure, region: Region, outputs: Sequence[Output]) -> Iterator[tuple[str, str]]:
    """What a design would say once, as a note."""
    unused = pairings.unused_options(procedure)
    if all(output.restarts is None for output in outputs):
        unused += pairings.unused_on_one_run(procedure)
    elif any(len(split_runs(output)) < len(output) for output in outputs):
        yield from (("joined_runs", text) for text in pairings.joined_runs(procedure))
    yield from (("unused_option", text) for text in unused)
    stop = procedure.settings.stop
    if stop and stop.precision and (reached := precision_of(region, stop.absolute)) > stop.precision:
        for text in pairings.wider_than_judged(procedure):
            yield (
                "wider_than_asked",
                f"a half-width is {reached:.3g} where {stop.precision:g} was asked. {text}",
            )


def _method(method: Any, options: Mapping[str, Any]) -> tuple[Method | str, Mapping[str, Any]]:
    for key, call in (("test_mean", "region.test(mean)"), ("acceptable", "region.within(ranges)")):
        if key in options:
            raise InputError(f"{key} is for design files. Call {call} on the result.")
    if not (callable(method) or isinstance(method, str)):
        raise InputError(f"name the estimator or give a function, not {method!r}.")
    is_ready = isinstance(method, Method) or (isinstance(method, str) and method.isidentifier())
    return (method, options) if is_ready else _plugin(method, options)


def _plugin(method: Any, options: Mapping[str, Any]) -> tuple[Method | str, Mapping[str, Any]]:
    from harness.plugins.estimator import plugin_method
    from harness.plugins.reference import name_of, named_plugin, names_plugin

    if callable(method):
        return plugin_method(name_of(method), method, options)
    if not names_plugin(method):
        return str(method), options
    plugin = named_plugin(method, Path.cwd())
    return plugin_method(plugin.name, plugin.load(), options)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except NoRegion as failure:
        raise failure.with_traceback(None) from None
    except ParameterError as error:
        option = ".".join(map(str, error.key))
        raise InputError(f"{option}: {error}" if option and option != "type" else str(error)) from None


def _announced(systems: list[Any], method: Any, options: dict[str, Any], *, paired: bool = False) -> Region:
    outputs = [as_output(data, warn_of, options) for data in systems]
    with _as_input_errors():
        chosen, given = _method(method, options)
    region = form_region(outputs, chosen, given, paired=paired)
    # A plug-in's own options may bear the names of common ones.
    common = pairings.common_options(chosen, given) if isinstance(chosen, Method) else given
    flag_drift(region, outputs, method, common)
    for message in region.warnings:
        warnings.warn(message, RegionWarning, stacklevel=3)
    return region
