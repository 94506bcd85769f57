"""What an estimator's regions are meant to cover: a value from theory, one that is given, or a pilot's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from generators.core.base import Generator
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, Parameters, is_real, known, plain_errors
from harness.plugins.generator import PluginGenerator
from harness.procedures.procedure import Procedure

LEAST_PILOT = 20  # run lengths, below which a pilot's own standard error is too rough to rely on
_FORMS = (
    "theory, pilot, {pilot: 200} for so many run lengths, or values as in {wait: {value: 24.9, se: 0.15}}"
)


class Given(Parameters):
    value: float
    se: NonNegativeFloat = 0.0


class Pilot(Parameters):
    pilot: PositiveInt | None = None  # in run lengths; by default as many as the cell's replications have


TruthSpec = Pilot | dict[str, Given] | None  # None stands for theory


@dataclass(frozen=True, eq=False)
class Truth:
    value: Floats  # NaN while it waits for a pilot
    spec: TruthSpec = None
    errors: Floats | None = None  # of given values: a row for each, with what its error does to every target


def truth_spec(written: Any) -> TruthSpec:
    if isinstance(written, str):
        return Pilot() if known("truth", written, ("theory", "pilot")) == "pilot" else None
    if not isinstance(written, dict) or not written:
        raise ParameterError(f"should be {_FORMS}.")
    if "pilot" in written and not isinstance(written["pilot"], dict):
        if isinstance(written["pilot"], bool):
            raise ParameterError(
                "should be a number of run lengths. For the default, write truth: pilot.", "pilot"
            )
        with plain_errors(written, Pilot):
            return Pilot(**{str(key): value for key, value in written.items()})
    return {str(name): _given(name, each) for name, each in written.items()}


def _given(name: Any, written: Any) -> Given:
    written = {"value": written} if is_real(written) else written
    try:
        with plain_errors(written, Given):
            return Given.model_validate(written)
    except ParameterError as error:
        raise ParameterError(str(error), name, *error.key) from None


def truth_of(spec: TruthSpec, procedure: Procedure, generator: Generator, finite: bool) -> Truth:
    """Theory serves for any target that the given values leave out."""
    target = procedure.target
    if isinstance(spec, Pilot):
        return Truth(np.full(len(target.names), np.nan), spec)
    # A built-in model's theory is that of its steady state. A plug-in's true_mean is its author's word.
    applies = not finite or (isinstance(generator, PluginGenerator) and not has_functions(procedure))
    value = np.where(applies, target.exact(generator), np.nan)
    errors = None
    if spec:
        slopes = _slopes(list(spec), procedure, generator)
        value = np.where(slopes.any(axis=0), [each.value for each in spec.values()] @ slopes, value)
        errors = np.array([[each.se] for each in spec.values()]) * slopes
    if lacking := [name for name, each in zip(target.names, value, strict=True) if np.isnan(each)]:
        own = isinstance(generator, PluginGenerator) and not has_functions(procedure)
        raise ParameterError(
            f"no exact value of '{lacking[0]}' is known{' over a finite horizon' * finite}, so coverage "
            "cannot be judged. Add truth: pilot to the design to have it estimated, or give it as in "
            f"truth: {{{lacking[0]}: {{value: 1.5, se: 0.01}}}}."
            + " Add true_mean, here or as an attribute of the plug-in, if theory gives it."
            * own
        )
    return Truth(value, spec, errors)


def has_functions(procedure: Procedure) -> bool:
    """Whether any target is more than one measure's mean or a compound of such."""
    texts = (procedure.settings.targets or {}).values()
    return not all(is_call(text, "mean") for text in texts)


def is_call(expression: str, function: str) -> bool:
    """Whether a target is this function of a measure, with no arithmetic on it."""
    name, _, rest = expression.partition("(")
    return name.strip() == function and "(" not in rest and rest.rstrip().endswith(")")


def _slopes(given: list[str], procedure: Procedure, generator: Generator) -> Floats:
    """Given names x targets. A compound or difference of means follows from those of its measures."""
    target, names = procedure.target, generator.names
    slopes = np.array([[float(name == each) for each in target.names] for name in given])
    if procedure.settings.targets:
        return slopes
    by_measure = np.array([target.point(Output([unit], names=names)) for unit in np.eye(len(names))])
    follows = ~by_measure[[name not in given for name in names]].any(axis=0) & ~slopes.any(axis=0)
    for row, name in zip(slopes, given, strict=True):
        if name in names:
            row[follows] = by_measure[names.index(name), follows]
    return slopes
