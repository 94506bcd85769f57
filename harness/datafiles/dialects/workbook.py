"""One sheet of a spreadsheet: xlsx, xls, xlsb or ods."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from generators.core.parameters import unknown_name
from generators.support.splitting import as_typed, one_line
from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source
from harness.datafiles.text.layout import SAMPLE_ROWS, find_layout, without_blanks
from harness.datafiles.text.numerals import find_decimal

Sheet = list[list[Any]]


def recognises(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(source: Source) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        sheet = _chosen_sheet(source, CalamineWorkbook.from_filelike(source.stream))
    except CalamineError as error:
        raise source.error(
            f"it is not a spreadsheet that can be read ({error}). Save it as xlsx, CSV, Parquet or .npy."
        ) from None
    numbered = list(enumerate(sheet, 1))[source.format.skip_rows :]
    margin = min((at for _, row in numbered for at in islice(_filled(row), 1)), default=0)
    numbered = [(number, row[margin:]) for number, row in numbered]
    decimal = source.format.decimal or _decimal_of_text_cells(source, numbered, margin) or "."
    rows = [(number, [_text(cell, decimal) for cell in row]) for number, row in numbered]
    layout = find_layout(source, list(islice((row for row in rows if any(row[1])), SAMPLE_ROWS)))
    block = Block.of([row for row in rows if row[0] >= layout.first_row], len(layout.names))
    return Grid(layout.names, without_blanks(source, [block], layout), decimal)


def _chosen_sheet(source: Source, book: Any) -> Sheet:
    def cells(name: str) -> Sheet:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    names, wanted = book.sheet_names, source.format.sheet and as_typed(source.format.sheet)
    if wanted is not None:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        if wanted not in names and wanted not in by_number:
            raise source.error(one_line(unknown_name("sheet", wanted, names)))
        return cells(wanted if wanted in names else by_number[wanted])
    if not names:
        raise source.error("it has no sheets.")
    sheets = {name: cells(name) for name in names}
    sizes = {
        name: sum(type(cell) in (int, float) for row in sheet for cell in row)
        for name, sheet in sheets.items()
    }
    if not any(sizes.values()):
        sizes = {name: len(sheet) for name, sheet in sheets.items()}
    # Sheets of notes and summaries are much smaller than the data.
    chosen = next(name for name in names if 2 * sizes[name] >= max(sizes.values()))
    if others := [name for name in names if name != chosen and sheets[name]]:
        source.notice(one_line(f"read sheet '{chosen}'. For another, give --sheet: {', '.join(others)}."))
    return sheets[chosen]


def _filled(row: list[Any]) -> Iterator[int]:
    return (at for at, cell in enumerate(row) if cell != "")


def _decimal_of_text_cells(source: Source, rows: list[tuple[int, list[Any]]], margin: int) -> str | None:
    """Numbers stored as text are spelt in the typist's way. The others have no spelling."""
    columns = [
        (
            _column_letters(at + margin),
            [(number, row[at].strip()) for number, row in rows if isinstance(row[at], str)],
        )
        for at in range(len(rows[0][1]) if rows else 0)
    ]
    return find_decimal(source, columns, ",")


def _column_letters(position: int) -> str:
    higher, letter = divmod(position, 26)
    return (_column_letters(higher - 1) if higher else "") + chr(ord("A") + letter)


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return str(cell).strip()
