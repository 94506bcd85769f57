"""The combinations of common options and data that make no sense: some are refused, and some only noted.

What concerns one method, stopping rule or target strategy is checked by that one itself.
"""

from collections.abc import Iterator

from generators.core.parameters import ParameterError, known
from harness.procedures.criteria import Bonferroni
from harness.procedures.setup import Setup
from harness.regions.critical import MARGINAL_SHAPES
from harness.regions.diagnostics import (
    Diagnostic,
    NothingToPool,
    RunsInOneArray,
    UnusedOption,
    WiderThanAsked,
)


def check_setup(setup: Setup) -> None:
    method, settings, target, shape = setup.method, setup.settings, setup.target, setup.shape
    names, stop = ", ".join(target.names), settings.stop
    if settings.targets and settings.compounds:
        raise ParameterError("write each compound as a target, such as mean(a) - mean(b).", "compounds")
    if settings.targets and method.compounds is not None:
        raise ParameterError(
            f"{method.name} forms its own compounds. Remove targets, or use auto.", "targets"
        )
    if settings.targets and stop and stop.criterion.shape != "bonferroni":
        raise ParameterError("a stop on targets judges each one's interval. Remove rule.", "stop", "rule")
    shapes = {shape, stop and stop.criterion.shape} - {None}
    if method.tags.returns == "variances" and not shapes <= set(MARGINAL_SHAPES):
        raise ParameterError(
            f"{method.name} estimates no correlations. Use one of: {', '.join(MARGINAL_SHAPES)}.", "region"
        )
    if settings.max_observations and method.tags.takes != "run":
        raise ParameterError(
            "this caps a plug-in that draws its own data. Put it under stop.", "max_observations"
        )
    if shape == "hotelling" and not (target.independent or method.tags.reads_values):
        raise ParameterError(
            f"{names} are linearly dependent, so they have no ellipsoid. "
            "Use region: bonferroni or roy_bose, or leave one out.",
            "region",
        )
    if isinstance(settings.test_mean, list) and len(settings.test_mean) != len(target.names):
        raise ParameterError(f"give one number for each of {names}.", "test_mean")
    for name, (low, high) in (settings.acceptable or {}).items():
        known("measure", name, target.names, "acceptable", name)
        if low is not None and high is not None and low > high:
            raise ParameterError("write the range as [low, high].", "acceptable", name)


def unused_options(setup: Setup, *, one_run: bool) -> Iterator[Diagnostic]:
    """The options and defaults that can have no effect on any data, or on any with `one_run`."""
    method, settings = setup.method, setup.settings
    unused = dict.fromkeys(method.unused, True) | {
        "critical": method.tags.returns == "known_covariance"
        and "critical" in settings.model_fields_set
        and settings.critical == "f",
        "measures": bool(settings.measures and settings.targets),
    }
    yield from method.notes
    yield from (UnusedOption(option, method.name) for option in unused if unused[option])
    if one_run and method.built_in and method.options.get("pool") == "averaged":
        yield NothingToPool()


def runs_in_one_array(setup: Setup) -> Iterator[Diagnostic]:
    """The note for a method that is given several runs and cannot see where they start."""
    if setup.method.tags.reads_values:
        yield RunsInOneArray(setup.method.name)


def wider_than_judged(setup: Setup) -> Iterator[WiderThanAsked]:
    """The note for a stop that judges narrower intervals than those of the region to report."""
    stop, target = setup.settings.stop, setup.target
    is_wider = setup.shape == "roy_bose" or (setup.shape == "hotelling" and len(target.names) > 1)
    if stop and stop.precision and stop.criterion is Bonferroni and is_wider and target.span > 1:
        yield WiderThanAsked(setup.shape, stop.precision)
