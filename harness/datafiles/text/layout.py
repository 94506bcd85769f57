"""Where the table starts among a file's rows, what its columns are called, and which rows hold no data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.support.splitting import (
    COMMENT_MARKS,
    Row,
    RowPattern,
    is_comment,
    is_missing,
    is_number,
    is_word,
    quoted,
)
from harness.datafiles.grid import EMPTY, Block, Mask, mask
from harness.datafiles.source import Source

SAMPLE_ROWS = 200
MARKS = "#%/ \t\N{NO-BREAK SPACE}"  # what a comment starts with
_UNIT = re.compile(
    r"(?i)|[(\[].*[)\]]|[-=_:+]+|%|[$€£¥]|°[cf]|[mµnu]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?"
    r"|[kcm]?m|[km]?g|usd|eur|gbp|units?|count|pcs|jobs|customers|\w+/\w+"
)
_RULER = re.compile(r"[-=_:+]{3,}|")
# As in "1=step 2=total energy", or with a line for each column.
_NUMBERED_NAME = re.compile(r"(?m)(?<![\w.])(\d{1,4})[ =:.)\]]+([^\W\d].*?)[ ,;]*(?= [(\[]?\d+[ =:.)\]]|$)")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    first_row: int  # of the data
    labelled: bool  # the first column holds text, which may start with # without being a comment
    numeric: Sequence[int] = ()
    commented: bool = False  # the names stood in a comment


def find_layout(source: Source, rows: Sequence[Row], delimiter: str | None = None) -> Layout:
    """`rows` are the first that are not blank, comments included."""
    table = [row for row in rows if not is_comment(row[1][0])]
    if len(table) <= 1 and RowPattern.of(table) is None:
        # Rows labelled #1, #2, ... are all that is left to be the data.
        table = [row for row in rows if row in table or re.fullmatch(r"#\w+", row[1][0])]
    if not table:
        raise source.error("it holds no data.")
    shape = RowPattern.of(table)
    if shape is None or not shape.numeric:
        return _layout_of_text(source, table)
    if source.format.header is None:
        header, start = _find_header(source, table, shape, delimiter)
    else:
        header, start = (table[0], 1) if source.format.header else (None, 0)
    first_row = table[start][0] if start < len(table) else table[-1][0] + 1
    if skipped := [row for row in table[:start] if row is not header]:
        number, cells = skipped[0]
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        source.notice(f"skipped row {number} ({quoted(' '.join(cells).strip())}){more} above the data.")
    commented = header is None and source.format.header is None
    if commented:
        header = _commented_header(source, [row for row in rows if row[0] < first_row], shape)
        if header is None and _may_be_numbers_as_names(table[start:]):
            source.notice(f"took row {first_row} for data. If it holds the column names, give --header.")
    names = _names(source, header, table[start:], shape) if header else []
    names += [""] * (shape.width - len(names))
    return Layout(names, first_row, 0 not in shape.numeric, shape.numeric, commented)


def _layout_of_text(source: Source, table: Sequence[Row]) -> Layout:
    """Without numbers there is no clue, but columns of true and false can still be read."""
    number, cells = table[0]
    if source.format.header is False:
        return Layout([""] * len(cells), number, True)
    return Layout(cells + [""] * (max(len(each) for _, each in table) - len(cells)), number + 1, True)


def _find_header(
    source: Source, table: Sequence[Row], shape: RowPattern, delimiter: str | None
) -> tuple[Row | None, int]:
    """The header, if there is one, and the position in `table` of the first row of data."""
    if _is_numbered_header(table):
        source.notice(f"took row {table[0][0]} for column names. If it is data, give --no-header.")
        return table[0], 1
    solid = next((at for at, (_, cells) in enumerate(table) if shape.is_data(cells)), len(table))
    # A program's settings may come first, as a small table that is just as wide.
    for at in range(solid + 1, min(solid + 3, len(table) - 3)):
        cells = table[at][1]
        distinct = len(set(cells)) == len(cells) == shape.width > 1 and not shape.resembles_data(cells)
        if solid and distinct and shape.is_header(cells) and all(cells != row for _, row in table[:solid]):
            return table[at], at + 1
    above = range(solid)
    candidates = [at for at in above if shape.is_header(table[at][1])]
    if delimiter == " ":
        # Any title has many cells here, so only one that fits can be the header.
        candidates = [at for at in candidates if len(table[at][1]) == shape.width]
    while len(candidates) > 1 and candidates[-2] == candidates[-1] - 1:
        upper, lower = (shape.measures(table[at][1]) for at in candidates[-2:])
        units = all(map(_UNIT.fullmatch, lower)) and not all(map(_UNIT.fullmatch, upper))
        if not (units or shape.resembles_data(table[candidates[-1]][1])):
            break
        candidates.pop()
    if not candidates and solid:
        last = table[solid - 1][1]
        # Too few names: either R's way, or a fault that _names reports.
        listed = delimiter != " " and sum(map(is_word, last)) > 1
        if not any(map(is_number, last)) and (listed or _lacks_first_name(last, table[solid:], shape)):
            candidates = [solid - 1]
    if candidates:
        start = candidates[-1] + 1
        while start < solid and _is_subheading(table[start][1], shape):
            start += 1
        return table[candidates[-1]], start
    # A first row with a bad cell is data, to be reported, and not a title.
    return None, next((at for at in above if _is_spoilt_data(table[at][1], shape)), solid)


def _is_subheading(cells: list[str], shape: RowPattern) -> bool:
    """A row of units, or a line drawn under the names."""
    values = shape.measures(cells)
    if all(map(_RULER.fullmatch, cells)):
        return True
    return any(map(is_word, values)) and not (any(map(is_number, cells)) or shape.resembles_data(cells))


def _is_spoilt_data(cells: list[str], shape: RowPattern) -> bool:
    values = shape.measures(cells)
    if cells[0].endswith(":") or all(map(_RULER.fullmatch, cells)):
        return False
    if len(cells) != shape.width:
        return is_number(cells[0])
    return any(map(is_number, values)) or (any(values) and all(map(is_missing, values)))


def _is_numbered_header(table: Sequence[Row]) -> bool:
    """pandas names the columns of a bare array 0, 1, 2, ..."""
    cells = table[0][1]
    indexed = cells[0] == ""
    names = cells[indexed:]
    if len(table) < 3 or names != [str(at) for at in range(len(names))] or len(cells) < 2:
        return False
    return indexed or all(
        is_number(cell) and not cell.lstrip("-").isdigit() for _, row in table[1:3] for cell in row
    )


def _lacks_first_name(names: list[str], body: Sequence[Row], shape: RowPattern) -> bool:
    """R writes no name above its row names."""
    labels = [cells[0] for _, cells in body[:5]]
    counted = all(label.isdecimal() for label in labels) and all(
        int(label) == int(labels[0]) + step for step, label in enumerate(labels)
    )
    return len(names) == shape.width - 1 and (counted or 0 not in shape.numeric)


def _may_be_numbers_as_names(body: Sequence[Row]) -> bool:
    """Such as years or settings: all different and whole, above rows of fractions."""
    if len(body) < 3 or not 1 < len(body[0][1]) == len(set(body[0][1])):
        return False
    below = [cell for _, cells in body[1:3] for cell in cells]
    return all(map(str.isdecimal, body[0][1])) and not any(cell.lstrip("-").isdecimal() for cell in below)


def _commented_header(source: Source, above: Sequence[Row], shape: RowPattern) -> Row | None:
    """numpy.savetxt and gnuplot put the names in the last comment. Names that do not fit get a notice."""
    comments = []
    for number, (first, *rest) in above:
        if (not is_comment(first) and first != "%") or first.startswith("```"):
            continue
        # A column of row numbers may be called #.
        bare = not first.lstrip(MARKS) and len(rest) != shape.width - 1
        names = rest if bare else [first.lstrip(MARKS) or first, *rest]
        if not all(_RULER.fullmatch(name.strip(MARKS)) for name in names):
            comments.append((number, names))
    if not comments:
        return None
    names = comments[-1][1]
    # The rows may end with a delimiter, and so with an empty column.
    fits = len(names) == shape.width or (len(names) == shape.width - 1 == shape.numeric[-1] + 1)
    if fits and shape.is_header(names) and (shape.width > 1 or " " not in names[0]):
        return comments[-1]
    numbered = _NUMBERED_NAME.findall("\n".join(" ".join(cells) for _, cells in comments))
    if shape.width > 1 and [int(number) for number, _ in numbered] == list(range(1, shape.width + 1)):
        source.notice("took the names of the columns from the comment that numbers them.")
        return comments[-1][0], [name for _, name in numbered]
    for number, cells in comments:
        names = " ".join(cells).split()
        if 2 * len(names) > shape.width > 1 and not any(map(is_number, names)):
            source.notice(
                f"row {number} ({quoted(' '.join(names))}) may hold names, but they could not be matched to "
                f"the {shape.width} columns, which are called x1, x2 and so on. Write a name for each in the "
                "row above the data."
            )
            break
    return None


def _names(source: Source, header: Row, body: Sequence[Row], shape: RowPattern) -> list[str]:
    number, names = header
    if len(names) > shape.numeric[-1]:
        return names if any(names[shape.width :]) else names[: shape.width]
    if _lacks_first_name(names, body, shape):
        return ["", *names]
    raise source.error(
        f"it names {len(names)} columns, but the rows below have {shape.width}. Name each column, "
        "check --delimiter, or pass over a title with --skip-rows.",
        number,
    )


def without_blanks(source: Source, blocks: Iterable[Block], layout: Layout) -> Iterator[Block]:
    """Blank rows within the data get a notice, since one may be a row whose values are all missing."""
    blank_rows, last_row = [np.empty(0, np.int64)], 0
    for block in blocks:
        first = _trimmed(block.columns[0])
        blank = _empty(first)
        for column in block.columns[1:]:
            if blank.any():
                blank &= _empty(_trimmed(column))
        if blank.any():
            blank_rows.append(np.asarray(block.rows)[blank])
        block = block.where(~(blank | _comments(block, first, layout)))
        if len(block.rows):
            last_row = block.rows[-1]
            yield block
    within = np.concatenate([rows[rows < last_row] for rows in blank_rows])
    if len(within):
        more = f" and {len(within) - 1} more" if len(within) > 1 else ""
        source.notice(f"skipped blank row {within[0]}{more}. If a value is missing there, fill it in.")


def _comments(block: Block, first: pa.Array, layout: Layout) -> Mask:
    found = np.logical_or.reduce([mask(pc.starts_with(first, mark)) for mark in COMMENT_MARKS])
    for at in np.flatnonzero(found):
        cells = [(column[at].as_py() or "").strip() for column in block.columns]
        values = [cells[each] for each in layout.numeric] or cells[1:]
        is_data = layout.labelled and sum(map(is_number, values)) >= max(1, sum(map(is_word, values)))
        found[at] = is_comment(cells[0]) and not is_data
    return found


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.fill_null(EMPTY))


def _empty(cells: pa.Array) -> Mask:
    return mask(pc.equal(cells, EMPTY))
