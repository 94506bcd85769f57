"""A user's file as seekable bytes, with how to read it, and the remarks on how it was read."""

import bz2
import gzip
import lzma
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from generators.support.splitting import as_typed, one_line
from harness.errors import InputError

Notify = Callable[[str], None]
_MOST_LISTED = 8


class DataNotice(UserWarning):
    """Part of the data was left out, or was read in a way that the user should know of."""


def warn_of(message: str) -> None:
    warnings.warn(message, DataNotice, stacklevel=2)


@contextmanager
def gathered(notify: Notify) -> Iterator[Callable[[str, str], None]]:
    """Takes a file's name and a remark. At the end, a remark that holds for several files is made once."""
    files: dict[str, dict[str, None]] = {}
    try:
        yield lambda name, message: files.setdefault(message, {}).update({name: None})
    finally:
        for message, names in files.items():
            notify(f"{first_of(list(names))}: {message}")


def first_of(files: Sequence[str]) -> str:
    return " and ".join(files) if len(files) < 3 else f"{files[0]} and {len(files) - 1} more files"


def quoted_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_LISTED]) + more


def as_listed(names: Sequence[str]) -> str:
    """As they are typed after an option that takes a list."""
    items = ('"' + name.replace('"', '""') + '"' if re.search('^"|,', name) else name for name in names)
    return shlex.quote(",".join(items))


FilePath = str | os.PathLike[str]

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,  # the level, then a block or the end
    rb"\xfd7zXZ|\]\0\0": lzma.open,  # xz, or the older lzma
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
    block: str | int | None = None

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
    remark: Callable[[str, str], None]
    index: Path | None = None  # of a CODA chain

    def opening(self, size: int) -> bytes:
        self.stream.seek(0)
        start = self.stream.read(size)
        self.stream.seek(0)
        return start

    def notice(self, message: str) -> None:
        self.remark(self.name, message)

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        location = self.name
        if row is not None:
            location += f", row {row}"
        if column is not None:
            location += f", column '{column}'"
        return InputError(f"{location}: {message}")


def display_name(path: FilePath) -> str:
    return "standard input" if path == "-" else one_line(as_typed(os.fsdecode(path)))


@contextmanager
def open_source(
    path: FilePath, file_format: FileFormat, remark: Callable[[str, str], None], index: Path | None = None
) -> Iterator[Source]:
    """Open a file, a pipe or `-`, compressed or not. Failures to read it become InputError."""
    name = display_name(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if path == "-" or not stream.seekable():
                # The kind and the encoding are found by looking ahead, which a pipe does not allow.
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                stream = copy
            start = stream.read(10)
            stream.seek(0)
            for magic, decompress in _DECOMPRESSORS.items():
                if re.match(magic, start):
                    stream = stack.enter_context(decompress(stream))
            yield Source(name, stream, file_format, remark, index)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}.") from error
