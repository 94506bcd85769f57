"""Work that the estimators of one replication have in common, done once and charged to each."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from time import perf_counter
from typing import Any, Self, TypeVar

Subject = TypeVar("Subject")
Result = TypeVar("Result")


class Sharing:
    """While it is open, each `shared` function remembers its latest answer, so the data must stay as it is.

    `seconds_saved` adds up the time that the answers given from memory first took.
    """

    def __enter__(self) -> Self:
        self.latest: dict[object, tuple[Any, Any, float]] = {}
        self.seconds_saved = 0.0
        self._token = _OPEN.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _OPEN.reset(self._token)


_OPEN: ContextVar[Sharing | None] = ContextVar("sharing", default=None)


def shared(compute: Callable[[Subject], Result]) -> Callable[[Subject], Result]:
    @wraps(compute)
    def remembered(subject: Subject) -> Result:
        sharing = _OPEN.get()
        if sharing is None:
            return compute(subject)
        known, result, seconds = sharing.latest.get(compute, (None, None, 0.0))
        if known is subject:
            sharing.seconds_saved += seconds
            return result
        started = perf_counter()
        result = compute(subject)
        sharing.latest[compute] = subject, result, perf_counter() - started
        return result

    return remembered
