"""A CSV file of published figures, as people save one."""

import csv
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from harness.design.text import read_text
from harness.design.yaml_reader import scalar
from harness.errors import InputError

_NOT_PUBLISHED = ("", "-", "na", "n/a", "nan")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but a spreadsheet's error value is none


def _plain(name: str) -> str:
    return re.sub(r"[ -]", "_", name.lower())


class PublishedTable:
    """The header is the first line that names a wanted column, which also settles the delimiter.

    A line of that one word is taken for a title if a fuller header follows.
    """

    def __init__(self, path: Path, wanted: list[str], other_names: list[str]) -> None:
        self._path, self._lines = path, read_text(path).split("\n")
        self._has_decimal_commas = any(re.search(r"(^|;)\d+,\d+(;|$)", line) for line in self._lines)
        spellings = {_plain(name): name for name in (*wanted, *other_names)}
        for fewest_names in (2, 1):
            for number, line in enumerate(self._lines):
                self._start = number
                self._delimiter = max(",;\t|", key=line.count)
                self.header = [
                    name if name in (*wanted, *other_names) else spellings.get(_plain(name), name)
                    for name in next(self._split([line]))[1]
                ]
                names = list(filter(None, self.header))
                if set(names) & set(wanted) and len(names) >= fewest_names and not line.startswith("#"):
                    if repeated := [name for name in names if names.count(name) > 1]:
                        raise self.error(self._start + 1, f"two columns are named '{repeated[0]}'.")
                    return
        raise InputError(
            f"{path}: no line names a column of figures. Add a header with one of: {', '.join(wanted)}."
        )

    def error(self, line: int, message: str, column: str = "") -> InputError:
        return InputError(f"{self._path}, line {line}{column and ', '}{column}: {message}")

    def _split(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each record's fields, with the count of lines read. A quoted field may span lines."""
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for fields in reader:
                yield reader.line_num, [field.strip() for field in fields]
        except csv.Error as error:
            raise InputError(f"{self._path}: this is not a CSV file: {error}. Save it as one.") from None

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        body = ["" if _COMMENT.match(line) else line for line in self._lines[self._start + 1 :]]
        for count, fields in self._split(body):
            number = self._start + 1 + count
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
        if "." in text and self._delimiter == ";" and self._has_decimal_commas:
            raise self.error(
                line, f"'{text}' is ambiguous among decimal commas. Write it without the full stop.", column
            )
        try:
            number = Decimal(self._with_point(text).rstrip("*%").replace("\N{MINUS SIGN}", "-"))
            if number.is_finite() and abs(number.adjusted()) < 300:
                return number.scaleb(-2) if text.endswith("%") else number
        except InvalidOperation:
            pass
        raise self.error(line, f"'{text}' is not a number. Write it as in 1234.5.", column)

    def _with_point(self, text: str) -> str:
        return text.replace(",", ".") if self._delimiter == ";" or text.startswith("0,") else text
