"""Bytes to text, in pieces that end at the end of a row."""

import codecs
import io
import re
from collections.abc import Iterator

from generators.core.cells import COLOUR_CODE
from generators.core.text import marked_encoding
from harness.datafiles.source import Source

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
