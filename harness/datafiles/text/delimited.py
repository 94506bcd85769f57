"""CSV and its kin. Arrow splits each regular piece of the file, and Python's csv the others."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from generators.support.splitting import (
    COLOUR_CODE,
    ONE_COLUMN,
    WHITESPACE,
    Row,
    best_delimiter,
    is_comment,
    is_number,
    split_rows,
    table_lines,
)
from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source
from harness.datafiles.text.layout import MARKS, SAMPLE_ROWS, Layout, RowPattern, find_layout, without_blanks
from harness.datafiles.text.lines import text_pieces
from harness.errors import InputError

_SEP_LINE = re.compile(r'(?i)"?sep=(.)"?[,;\t]*\n')
_SPACE, _NEWLINE = b" \n"

_NAMED = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
    "none": ONE_COLUMN,
}


def read_delimited(source: Source) -> Grid:
    pieces = text_pieces(source)
    opening = b""
    for piece in pieces:
        opening += piece
        if opening.count(b"\n") > source.format.skip_rows + SAMPLE_ROWS:
            break
    lines = io.StringIO(opening.decode()).readlines()
    delimiter, skipped = source.format.delimiter, source.format.skip_rows
    if lines and (declared := _SEP_LINE.fullmatch(lines[0])):
        delimiter, skipped = delimiter or declared[1], max(skipped, 1)
    # A terminal's colours would hide the mark of a comment.
    lines = [COLOUR_CODE.sub("", line) if line.startswith("\x1b") else line for line in lines]
    sample = _sample(lines[skipped:])
    delimiter = find_delimiter(source, sample) if delimiter is None else named_delimiter(delimiter)
    rows = [row for row in _split(source, sample, delimiter, skipped + 1) if any(row[1])]
    if delimiter == WHITESPACE:
        rows = _with_spaced_names(rows, lines)
    layout = find_layout(source, rows, delimiter)
    body = "".join(lines[layout.first_row - 1 :]).encode()
    blocks = without_blanks(source, _blocks(source, chain([body], pieces), delimiter, layout), layout)
    return Grid(
        layout.names, _read_ahead(blocks), source.format.decimal, delimiter, also_numbered=layout.commented
    )


def _sample(lines: list[str]) -> list[str]:
    """Enough lines to hold the start of the table, however many comments come first."""
    filled = (at for at, line in enumerate(lines) if line.strip() and not is_comment(line.strip()))
    return lines[: next(islice(filled, SAMPLE_ROWS, None), len(lines))]


def _with_spaced_names(rows: list[Row], lines: list[str]) -> list[Row]:
    """In aligned columns a name may hold a space, as long as wider gaps part the names."""
    shape = RowPattern.of([row for row in rows if not is_comment(row[1][0])])
    width = shape.width if shape else 0
    mended = []
    for number, cells in rows:
        line, mark = lines[number - 1].strip(), ""
        if is_comment(cells[0]):
            if '"' in line:  # quotes have parted its names already
                mended.append((number, cells))
                continue
            line, mark = line.lstrip(MARKS), "# "
        names = re.split(r"\s{2,}|\t", line)
        if len(names) != width:
            names = line.split()  # also at no-break spaces
        worded = len(names) == width > 0 and all(re.search(r"[^\W\d_]", each) for each in names)
        mended.append(
            (number, [mark + names[0], *names[1:]] if worded and (mark or len(cells) != width) else cells)
        )
    return mended


def _split(source: Source, lines: Iterable[str], delimiter: str, first_row: int) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(split_rows(lines, delimiter, first_row))
    except csv.Error as error:
        raise source.error(
            f"cannot split the row ({error}). Look for a quote that is never closed.",
            rows[-1][0] + 1 if rows else first_row,
        ) from None
    return rows


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Split the next piece while the caller converts this one. Arrow does both without the GIL."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block


def _blocks(source: Source, pieces: Iterable[bytes], delimiter: str, layout: Layout) -> Iterator[Block]:
    width, first_row = len(layout.names), layout.first_row
    for piece in filter(None, pieces):
        count = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == _NEWLINE))
        rows = range(first_row, first_row + count)
        # Among spaces, a tab parts cells too.
        mixed = delimiter == WHITESPACE and b"\t" in piece
        block = None if mixed else _regular_block(piece, delimiter, rows, width)
        if block is None and delimiter == WHITESPACE:
            block = _regular_block(_single_spaced(piece), delimiter, rows, width)
        yield block or _irregular_block(source, piece, delimiter, first_row, layout)
        first_row += count


def _regular_block(piece: bytes, delimiter: str, rows: range, width: int) -> Block | None:
    """The block, if each line is one row of `width` cells or is empty."""
    # Arrow takes a quote after padding for text, and cannot tell a lone "" from a blank line.
    if b'"' in piece and ((b' "' in piece and delimiter != WHITESPACE) or (width == 1 and b'""' in piece)):
        return None
    names = [str(at) for at in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(piece),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(piece) + 1),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(rows):
        return None
    return Block([each.chunk(0) for each in table.combine_chunks().columns], rows)


def _single_spaced(piece: bytes) -> bytes:
    text = np.frombuffer(b"\n" + piece.replace(b"\t", b" "), np.uint8)
    text = text[1:][(text[1:] != _SPACE) | ((text[:-1] != _SPACE) & (text[:-1] != _NEWLINE))]
    return text.tobytes().replace(b" \n", b"\n")


def _irregular_block(source: Source, piece: bytes, delimiter: str, first_row: int, layout: Layout) -> Block:
    width = len(layout.names)
    lines = io.StringIO(piece.decode()).readlines()
    rows = _split(source, lines, delimiter, first_row)
    ends = [number for number, _ in rows[1:]] + [first_row + len(lines)]
    for (number, cells), end in zip(rows, ends, strict=True):
        if end - number > 1 and _swallows_rows(cells, delimiter, width):
            raise source.error("a quote is opened and not closed in this row. Close or remove it.", number)
        if width == 1 and lines[number - first_row].strip() == '""':
            # This is how pandas writes a missing value that would otherwise be a blank line.
            cells[0] = "NA"
        if any(cells[width:]) and not is_comment(cells[0]):
            if any(map(is_number, cells[:width])) or any(map(is_number, cells[-1:])):
                raise source.error(
                    f"it has {len(cells)} cells, but the table has {width} columns. "
                    "Remove the extra cells, or put quotes around text that holds the delimiter.",
                    number,
                )
            cells[:] = [" ".join(cells)]  # a sentence: a footnote, or else reported as a bad cell
    return Block.of(rows, width)


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like a row of data."""
    inner = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) >= width and any(is_number(part.strip()) for part in parts) for parts in inner)


