"""A CSV file of published figures as people save one, matched to a design's cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal, InvalidOperation
from itertools import pairwise, product
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from generators.support.splitting import Row, ambiguous_number, best_delimiter, is_number, split_rows
from harness.design.cells import Cell
from harness.design.quantities import of_measure
from harness.design.schema import PublishedColumn, PublishedFigure, PublishedSpec, Remark, matches
from harness.design.selection import Levels, check_names
from harness.design.vocabulary import AVERAGE, RATES
from harness.design.yaml_reader import read_text, scalar
from harness.errors import InputError

_NOT_PUBLISHED = ("", "-", "na", "n/a", "nan")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but a spreadsheet's error value is none


# Other usual headings of the number of replications, and the ends of those of a standard error.
_COUNTS = ("n_reps", "nreps", "reps", "n_rep", "nrep", "n_replications", "n_sim", "nsim", "n_sims", "nsims")
_ERRORS = ("se", "mcse", "mc_se", "stderr", "std_err", "standard_error")
_PERCENT = re.compile(r"(?i)[ _,]*(\( *(in )?% *\)|\[%\]|(in )?%|(?<=[ _])(pct|percent))$")


def _normalized(name: str) -> str:
    return re.sub(r"[ -]", "_", name.lower())


class PublishedTable:
    """The header is the first line that names a wanted column.

    A line of that one word is taken for a title if a fuller header follows.
    """

    def __init__(self, path: Path, wanted: list[str], other_names: list[str], notes: list[str]) -> None:
        self._path, self.name = path, path.name
        self.noted: set[str] = set()  # columns of which a note says that they are not used
        lines = ["" if _COMMENT.match(line) else line for line in read_text(path, notes).split("\n")]
        best = best_delimiter(lines, ";\t|,")
        spellings = {_normalized(name): name for name in (*wanted, *other_names)}
        # A heading such as `Coverage (%)` is the last resort, since it may be a title.
        choices = product((str, _in_percent), (2, 1), enumerate(lines, 1), filter(None, [best, *",;\t|"]))
        for meaning, fewest_names, (line, text), self._delimiter in choices:
            self.header = [
                name if name in (*wanted, *other_names) else spellings.get(_normalized(name), name)
                for name in self._split([text], line)[0][1]
            ]
            names = list(filter(None, self.header))
            if set(map(meaning, names)) & set(wanted) and len(names) >= fewest_names:
                if repeated := [name for name in names if names.count(name) > 1]:
                    raise self.error(line, f"two columns are named '{repeated[0]}'.")
                self._body = self._split(lines[line:], line + 1)
                self._cells = [cell for _, cells in self._body for cell in cells]
                return
        raise InputError(
            f"{path}: no line names a column of figures. Add a header with one of: {', '.join(wanted)}."
        )

    def _split(self, lines: list[str], first: int) -> list[Row]:
        try:
            return list(split_rows(lines, self._delimiter, first))
        except csv.Error as error:
            raise InputError(f"{self._path}: this is not a CSV file: {error}. Save it as one.") from None

    def error(self, line: int, message: str, column: str = "") -> InputError:
        return InputError(f"{self._path}, line {line}{column and ', '}{column}: {message}")

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        for number, fields in self._body:
            if not any(fields) or fields == self.header:
                continue
            if any(fields[len(self.header) :]) or len(fields) < len([name for name in self.header if name]):
                raise self.error(
                    number,
                    f"{len(fields)} fields under {len(self.header)} columns. "
                    "Mend the line, or start it with # to make it a comment.",
                )
            yield number, dict(zip(self.header, fields, strict=False))

    def has_digits(self, column: str) -> bool:
        return any(re.search(r"\d", row.get(column, "")) for _, row in self.rows())

    def value(self, text: str) -> Any:
        number = scalar(self._with_point(text))
        return number if isinstance(number, int | float) else text

    def number(self, row: dict[str, str], column: str, line: int) -> Decimal | None:
        text = row.get(column, "")
        if text.lower() in _NOT_PUBLISHED:
            return None
        if self._delimiter == ";" and (clash := ambiguous_number(text.rstrip("*%"), self._cells)):
            raise self.error(line, clash, column)
        try:
            number = Decimal(self._with_point(text).rstrip("*%").replace("\N{MINUS SIGN}", "-"))
            if number.is_finite() and abs(number.adjusted()) < 300:
                return number.scaleb(-2) if text.endswith("%") else number
        except InvalidOperation:
            pass
        raise self.error(line, f"'{text}' is not a number. Write it as in 1234.5.", column)

    def _with_point(self, text: str) -> str:
        return text.replace(",", ".") if self._delimiter == ";" or text.startswith("0,") else text


_TEMPLATE = re.compile(r"\{(.*?)\}")


def read_published(
    spec: PublishedSpec,
    folder: Path,
    cells: list[Cell],
    levels: Levels,
    quantities: Sequence[str],
    notes: list[str],
) -> list[PublishedFigure]:
    """Columns named like factors choose the cells; by default those named like quantities are the figures."""
    path = folder / spec.file
    if not path.is_file():
        raise ParameterError(f"there is no file {path}. Paths start at the design's folder.", "file")
    wanted = [each.column for each in spec.figures or ()] or [q for q in quantities if q not in levels]
    table = PublishedTable(
        path, wanted, [*levels, "estimator", "measure", "replications", *spec.where], notes
    )
    columns = spec.figures or _usual_columns(table, wanted, notes)
    counts = "replications" if spec.replications else _count_column(table, levels, notes)
    _check_columns(spec, columns, table.header, levels, quantities)
    figures, has_blanks = [], False
    for line, row in table.rows():
        values = {name: table.value(text) for name, text in row.items()}
        if not matches(values, spec.where):
            continue
        keys = {name: _known_level(values[name], row[name], levels[name]) for name in levels if row.get(name)}
        chosen = [cell for cell in cells if matches(cell.levels, {name: [keys[name]] for name in keys})]
        for column in columns:
            if not (numbers := _numbers(table, row, line, column)):
                continue
            if row.get("estimator") == "" and not column.estimator and len(cells[0].entries) > 1:
                raise table.error(line, "it is blank, as below a merged cell. Fill it in.", "estimator")
            quantity, estimator = column.quantity or column.column, _estimator(column, row, cells)
            matching = [cell for cell in chosen if estimator in cell.entries]
            measure = None
            if of_measure(quantity):
                measure, matching = _measure(column, row, estimator, matching)
            blanks = [
                name
                for name in levels
                if row.get(name) == "" and len({each.levels[name] for each in matching}) > 1
            ]
            count = spec.replications or table.number(row, counts, line)
            remarks = [
                remark
                for remark in spec.remarks
                if matches(values, remark.where)
                and (remark.quantities is None or quantity in remark.quantities)
            ]
            if blanks:
                reason = f"'{blanks[0]}' is blank in line {line} of {path.name}, as below a merged cell."
                remarks.append(Remark(reason=f"{reason} Fill it in.", comparable=False))
                if not has_blanks and reason not in notes:  # one note will do for the file
                    notes.append(reason)
                has_blanks = True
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
                    exact=spec.exact if column.exact is None else column.exact,
                    remark=" ".join(remark.reason for remark in remarks),
                    comparable=all(remark.comparable for remark in remarks),
                    **numbers,
                )
            )
    if not figures:
        raise ParameterError(f"{path} holds no figure for this design. Check the file and `where`.", "file")
    if not spec.figures:  # otherwise the design has chosen
        used = {*levels, "estimator", "measure", counts, *spec.where}
        used |= {name for remark in spec.remarks for name in remark.where}
        _note_unused(table, used | {name for each in columns for name in (each.column, each.se)}, notes)
    return figures


def _in_percent(heading: str) -> str | None:
    """The rate that a heading such as `Coverage (%)` names. Only a rate has a known 100%."""
    name = _normalized(_PERCENT.sub("", heading))
    return name if _PERCENT.search(heading) and name in RATES else None


def _count_column(table: PublishedTable, levels: Levels, notes: list[str]) -> str:
    """The column with the number of replications. One whose name is a guess must hold such numbers."""
    for name in [] if "replications" in table.header else table.header:
        may_count = _normalized(name) in _COUNTS and name not in levels and table.has_digits(name)
        if may_count and all(row[name].isdecimal() for _, row in table.rows() if row.get(name)):
            notes.append(
                f"In {table.name}, '{name}' is taken for the study's number of replications. "
                "If it is not, give `replications` under `published`."
            )
            return name
    return "replications"


def _usual_columns(table: PublishedTable, quantities: list[str], notes: list[str]) -> list[PublishedColumn]:
    """NAME_se is a figure's standard error, and so is a column `se` just after it or beside a lone figure."""
    figures = {name: name for name in table.header if name in quantities and table.has_digits(name)}
    named = set(figures)
    for name in table.header:
        rate = _in_percent(name)
        is_new = rate in quantities and rate not in figures.values()
        if rate and is_new and _holds_percentages(table, name) and _has_plain_owners(table, name, rate):
            figures[name] = rate
    lone = named if named else set(figures)  # a guess takes no error from a figure that has its own name
    columns = []
    loose = next((name for name in table.header if _normalized(name) == "se"), None)
    follows_figure = any(name in figures and after == loose for name, after in pairwise(table.header))
    for name, following in zip(table.header, [*table.header[1:], ""], strict=True):
        if quantity := figures.get(name):
            found = (
                each for end in _ERRORS for each in table.header if _normalized(each) == f"{quantity}_{end}"
            )
            takes_loose = following == loose or (lone == {name} and not follows_figure)
            se = next(found, loose if takes_loose else None)
            loose = None if se == loose else loose
            if se and not all(
                is_number(row[se]) and "(" not in row[se] for _, row in table.rows() if row.get(se)
            ):
                notes.append(f"The published column '{se}' holds more than plain numbers, so it is not used.")
                table.noted.add(se)
                se = None
            has_sign = any(row.get(name, "").endswith("%") for _, row in table.rows())
            scale = 1 if name == quantity or has_sign else 100
            columns.append(PublishedColumn(column=name, quantity=quantity, se=se, scale=scale))
    if loose and columns:
        table.noted.add(loose)
        notes.append(
            f"The published column '{loose}' is not used. "
            f"Name it for its figure, as in {columns[0].quantity}_se."
        )
    return columns


