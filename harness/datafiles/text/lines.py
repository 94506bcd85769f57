"""A text file's lines, for dialects that mix rows of numbers with lines of other kinds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Steps
from harness.datafiles.arrow import Mask, from_numpy, mask, picked, texts, to_numpy
from harness.datafiles.grid import BLOCK_ROWS, Block
from harness.datafiles.source import Source
from harness.datafiles.text.decoding import text_pieces, unpasted
from harness.datafiles.text.numerals import parse_numbers

NUMBER = r"[-+]?(?:\.?[0-9]|(?i:nan|inf)\b)"  # how one starts


@dataclass(frozen=True)
class Lines:
    """Trimmed, and without the blank ones. Patterns are RE2's, and match from a line's start."""

    source: Source
    texts: pa.Array
    rows: Steps  # the number of each in the file

    @staticmethod
    def read(source: Source) -> "Lines":
        content = b"".join(unpasted(piece.decode()).encode() for piece in text_pieces(source))
        ends = np.append(0, np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1)
        buffers = [None, from_numpy(ends).buffers()[1], pa.py_buffer(content)]
        trimmed = pc.utf8_trim_whitespace(pa.Array.from_buffers(pa.large_string(), len(ends) - 1, buffers))
        lines = Lines(source, trimmed, np.arange(1, len(ends)))[source.format.skip_rows :]
        return lines[to_numpy(pc.binary_length(lines.texts), np.int64) > 0]

    @staticmethod
    def of(source: Source, numbered: Sequence[tuple[int, str]]) -> "Lines":
        rows = np.array([row for row, _ in numbered], np.int64)
        return Lines(source, texts([text for _, text in numbered]), rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | np.ndarray) -> "Lines":
        chosen = self.texts[which] if isinstance(which, slice) else picked(self.texts, which)
        return Lines(self.source, chosen, self.rows[which])

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.rows.tolist(), self.texts.to_pylist(), strict=True)

    def match(self, pattern: str) -> Mask:
        return mask(pc.match_substring_regex(self.texts, f"^(?:{pattern})"))

    def between(self, first_row: float, last_row: float) -> "Lines":
        """Those below the one row and above the other."""
        return self[
            int(np.searchsorted(self.rows, first_row, "right")) : int(np.searchsorted(self.rows, last_row))
        ]

    def widths(self) -> Steps:
        return to_numpy(pc.list_value_length(pc.utf8_split_whitespace(self.texts)), np.int64)

    def whole(self, width: int) -> "Lines":
        """Less a last line that is cut short, as it is while the simulation runs."""
        if len(self) > 1 and self[-1:].widths()[0] < width:
            self.source.notice(f"left out row {self.rows[-1]}: it is cut short.")
            return self[:-1]
        return self

    def blocks(self, width: int, columns: Sequence[int] | None = None) -> Iterator[Block]:
        """The cells between spaces, of which each line must have `width`."""
        for start in range(0, len(self), BLOCK_ROWS):
            part = self[start : start + BLOCK_ROWS]
            cells = pc.utf8_split_whitespace(part.texts)
            widths = to_numpy(pc.list_value_length(cells), np.int64)
            if len(odd := np.flatnonzero(widths != width)):
                message = f"it has {widths[odd[0]]} values, where {width} are due. Mend or remove the row."
                raise self.source.error(message, int(part.rows[odd[0]]))
            flat = cells.flatten().cast(pa.string())
            wanted = range(width) if columns is None else columns
            yield Block([picked(flat, np.arange(at, len(flat), width)) for at in wanted], part.rows)

    def numbers(self, width: int, columns: Sequence[int]) -> Floats:
        """A row for each of the `columns`, with NaN for a cell that is not a number."""
        decimal = self.source.format.decimal or "."
        parts = [
            [parse_numbers(cells, decimal) for cells in block.columns]
            for block in self.blocks(width, columns)
        ]
        return np.hstack([np.empty((len(columns), 0)), *parts])
