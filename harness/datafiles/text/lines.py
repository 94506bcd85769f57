"""Bytes to text in pieces of whole rows, and its lines for dialects that mix numbers with other things."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Steps
from generators.core.text import marked_encoding
from generators.support.splitting import COLOUR_CODE
from harness.datafiles.grid import BLOCK_ROWS, Block, Mask, from_numpy, mask, picked, texts, to_numpy
from harness.datafiles.source import Source
from harness.datafiles.text.numerals import parse_numbers

PIECE_SIZE = 1 << 21
_OPENING_BYTES = 1 << 18
_LONGEST_QUOTE = 100  # lines
_ESCAPED_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def text_pieces(source: Source) -> Iterator[bytes]:
    """The file as UTF-8 with \\n ending every line."""
    encoding = source.format.encoding or _marked_encoding(source)
    source.stream.seek(0)
    try:
        # Code pages agree on digits and delimiters, so a wrong guess can only garble names.
        errors = "strict" if encoding else "surrogateescape"
        reader = io.TextIOWrapper(source.stream, encoding or "utf-8", errors)
    except LookupError:
        raise source.error(f"unknown --encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    guessed = False
    try:
        while text := _read_piece(reader):
            try:
                yield text.encode()
            except UnicodeEncodeError:
                if not guessed:
                    source.notice("not UTF-8, so read as cp1252. If names look wrong, give --encoding.")
                guessed = True
                yield text.translate(_ESCAPED_BYTES).encode()
    except UnicodeError as error:
        raise source.error(f"it is not {encoding} text ({error}). Give the right --encoding.") from None
    finally:
        if not source.stream.closed:
            reader.detach()  # so that the file can be read again


def opening_text(source: Source) -> str:
    """Enough to know a dialect by, from below the rows that the user skips."""
    encoding = source.format.encoding or _marked_encoding(source) or "utf-8"
    try:
        text = source.opening(_OPENING_BYTES).decode(encoding, "replace")
    except (LookupError, UnicodeError):
        return ""  # reading the file will say so
    lines = io.StringIO(text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", ""), newline=None).readlines()
    return unpasted("".join(lines[source.format.skip_rows :]))


def unpasted(text: str) -> str:
    """Without what a terminal or a web page adds to text that is copied from it. No line is lost."""
    if "\x1b" in text or "```" in text:
        text = re.sub("(?m)^```.*", "", COLOUR_CODE.sub("", text))
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _read_piece(reader: io.TextIOWrapper) -> str:
    text = reader.read(PIECE_SIZE) + reader.readline()
    quotes = text.count('"') if '"' in text else 0
    for _ in range(_LONGEST_QUOTE):
        if quotes % 2 == 0:
            break
        line = reader.readline()
        text, quotes = text + line, quotes + line.count('"')
    # Joined files keep their marks, and DOS ends a file with control-Z.
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").removesuffix("\x1a")
    return text if not text or text.endswith("\n") else text + "\n"


def _marked_encoding(source: Source) -> str | None:
    start = source.opening(4096)
    if (encoding := marked_encoding(start)) or start.startswith(codecs.BOM_UTF8):
        return encoding
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 50 or start.startswith(b"\x80"):
        raise source.error("it is not a table that can be read. Save it as CSV, xlsx, Parquet or .npy.")
    return None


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
