"""The text of a small file, however an editor saved it."""

import codecs
from pathlib import Path

from generators.core.parameters import ParameterError

MAX_FILE_BYTES = 1_000_000
# The UTF-32 marks come first, since one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str | None:
    """What a byte-order mark or the pattern of zero bytes shows. None is UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(path: Path, notes: list[str] | None = None) -> str:
    """A guess at the code page is added to the `notes`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ParameterError(f"{path}: cannot read it: {reason}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise ParameterError(f"{path}: the file is over the limit of {MAX_FILE_BYTES:,} bytes. Split it.")
    marked = marked_encoding(data[:4096])
    for encoding in [marked] if marked else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].count(b"\n") + 1
            continue
        if encoding == "cp1252" and notes is not None:
            notes.append(
                f"{path.name} is not UTF-8, so it was read as cp1252. If names look wrong, save it as UTF-8."
            )
        return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise ParameterError(f"{path}, line {line}: this is not UTF-8 or UTF-16 text. Save it as UTF-8.")
