"""What an estimator's regions are meant to cover: a value from theory, one that is given, or a pilot's."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from generators.core.base import Generator
from generators.core.output import Floats
from generators.core.parameters import ParameterError, Parameters, as_parameter_errors, is_real, known
from harness.plugins.generator import PluginGenerator
from harness.procedures.procedure import Procedure

LEAST_PILOT = 20  # run lengths, below which a pilot's own standard error is too rough to rely on
_STEPS = 16  # to a standard error, for the slopes of a target in the given values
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
        with as_parameter_errors(written, Pilot):
            return Pilot(**{str(key): value for key, value in written.items()})
    return {str(name): _given(name, each) for name, each in written.items()}


def _given(name: Any, written: Any) -> Given:
    if isinstance(written, str):
        with suppress(ValueError):  # a number in quotes
            written = float(written)
    written = {"value": written} if is_real(written) else written
    try:
        with as_parameter_errors(written, Given):
            return Given.model_validate(written)
    except ParameterError as error:
        raise ParameterError(str(error), name, *error.key) from None


def truth_of(spec: TruthSpec, procedure: Procedure, generator: Generator, finite: bool) -> Truth:
    """The truth of the procedure's targets. Theory serves for any that the given values leave out."""
    target = procedure.target
    if isinstance(spec, Pilot):
        return Truth(np.full(len(target.names), np.nan), spec)
    # A built-in model's theory is that of its steady state. A plug-in's true_mean is its author's word.
    of_means = not has_functions(procedure)
    own = isinstance(generator, PluginGenerator) and of_means
    follows = of_means or not finite  # a run's own ratio is not that of the means
    theory = np.where(own or not finite, generator.true_mean, np.nan)
    # A target may take a measure's name without being its mean.
    probe = np.random.default_rng(0).uniform(1, 2, len(generator.names))
    probed = dict(zip(target.names, target.exact(generator, probe), strict=True))
    measures = {name for name, x in zip(generator.names, probe, strict=True) if probed.get(name, x) == x}

    def at(given: dict[str, float]) -> Floats:
        means = _overlaid(theory, generator.names, {name: given[name] for name in measures & set(given)})
        derived = np.where(follows, target.exact(generator, means, given), np.nan)
        return _overlaid(derived, target.names, given)

    given = {name: each.value for name, each in (spec or {}).items()}
    value, errors = at(given), None
    if spec:
        moved = [
            [at(given | {name: each.value + side * each.se / _STEPS}) for side in (1, -1)]
            for name, each in spec.items()
        ]
        errors = np.array([(up - down) * _STEPS / 2 for up, down in moved])
    if lacking := [name for name, each in zip(target.names, value, strict=True) if np.isnan(each)]:
        horizon = " over a finite horizon" if finite else ""
        unstated = ", ".join(
            f"'{name}'"
            for name in target.measures
            if np.isnan(theory[generator.names.index(name)]) and name not in given
        )
        advice = f" Add true_mean for {unstated}, here or as an attribute of the plug-in, if theory gives it."
        raise ParameterError(
            f"no exact value of '{lacking[0]}' is known{horizon}, so coverage "
            "cannot be judged. Add truth: pilot to the design to have it estimated, or give it as in "
            f"truth: {{{lacking[0]}: {{value: 1.5, se: 0.01}}}}." + (advice if own and unstated else "")
        )
    if errors is not None and not np.isfinite(errors).all():
        raise ParameterError("a target has no value within the error of the given truth. Use truth: pilot.")
    return Truth(value, spec, errors)


def _overlaid(values: Floats, names: tuple[str, ...], given: dict[str, float]) -> Floats:
    return np.array([given.get(name, value) for name, value in zip(names, values, strict=True)])


def has_functions(procedure: Procedure) -> bool:
    """Whether any target is more than one measure's mean or a compound of such."""
    formulas = procedure.target.of_one_system
    return formulas is not None and not (formulas.bare and formulas.kinds == {"mean"})
