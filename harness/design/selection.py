"""Names of factors, levels, estimators and measures, checked against a design's cells."""

from collections.abc import Iterable, Mapping
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.design.cells import Cell
from harness.design.factors import same_label
from harness.design.schema import EffectsSpec, Label, TableSpec
from harness.design.vocabulary import MEASURE_QUANTITIES

Levels = dict[str, list[Label]]


def matches(values: Mapping[str, Any], where: Mapping[str, list[Label]]) -> bool:
    return all(any(same_label(values[name], label) for label in labels) for name, labels in where.items())


def check_names(kind: str, names: Iterable[str] | None, valid: Iterable[str], *key: str | int) -> None:
    for position, name in enumerate(names or ()):
        if name not in valid:
            raise ParameterError(unknown_name(kind, name, valid), *key, position)


def select(cells: list[Cell], levels: Levels, where: Mapping[str, list[Label]], *key: str) -> list[Cell]:
    for name, labels in where.items():
        check_names("factor", [name], levels, *key, name)
        for label in labels:
            if not any(same_label(label, known) for known in levels[name]):
                raise ParameterError(
                    unknown_name(f"level of {name}", label, map(str, levels[name])), *key, name
                )
    chosen = [cell for cell in cells if matches(cell.levels, where)]
    if not chosen:
        raise ParameterError("no cell has these levels. Widen the choice.", *key)
    return chosen


def checked_effects(spec: EffectsSpec, levels: Levels, declared: Iterable[str]) -> EffectsSpec:
    """Fills in the default factors: the declared ones, or else all that the points give."""
    check_names("factor", spec.by, levels, "by")
    check_names("factor", spec.factors, levels, "factors")
    names = spec.factors if spec.factors is not None else list(declared) or list(levels)
    return spec.model_copy(update={"factors": [name for name in names if name not in spec.by]})


def check_table(table: TableSpec, cells: list[Cell], levels: Levels) -> None:
    entries = [
        entry for cell in select(cells, levels, table.where, "where") for entry in cell.entries.values()
    ]
    labels = dict.fromkeys(entry.label for entry in entries)
    measures = dict.fromkeys(name for entry in entries for name in entry.procedure.target.names)
    check_names("factor", table.by, levels, "by")
    check_names("estimator", table.estimators, labels, "estimators")
    check_names("measure", table.measures, measures, "measures")
    check_names("estimator", [table.relative_to] if table.relative_to else [], labels, "relative_to")
    for index, line in enumerate(table.lines or ()):
        check_names("estimator", [line.estimator], labels, "lines", index, "estimator")
        if line.quantity in MEASURE_QUANTITIES:
            check_names("measure", [str(line.measure)], measures, "lines", index, "measure")
