"""What a region is about: the measures themselves, or linear compounds of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, unknown_name
from harness.procedures.settings import Settings


@dataclass(frozen=True, eq=False)
class Target:
    measures: tuple[str, ...]  # what the estimator reads
    names: tuple[str, ...]  # what the region reports
    matrix: Floats | None  # names x measures, or None when they are the same
    independent: bool = True  # no compound is a combination of the others

    def truth(self, names: tuple[str, ...], true_mean: Floats) -> Floats:
        """The true value of what is reported, given the true means of all of a generator's measures."""
        chosen = true_mean[[names.index(name) for name in self.measures]]
        return chosen if self.matrix is None else self.matrix @ chosen

    def covariance(self, names: tuple[str, ...], of_all: Floats) -> Floats:
        """The covariance of what is reported, given that of all of a generator's measures."""
        return self.truth(names, self.truth(names, of_all).T)


def chosen_measures(settings: Settings, names: tuple[str, ...]) -> tuple[str, ...]:
    for position, name in enumerate(settings.measures or ()):
        if name not in names:
            raise ParameterError(unknown_name("measure", name, names), "measures", position)
        if settings.measures and name in settings.measures[:position]:
            raise ParameterError(f"measure '{name}' is listed twice. Remove one.", "measures", position)
    return tuple(settings.measures or names)


def resolve_target(settings: Settings, measures: tuple[str, ...], own: Mapping[str, Any] | None) -> Target:
    """Apply in turn the difference, then the user's compounds or else the method's `own`."""
    names = measures
    matrix: Floats | None = None
    if settings.difference:
        names, matrix = (
            difference_names(measures),
            np.hstack([np.eye(len(measures) // 2), -np.eye(len(measures) // 2)]),
        )
    compounds = settings.compounds or own
    if isinstance(compounds, list):
        compounds = {f"compound_{number}": row for number, row in enumerate(compounds, 1)}
    if compounds:
        rows = np.array([_coefficients(name, row, names) for name, row in compounds.items()])
        names, matrix = tuple(compounds), rows if matrix is None else rows @ matrix
    if matrix is None:
        return Target(measures, names, None)
    rank = np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=1, keepdims=True))
    return Target(measures, names, matrix, independent=bool(rank == len(matrix)))


def difference_names(measures: tuple[str, ...]) -> tuple[str, ...]:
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
            if measure not in names:
                raise ParameterError(unknown_name("measure", measure, names), "compounds", name, measure)
        row = [row.get(measure, 0.0) for measure in names]
    if len(row) != len(names) or not any(row):
        raise ParameterError(
            f"compound '{name}' needs a coefficient for each of {', '.join(names)}, and not all zero.",
            "compounds",
            name,
        )
    return row
