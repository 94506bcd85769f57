"""Published figures, matched to a design's cells."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from harness.design.cells import Cell
from harness.design.published_table import PublishedTable
from harness.design.sections import PublishedColumn, PublishedFigure, PublishedSpec
from harness.design.selection import Levels, check_names, matches
from harness.design.vocabulary import MEASURE_QUANTITIES, QUANTITIES, RATES

_TEMPLATE = re.compile(r"\{(.*?)\}")


def read_published(
    spec: PublishedSpec, folder: Path, cells: list[Cell], levels: Levels
) -> list[PublishedFigure]:
    """Columns named like factors choose the cells; by default those named like quantities are the figures."""
    path = folder / spec.file
    if not path.is_file():
        raise ParameterError(f"there is no file {path}. Paths start at the design's folder.", "file")
    wanted = [each.column for each in spec.figures or ()] or [q for q in QUANTITIES if q not in levels]
    table = PublishedTable(path, wanted, [*levels, "estimator", "measure", "replications", *spec.where])
    columns = spec.figures or [
        PublishedColumn(column=name) for name in table.header if name in wanted and table.has_digits(name)
    ]
    _check_columns(spec, columns, table.header, levels)
    figures = []
    for line, row in table.rows():
        values = {name: table.value(text) for name, text in row.items()}
        if not matches(values, spec.where):
            continue
        keys = {name: _known_level(values[name], row[name], levels[name]) for name in levels if row.get(name)}
        chosen = [cell for cell in cells if matches(cell.levels, {name: [keys[name]] for name in keys})]
        for column in columns:
            if not (numbers := _numbers(table, row, line, column)):
                continue
            quantity, estimator = column.quantity or column.column, _estimator(column, row, cells)
            matching = [cell for cell in chosen if estimator in cell.entries]
            measure = None
            if quantity in MEASURE_QUANTITIES:
                measure, matching = _measure(column, row, estimator, matching)
            count = spec.replications or table.number(row, "replications", line)
            remarks = [
                remark
                for remark in spec.remarks
                if matches(values, remark.where)
                and (remark.quantities is None or quantity in remark.quantities)
            ]
            figures.append(
                PublishedFigure(
                    source=spec.source or path.name,
                    keys=keys,
                    cells=[cell.number for cell in matching],
                    estimator=estimator,
                    measure=measure,
                    quantity=quantity,
                    replications=int(count) if count and count >= 2 else None,
                    same_replications=spec.same_replications,
                    remark=" ".join(remark.reason for remark in remarks),
                    comparable=all(remark.comparable for remark in remarks),
                    **numbers,
                )
            )
    if not figures:
        raise ParameterError(f"{path} holds no figure for this design. Check the file and `where`.", "file")
    return figures


def _numbers(
    table: PublishedTable, row: dict[str, str], line: int, column: PublishedColumn
) -> dict[str, Any]:
    """The figure with its resolution and spread, or nothing for an empty cell."""
    number = table.number(row, column.column, line)
    if number is None:
        return {}
    value = float(number) / column.scale
    if (column.quantity or column.column) in RATES and not 0 <= value <= 1:
        raise table.error(line, f"{number} is no proportion. Set scale: 100.", column.column)
    numbers: dict[str, Any] = {
        "value": value,
        "resolution": 10.0 ** int(number.as_tuple().exponent) / column.scale,
    }
    for key, name in (("sd", column.sd), ("se", column.se)):
        spread = table.number(row, name, line) if name else None
        numbers[key] = None if spread is None else float(spread) / column.scale
    return numbers


def _check_columns(
    spec: PublishedSpec, columns: list[PublishedColumn], header: list[str], levels: Levels
) -> None:
    check_names("column", spec.where, header, "where")
    for index, remark in enumerate(spec.remarks):
        check_names("column", remark.where, header, "remarks", index, "where")
    for index, column in enumerate(columns):
        filled_in = _TEMPLATE.findall(f"{column.estimator} {column.measure}")
        used = [column.column, *filter(None, [column.sd, column.se]), *filled_in]
        check_names("column", used, header, "figures", index, "column")
        check_names("quantity", [column.quantity or column.column], QUANTITIES, "figures", index, "column")
        if column.measure and (column.quantity or column.column) not in MEASURE_QUANTITIES:
            raise ParameterError(
                "this quantity is the whole region's. Drop measure, or name a measure's quantity, "
                "such as measure_coverage.",
                *("figures", index, "measure"),
            )
    if levels and not set(header) & {*levels, "estimator", "measure"}:
        raise ParameterError(f"no column of {spec.file} is named like a factor: {', '.join(levels)}.", "file")


def _known_level(value: Any, text: str, labels: list[Any]) -> Any:
    """A level may be written in another case, or with its thousands grouped."""
    grouped = re.fullmatch(r"[1-9]\d{0,2}([,.'\s]\d{3})+", text)
    for reading in (value, re.sub(r"\D", "", text) if grouped else value):
        for label in labels:
            if label == reading or str(label).lower() == str(reading).lower():
                return label
    return value


def _estimator(column: PublishedColumn, row: dict[str, str], cells: list[Cell]) -> str:
    name = _named(column.estimator, row, "estimator", (label for cell in cells for label in cell.entries))
    if name is None:
        raise ParameterError(
            "say whose figures these are: add an estimator column, or estimator to each figure."
        )
    return name


def _measure(
    column: PublishedColumn, row: dict[str, str], estimator: str, cells: list[Cell]
) -> tuple[str | None, list[Cell]]:
    """The measure, if it can be told, and the cells that have it."""
    names = {cell.number: cell.entries[estimator].estimator.target.names for cell in cells}
    measure = _named(column.measure, row, "measure", (name for each in names.values() for name in each))
    return measure, [cell for cell in cells if measure is None or measure in names[cell.number]]


def _named(template: str | None, row: dict[str, str], column: str, valid: Iterable[str]) -> str | None:
    """The name that the design gives, or else the row, or else the only one that there is."""
    known = dict.fromkeys(valid)
    name = _TEMPLATE.sub(lambda match: row[match[1]], template) if template else row.get(column)
    if not name:
        return next(iter(known)) if len(known) == 1 else None
    return name if name in known else next((each for each in known if each.lower() == name.lower()), name)
