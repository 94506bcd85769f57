"""A user's file as seekable bytes, with how to read it and where to send remarks about it."""

import bz2
import gzip
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

from harness.datafiles.cells import one_line
from harness.errors import InputError

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True)
class FileFormat:
    """The user's overrides. None means: find it from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int = 0

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.skip_rows < 0:
            raise InputError("--skip-rows cannot be negative.")


@dataclass(frozen=True)
class Source:
    name: str
    stream: IO[bytes]
    format: FileFormat
    notify: Callable[[str], None]

    def opening(self, size: int) -> bytes:
        start = self.stream.read(size)
        self.stream.seek(0)
        return start

    def notice(self, message: str) -> None:
        self.notify(f"{self.name}: {message}")

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        place = self.name
        if row is not None:
            place += f", row {row}"
        if column is not None:
            place += f", column '{column}'"
        return InputError(f"{place}: {message}")


@contextmanager
def open_source(
    path: str | os.PathLike[str], file_format: FileFormat, notify: Callable[[str], None]
) -> Iterator[Source]:
    """Open a file, a pipe or `-`, compressed or not. Failures to read it become InputError."""
    name = "standard input" if path == "-" else one_line(os.fspath(path))
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if path == "-" or not stream.seekable():
                # The kind and the encoding are found by looking ahead, which a pipe does not allow.
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                stream = copy
            start = stream.read(8)
            stream.seek(0)
            for magic, decompress in _DECOMPRESSORS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(decompress(stream))
            yield Source(name, stream, file_format, notify)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}.") from error