def _has_plain_owners(table: PublishedTable, column: str, rate: str) -> bool:
    """Whether each of these figures names its estimator, and none of the whole region's is a measure's."""
    rows = [row for _, row in table.rows() if row.get(column)]
    by_measure = len({row.get("measure") for row in rows}) > 1
    return not (by_measure and not of_measure(rate)) and all(row.get("estimator", True) for row in rows)


def _holds_percentages(table: PublishedTable, column: str) -> bool:
    """Numbers up to 100, all with the sign or all without. With none above 1 they may be shares."""
    try:
        numbers = {
            row[column]: table.number(row, column, line) for line, row in table.rows() if row.get(column)
        }
    except InputError:
        return False
    read = {text: number for text, number in numbers.items() if number is not None}
    signs = {text.endswith("%") for text in read}
    if len(signs) != 1 or min(read.values()) < 0:
        return False
    return max(read.values()) <= 1 if True in signs else 1 < max(read.values()) <= 100


def _note_unused(table: PublishedTable, used: set[str | None], notes: list[str]) -> None:
    """Name the columns of numbers that no verdict rests on, unless a note has done so."""
    unused = [
        name for name in table.header if name and name not in {*used, *table.noted} and table.has_digits(name)
    ]
    if not unused:
        return
    names = ", ".join(f"'{name}'" for name in unused)
    note = (
        f"In {table.name}, {'the column' if len(unused) == 1 else 'the columns'} {names} "
        f"{'is' if len(unused) == 1 else 'are'} not used. To compare a column, name it for its quantity or "
        "list it under `figures`. To choose cells by it, name it for its factor."
    )
    if note not in notes:
        notes.append(note)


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
        # A spread beside a percentage is in its points, with the sign or without.
        points = 100 if row[column.column].endswith("%") and not row.get(name or "", "").endswith("%") else 1
        numbers[key] = None if spread is None else float(spread) / column.scale / points
    return numbers


