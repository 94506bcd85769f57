"""A method bound to all its options: what it is to estimate, and the region that its result becomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, known
from harness.components.method import BoundMethod, Context, Method
from harness.errors import Refusal
from harness.procedures.settings import Settings
from harness.regions.box import Box
from harness.regions.critical import MARGINAL_SHAPES, Shape
from harness.regions.estimate import Limits, Result
from harness.regions.region import Region
from harness.targets.formulas import parse
from harness.targets.functionals import WITH_LIMITS
from harness.targets.target import Target, product_of


@dataclass(frozen=True, eq=False)
class Setup:
    """What a stopping rule and a target strategy are built from."""

    method: BoundMethod
    settings: Settings
    target: Target
    shape: Shape  # of the region to report
    widening: float = 1.0  # how many times a method's widening for the error of its variance counts

    @property
    def independent(self) -> bool:
        """Whether the region is for the difference of two independent systems."""
        return self.method.context.independent

    def region(self, result: Result, shape: Shape | None = None) -> Region:
        """The result as the region to report, or as one of another shape. Limits keep their own."""
        confidence, target = self.settings.confidence, self.target
        if isinstance(result, Limits):
            if result.shape not in MARGINAL_SHAPES:  # or else the limits were made for that shape
                self._refuse_unused_shape()
            return Box(result, confidence, target.names)
        if shape:
            return Region(result, shape, confidence, target.names, target.span)
        result.span = max(result.span, target.span)
        shape = self.settings.region or result.shape or self.shape
        return Region(result, shape, confidence, target.names, result.span)

    def _refuse_unused_shape(self) -> None:
        """Refuse what needs a covariance. That a plug-in gives limits shows only when it is called."""
        region, stop = self.settings.region, self.settings.stop
        if region or (stop and stop.criterion.needs_covariance):
            option = "region" if region else "the stop's rule"
            raise Refusal(
                f"{self.method.name} gives its own limits, so {option} can have no effect. Remove it."
            )


def set_up(
    method: Method,
    settings: Settings,
    options: dict[str, Any],
    names: tuple[str, ...],
    long_run_covariance: Floats | None,
    independent: bool,
) -> Setup:
    """Bind the method to its validated options, for data with these measures."""
    measures = chosen_measures(settings, names)
    compared = _difference_names(measures) if settings.difference else measures
    target = _of_formulas(settings, measures, compared) if settings.targets else None
    derives = bool(target and target.formulas and target.formulas.kinds - {"mean"})
    context = Context(
        names, compared, settings.confidence, settings.region, independent, long_run_covariance, derives
    )
    bound = method.bind(options, context)
    if target is None:
        target = _of_means(settings, measures, compared, bound.compounds or {})
    shape = settings.region or bound.tags.shape
    # Limits that lean or stay open make a box, and so do targets that are functions of each other.
    is_box = target.formulas and (target.formulas.kinds & WITH_LIMITS or not target.independent)
    if is_box and not settings.region and shape not in MARGINAL_SHAPES:
        shape = "bonferroni"
    return Setup(bound, settings, target, shape)


def chosen_measures(settings: Settings, names: tuple[str, ...]) -> tuple[str, ...]:
    for position, name in enumerate(settings.measures or ()):
        known("measure", name, names, "measures", position)
        if settings.measures and name in settings.measures[:position]:
            raise ParameterError(f"measure '{name}' is listed twice. Remove one.", "measures", position)
    return tuple(settings.measures or names)


def _of_formulas(settings: Settings, measures: tuple[str, ...], compared: tuple[str, ...]) -> Target:
    formulas, read = parse(settings.targets or {}, compared)
    whole = formulas.differenced(len(read)) if settings.difference else formulas
    used = tuple(measures[start + j] for start in range(0, len(measures), len(compared)) for j in read)
    shared = tuple(compared[j] for j in read)
    return Target(used, whole.names, None, whole.independent(), shared, None, None, whole, formulas)


def _of_means(
    settings: Settings, measures: tuple[str, ...], compared: tuple[str, ...], own: Mapping[str, list[float]]
) -> Target:
    """The measures' means, then their difference, then the user's compounds or the method's `own`."""
    difference = np.hstack([np.eye(len(compared)), -np.eye(len(compared))]) if settings.difference else None
    compounds, rows, independent = settings.compounds or own, None, True
    if isinstance(compounds, list):
        compounds = {f"compound_{number}": row for number, row in enumerate(compounds, 1)}
    if compounds:
        rows = np.array([_coefficients(name, row, compared) for name, row in compounds.items()])
        independent = bool(np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True)) == len(rows))
    paired = difference if settings.difference == "paired" else None
    reported = tuple(compounds) or compared
    return Target(measures, reported, product_of(rows, difference), independent, compared, paired, rows)


def _difference_names(measures: tuple[str, ...]) -> tuple[str, ...]:
    """The shared names of two systems' measures, which come as first.NAME ..., second.NAME ...."""
    half = len(measures) // 2
    stems = tuple(name.split(".", 1)[-1] for name in measures)
    if not half or stems[:half] != stems[half:]:
        raise ParameterError(
            "a difference needs the same measures from two systems, as the two_systems generator gives them.",
            "difference",
        )
    return stems[:half]


def _coefficients(name: str, row: Mapping[str, float] | list[float], names: tuple[str, ...]) -> list[float]:
    if isinstance(row, Mapping):
        for measure in row:
            known("measure", measure, names, "compounds", name, measure)
        row = [row.get(measure, 0.0) for measure in names]
    if len(row) != len(names) or not any(row):
        raise ParameterError(
            f"compound '{name}' needs a coefficient for each of {', '.join(names)}, and not all zero.",
            "compounds",
            name,
        )
    return row
