"""The region for a user's own output or the difference of two, with what stands in where there is none."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError, as_parameter_errors
from harness.components.method import Method
from harness.components.runs import split_runs
from harness.datafiles.roles.run_codes import GuessedRuns, without_guessed_runs
from harness.datafiles.source import Notify, warn_of
from harness.errors import InputError
from harness.procedures import checks
from harness.procedures.criteria import precision_of
from harness.procedures.difference import side_by_side
from harness.procedures.procedure import Procedure
from harness.procedures.settings import Settings
from harness.procedures.setup import chosen_measures
from harness.regions.diagnostics import Diagnostic
from harness.regions.estimate import Limits, NoRegion, Status
from harness.regions.region import Region, result_of, with_diagnostics

# Measures that are dependent but for rounding may give either.
_DEPENDENCE = (Status.DEPENDENT, Status.NOT_POSITIVE_DEFINITE)


class Formed(NamedTuple):
    """A region, with what it was formed from in the end."""

    region: Region
    outputs: Sequence[Output]
    procedure: Procedure


def form_region(
    outputs: Sequence[Output],
    method: Any,
    options: Mapping[str, Any],
    *,
    paired: bool = False,
    by_default: bool = False,
    notify: Notify = warn_of,
) -> Formed:
    """The region for one output, or for the difference of two.

    With no shape named, dependent measures get a box from `auto`, and from a method chosen `by_default`.
    """
    with _as_input_errors():
        method, given = _method(method, options)
        options = {
            key: each.tolist() if isinstance(each, np.ndarray) else each for key, each in given.items()
        }
        procedure, data = _procedure_and_data(outputs, method, options, paired)
        try:
            region = procedure.difference(*data) if len(data) == 2 else procedure(data[0])
        except NoRegion as failure:
            may_box = not options.get("region") and (by_default or procedure.method.tags.self_checking)
            if failure.status in _DEPENDENCE and may_box:
                options = {**options, "region": "bonferroni"}
                note = "there is no ellipsoid, so the region is a Bonferroni box"
            elif not procedure.compares_runs and any(isinstance(each, GuessedRuns) for each in outputs):
                outputs = without_guessed_runs(outputs)
                note = "the rows were read as one run after all, since as several they give no region"
            else:
                raise
            try:
                formed = form_region(
                    outputs, method, options, paired=paired, by_default=by_default, notify=notify
                )
            except NoRegion as again:
                raise (again if failure.status in _DEPENDENCE else failure) from None
            notify(f"{note}: {failure.cause.rstrip('.')}.")
            return formed
    if more := tuple(_on_options(procedure, region, outputs)):
        region = with_diagnostics(region, result_of(region).diagnostics + more)
    return Formed(region, outputs, procedure)


def joint_width_ratio(region: Region) -> float:
    """How many times as wide as each measure's own its intervals are, by the median; 1 if that is unknown."""
    result = result_of(region)
    if len(region.names) < 2 or region.shape == "individual" or isinstance(result, Limits) or result.fixed_b:
        return 1.0
    alone = Region(result, "individual", region.confidence, region.names, 1)
    return float(np.median(region.half_widths / alone.half_widths))


def _procedure_and_data(
    outputs: Sequence[Output], method: Method | str, options: Mapping[str, Any], paired: bool
) -> tuple[Procedure, list[Output]]:
    """The procedure, and its one output or those of two independent systems."""
    first, second = outputs[0], outputs[-1]
    if len(outputs) == 1:
        return Procedure(method, options, first.names), [first]
    if sorted(first.names) != sorted(second.names):
        raise InputError(
            f"the systems must have the same measures, but the first has {', '.join(first.names)} "
            f"and the second has {', '.join(second.names)}."
        )
    if options.get("stop") or options.get("difference"):
        raise InputError("compare takes neither stop nor difference. Use paired=True or False.")
    if not paired:
        return Procedure(method, options, first.names, two_runs=True), [first, second.select(first.names)]
    if len(first) != len(second):
        raise InputError(f"paired runs must be equally long, but have {len(first)} and {len(second)} rows.")
    with as_parameter_errors(options, Settings):
        measures = chosen_measures(
            Settings.model_validate({"measures": options.get("measures")}), first.names
        )
    both = side_by_side(first.select(measures), second.select(measures))
    return Procedure(method, {**options, "measures": None, "difference": "paired"}, both.names), [both]


def _on_options(procedure: Procedure, region: Region, outputs: Sequence[Output]) -> Iterator[Diagnostic]:
    """The diagnostics that a design would give once, as notes."""
    setup, one_run = procedure.setup, all(output.restarts is None for output in outputs)
    if not one_run and any(len(split_runs(output)) < len(output) for output in outputs):
        yield from checks.runs_in_one_array(setup)
    yield from checks.unused_options(setup, one_run=one_run)
    for wider in checks.wider_than_judged(setup):
        assert setup.settings.stop
        if (reached := precision_of(region, setup.settings.stop.absolute)) > wider.precision:
            yield replace(wider, reached=reached)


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
