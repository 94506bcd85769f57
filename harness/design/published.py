"""A CSV file of published figures, matched to a design's cells."""

import csv
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from harness.design.cells import Cell
from harness.design.sections import PublishedColumn, PublishedFigure, PublishedSpec
from harness.design.selection import Levels, check_names, matches
from harness.design.text import read_text
from harness.design.vocabulary import JOINT_QUANTITIES
from harness.design.yaml_reader import scalar
from harness.errors import InputError

_NOT_PUBLISHED = ("", "-", "na", "n/a", "nan")


def read_published(
    spec: PublishedSpec, folder: Path, cells: list[Cell], levels: Levels
) -> list[PublishedFigure]:
    """Columns named like factors choose the cells; by default those named like quantities are the figures."""
    path = folder / spec.file
    if not path.is_file():
        raise ParameterError(f"there is no file {path}. Paths start at the design's folder.", "file")
    wanted = [figure.column for figure in spec.figures] if spec.figures else list(JOINT_QUANTITIES)
    table = _Table(path, wanted, [*levels, "estimator", "replications", *spec.where])
    columns = spec.figures or [
        PublishedColumn(column=name) for name in table.header if name in JOINT_QUANTITIES
    ]
    _check_columns(spec, columns, table.header, levels)
    labels = {label.lower(): label for cell in cells for label in cell.entries}
    figures = []
    for line, row in table.rows():
        values = {name: table.value(text) for name, text in row.items()}
        if not matches(values, spec.where):
            continue
        keys = {name: _known_level(values[name], row[name], levels[name]) for name in levels if row.get(name)}
        for column in columns:
            number = table.number(row, column.column, line)
            if number is None:
                continue
            quantity, estimator = column.quantity or column.column, _estimator(column, row, labels, cells)
            value = float(number) / column.scale
            if (quantity == "coverage" or quantity.endswith("_rate")) and not 0 <= value <= 1:
                raise InputError(
                    f"{path}, line {line}, {column.column}: {number} is no proportion. Set scale: 100."
                )
            sd = table.number(row, column.sd, line) if column.sd else None
            count = spec.replications or table.number(row, "replications", line)
            remarks = [
                remark
                for remark in spec.remarks
                if matches(values, remark.where)
                and (remark.quantities is None or quantity in remark.quantities)
            ]
            where = {name: [label] for name, label in keys.items()}
            figures.append(
                PublishedFigure(
                    source=spec.source or path.name,
                    keys=keys,
                    cells=[c.number for c in cells if estimator in c.entries and matches(c.levels, where)],
                    estimator=estimator,
                    quantity=quantity,
                    value=value,
                    resolution=10.0 ** int(number.as_tuple().exponent) / column.scale,
                    sd=None if sd is None else float(sd) / column.scale,
                    replications=int(count) if count and count >= 2 else None,
                    remark=" ".join(remark.reason for remark in remarks),
                    comparable=all(remark.comparable for remark in remarks),
                )
            )
    if not figures:
        raise ParameterError(f"{path} holds no figure for this design. Check the file and `where`.", "file")
    return figures


def _check_columns(
    spec: PublishedSpec, columns: list[PublishedColumn], header: list[str], levels: Levels
) -> None:
    check_names("column", spec.where, header, "where")
    for index, remark in enumerate(spec.remarks):
        check_names("column", remark.where, header, "remarks", index, "where")
    for index, column in enumerate(columns):
        used = [column.column, *filter(None, [column.sd]), *re.findall(r"\{(.*?)\}", column.estimator or "")]
        check_names("column", used, header, "figures", index, "column")
        check_names(
            "quantity", [column.quantity or column.column], JOINT_QUANTITIES, "figures", index, "column"
        )
    if levels and not set(header) & {*levels, "estimator"}:
        raise ParameterError(f"no column of {spec.file} is named like a factor: {', '.join(levels)}.", "file")


