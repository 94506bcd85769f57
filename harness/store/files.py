"""Files that are either whole or absent, and the guard on a file that the user names as an output."""

import os
from collections.abc import Iterable
from pathlib import Path

from harness.errors import InputError, RunError

PARTIAL_FILES = ".*.[0-9]*.partial"


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """`durable` also survives a power cut. Chunks do without: their checksums catch that case."""
    try:
        _replace(path, as_bytes(content), durable)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. "
            "Finished work is kept; mend that and run the same command again."
        ) from None


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under any of its names. Call this before the work."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file to write.")
    for given in inputs if os.path.isfile(path) else ():
        if os.path.isfile(given) and path.samefile(given):
            raise InputError(f"writing {path} would overwrite the input {given}. Choose another name.")


def write_output(path: Path, content: bytes | str, inputs: Iterable[Path] = ()) -> None:
    """Write a file that the user named. For files whose names we choose there is `OwnFiles`."""
    check_output(path, inputs)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            path.write_bytes(as_bytes(content))
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            _replace(path.resolve(), as_bytes(content), durable=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def as_bytes(content: bytes | str) -> bytes:
    """UTF-8. Bytes of a file name that the locale could not decode are spelt out, as JSON spells them."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def _replace(path: Path, content: bytes, durable: bool) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
