"""Blank rows and comments among the data."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from harness.datafiles.arrow import EMPTY, Mask, mask
from harness.datafiles.cells import COMMENT_MARKS, is_comment, is_number
from harness.datafiles.grid import Block
from harness.datafiles.layout import Layout
from harness.datafiles.source import Source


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
        rest = ((column[at].as_py() or "").strip() for column in block.columns[1:])
        found[at] = is_comment(first[at].as_py()) and not (layout.labelled and any(map(is_number, rest)))
    return found


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.fill_null(EMPTY))


def _empty(cells: pa.Array) -> Mask:
    return mask(pc.equal(cells, EMPTY))