def _known_level(value: Any, text: str, labels: list[Any]) -> Any:
    """A level may be written in another case, or with its thousands grouped."""
    grouped = re.fullmatch(r"[1-9]\d{0,2}([,.'\s]\d{3})+", text)
    for reading in (value, re.sub(r"\D", "", text) if grouped else value):
        for label in labels:
            if label == reading or str(label).lower() == str(reading).lower():
                return label
    return value


def _estimator(
    column: PublishedColumn, row: dict[str, str], labels: dict[str, str], cells: list[Cell]
) -> str:
    if column.estimator:
        name = re.sub(r"\{(.*?)\}", lambda match: row[match[1]], column.estimator)
    elif row.get("estimator") or len(labels) == 1:
        name = row.get("estimator") or next(iter(labels.values()))
    else:
        raise ParameterError(
            "say whose figures these are: add an estimator column, or estimator to each figure."
        )
    return name if any(name in cell.entries for cell in cells) else labels.get(name.lower(), name)


class _Table:
    """The header is the first line that names a wanted column, which also settles the delimiter."""

    def __init__(self, path: Path, wanted: list[str], other_names: list[str]) -> None:
        self._path, self._lines = path, read_text(path).split("\n")
        self._has_decimal_commas = any(re.search(r"(^|;)\d+,\d+(;|$)", line) for line in self._lines)
        spellings = {name.lower(): name for name in (*other_names, *wanted)}
        for number, line in enumerate(self._lines):
            self._start = number
            self._delimiter = max(",;\t|", key=line.count)
            self.header = [spellings.get(name.lower(), name) for name in next(self._split([line]))[1]]
            if set(self.header) & set(wanted) and not line.startswith("#"):
                if repeated := [name for name in self.header if name and self.header.count(name) > 1]:
                    raise InputError(
                        f"{path}, line {self._start + 1}: two columns are named '{repeated[0]}'."
                    )
                return
        raise InputError(
            f"{path}: no line names a column of figures. Add a header with one of: {', '.join(wanted)}."
        )

    def _split(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each record's fields, with the count of lines read. A quoted field may span lines."""
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for fields in reader:
                yield reader.line_num, [field.strip() for field in fields]
        except csv.Error as error:
            raise InputError(f"{self._path}: this is not a CSV file: {error}. Save it as one.") from None

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        body = ["" if line.startswith("#") else line for line in self._lines[self._start + 1 :]]
        for count, fields in self._split(body):
            number = self._start + 1 + count
            if not any(fields) or fields == self.header:
                continue
            if any(fields[len(self.header) :]) or len(fields) < len([name for name in self.header if name]):
                raise InputError(
                    f"{self._path}, line {number}: {len(fields)} fields under {len(self.header)} columns. "
                    "Mend the line, or start it with # to make it a comment."
                )
            yield number, dict(zip(self.header, fields, strict=False))

    def value(self, text: str) -> Any:
        number = scalar(self._with_point(text))
        return number if isinstance(number, int | float) else text

    def number(self, row: dict[str, str], column: str, line: int) -> Decimal | None:
        text = row.get(column, "")
        if text.lower() in _NOT_PUBLISHED:
            return None
        if "." in text and self._delimiter == ";" and self._has_decimal_commas:
            raise InputError(
                f"{self._path}, line {line}, {column}: '{text}' is ambiguous among decimal commas. "
                "Write it without the full stop."
            )
        try:
            number = Decimal(self._with_point(text).rstrip("*%").replace("\N{MINUS SIGN}", "-"))
            if number.is_finite() and abs(number.adjusted()) < 300:
                return number.scaleb(-2) if text.endswith("%") else number
        except InvalidOperation:
            pass
        raise InputError(
            f"{self._path}, line {line}, {column}: '{text}' is not a number. Write it as in 1234.5."
        )

    def _with_point(self, text: str) -> str:
        return text.replace(",", ".") if self._delimiter == ";" or text.startswith("0,") else text