def named_delimiter(name: str) -> str:
    delimiter = _NAMED.get(name.lower(), name)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter is one punctuation mark, or tab, space or none, not {name!r}.")
    return delimiter


def find_delimiter(source: Source, lines: list[str]) -> str:
    lines = table_lines(lines)
    pairs = sum(bool(re.fullmatch(r"-?\d+,\d+", line.strip())) for line in lines)
    # An integer is not written 05, but a fraction is.
    fractions = source.format.decimal == "," or any(re.fullmatch(r"-?\d+,0\d+\s*", line) for line in lines)
    order = ["\t", ";", "|", *([ONE_COLUMN, ","] if fractions else [",", ONE_COLUMN]), WHITESPACE]
    if not any("," in line for line in lines):
        order = ["\t", ";", "|", WHITESPACE, ONE_COLUMN]
    best = best_delimiter(lines, order)
    if not best:
        return next((each for each in ",\t;" if lines and each in lines[-1]), ONE_COLUMN)
    if best == "," and pairs == len(lines):
        source.notice("read two columns of integers. If the comma is a decimal mark, give --decimal ,")
    elif best == ONE_COLUMN and 2 * pairs > len(lines) and source.format.decimal is None:
        source.notice("read one column with decimal commas. If there are two columns, give --delimiter ,")
    return best
