"""What a region is about: the measures themselves, linear compounds of them, or targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from generators.core.base import Generator
from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, known
from harness.components.method import Method
from harness.procedures.settings import Settings
from harness.procedures.target_strategies.delta_method import plain_estimate
from harness.targets.formulas import Formulas, parse
from harness.targets.functionals import Functional


@dataclass(frozen=True, eq=False)
class Target:
    measures: tuple[str, ...]  # what the estimator reads
    names: tuple[str, ...]  # what the region reports
    matrix: Floats | None  # names x measures, or None when they are the same
    independent: bool  # no compound is a combination of the others
    compared: tuple[str, ...]  # the measures, or those that two systems share
    paired: Floats | None  # compared x measures, for a paired difference
    compounds: Floats | None  # names x compared
    formulas: Formulas | None = None  # of the targets, in all the `measures`
    of_one_system: Formulas | None = None  # the same, before any difference is taken

    @property
    def span(self) -> int:
        """The dimension of the space whose linear compounds Roy-Bose intervals allow for."""
        return len(self.names if self.formulas else self.compared)

    def split(
        self, *, paired_first: bool, compounds_first: bool
    ) -> tuple[Floats | None, tuple[str, ...], Floats | None]:
        """The matrix to apply to the steps and its rows' names, then the one to apply to the estimate."""
        if not paired_first:
            return None, self.measures, _product(self.compounds, self.paired)
        if compounds_first:
            return _product(self.compounds, self.paired), self.names, None
        return self.paired, self.compared, self.compounds

    def truth(self, names: tuple[str, ...], true_mean: Floats) -> Floats:
        """The true value of what is reported, given the true means of all of a generator's measures."""
        chosen = true_mean[[names.index(name) for name in self.measures]]
        if self.matrix is None:
            return chosen
        # A mean that is not known spoils only the compounds that hold it.
        unknown = (self.matrix != 0) @ np.isnan(chosen)
        return np.where(unknown, np.nan, self.matrix @ np.where(np.isnan(chosen), 0, chosen))

    def exact(
        self, generator: Generator, means: Floats | None = None, given: Mapping[str, float] | None = None
    ) -> Floats:
        """What theory gives for each of `names`, or NaN.

        `means` stand in for the generator's own, and `given` for the terms that are targets by themselves.
        """
        means = generator.true_mean if means is None else means
        if self.formulas:
            point = {f: f.exact(generator, self.measures[f.column], means) for f in self.formulas.functionals}
            for name, tree in zip(self.names, self.formulas.trees, strict=True):
                if given and name in given and isinstance(tree, Functional):
                    point[tree] = given[name]
            values = self.formulas.at(point)[0]
            return np.where(np.isfinite(values), values, np.nan)
        return self.truth(generator.names, means)

    def point(self, output: Output) -> Floats:
        """The plain estimate of each of `names`, from output that has all of a generator's measures."""
        if self.formulas:
            return plain_estimate(self.formulas, output.select(self.measures))
        return self.truth(output.names, output.ratio())

    def covariance(self, names: tuple[str, ...], of_all: Floats) -> Floats | None:
        """The covariance of what is reported, given that of all of a generator's measures."""
        return None if self.formulas else self.truth(names, self.truth(names, of_all).T)

    def of_columns(self) -> "Target":
        """Targets without arithmetic, as compounds of a column for each of their functionals."""
        assert self.formulas
        columns = tuple(each.text for each in self.formulas.functionals)
        matrix = self.formulas.at(dict.fromkeys(self.formulas.functionals, 0.0))[1]
        chosen = None if np.array_equal(matrix, np.eye(len(columns))) else matrix
        return Target(columns, self.names, chosen, self.independent, self.names, chosen, None)


def chosen_measures(settings: Settings, names: tuple[str, ...]) -> tuple[str, ...]:
    for position, name in enumerate(settings.measures or ()):
        known("measure", name, names, "measures", position)
        if settings.measures and name in settings.measures[:position]:
            raise ParameterError(f"measure '{name}' is listed twice. Remove one.", "measures", position)
    return tuple(settings.measures or names)


def resolve_target(
    settings: Settings, names: tuple[str, ...], method: Method, options: dict[str, Any]
) -> Target:
    """Apply in turn the choice of measures, the difference, and the targets or anyone's compounds."""
    measures = compared = chosen_measures(settings, names)
    difference = rows = None
    if settings.difference:
        compared = _difference_names(measures)
        difference = np.hstack([np.eye(len(compared)), -np.eye(len(compared))])
    if settings.targets:
        formulas, read = parse(settings.targets, compared)
        whole = formulas.differenced(len(read)) if settings.difference else formulas
        used = tuple(measures[start + j] for start in range(0, len(measures), len(compared)) for j in read)
        shared = tuple(compared[j] for j in read)
        return Target(used, whole.names, None, whole.independent(), shared, None, None, whole, formulas)
    own = method.compounds(compared, **options) if method.compounds else None
    compounds, independent = settings.compounds or own or {}, True
    if isinstance(compounds, list):
        compounds = {f"compound_{number}": row for number, row in enumerate(compounds, 1)}
    if compounds:
        rows = np.array([_coefficients(name, row, compared) for name, row in compounds.items()])
        independent = bool(np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True)) == len(rows))
    paired = difference if settings.difference == "paired" else None
    reported = tuple(compounds) or compared
    return Target(measures, reported, _product(rows, difference), independent, compared, paired, rows)


def _product(left: Floats | None, right: Floats | None) -> Floats | None:
    return right if left is None else left if right is None else left @ right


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