def _check_columns(
    spec: PublishedSpec,
    columns: list[PublishedColumn],
    header: list[str],
    levels: Levels,
    quantities: Sequence[str],
) -> None:
    check_names("column", spec.where, header, "where")
    for index, remark in enumerate(spec.remarks):
        check_names("column", remark.where, header, "remarks", index, "where")
    for index, column in enumerate(columns):
        filled_in = _TEMPLATE.findall(f"{column.estimator} {column.measure}")
        used = [column.column, *filter(None, [column.sd, column.se]), *filled_in]
        check_names("column", used, header, "figures", index, "column")
        check_names("quantity", [column.quantity or column.column], quantities, "figures", index, "column")
        if column.measure and not of_measure(column.quantity or column.column):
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
    names = {cell.number: cell.entries[estimator].procedure.target.names for cell in cells}
    measure = _named(column.measure, row, "measure", (name for each in names.values() for name in each))
    return measure, [cell for cell in cells if measure in (None, AVERAGE, *names[cell.number])]


def _named(template: str | None, row: dict[str, str], column: str, valid: Iterable[str]) -> str | None:
    """The name that the design gives, or else the row, or else the only one that there is."""
    known = dict.fromkeys(valid)
    name = _TEMPLATE.sub(lambda match: row[match[1]], template) if template else row.get(column)
    if not name:
        return next(iter(known)) if len(known) == 1 else None
    return name if name in known else next((each for each in known if each.lower() == name.lower()), name)
