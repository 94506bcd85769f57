"""Remarks on how data were read."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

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
