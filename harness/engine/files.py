"""Files that are either whole or absent."""

import os
from pathlib import Path

from harness.errors import RunError

PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """`durable` also survives a power cut. Chunks do without: their checksums catch that case."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. "
            "Finished work is kept; mend that and run the same command again."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
