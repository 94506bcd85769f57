"""Work that several estimators do on the same data, done once and charged to each."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from time import perf_counter
from typing import Any, Self, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Sharing:
    """A context in which each `shared` function remembers its latest answer. The data must not change."""

    def __enter__(self) -> Self:
        self.latest: dict[object, tuple[Any, Any, Any, float]] = {}
        self.seconds_saved = 0.0
        self._token = _OPEN.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _OPEN.reset(self._token)

    def clock(self) -> float:
        """The time in seconds, as if every answer from memory had been worked out again."""
        return perf_counter() + self.seconds_saved


_OPEN: ContextVar[Sharing | None] = ContextVar("sharing", default=None)


def shared(compute: Function) -> Function:
    """A decorator for work to share. It knows the first argument by identity, and any others by value."""

    @wraps(compute)
    def remembered(subject: Any, *more: Any) -> Any:
        sharing = _OPEN.get()
        if sharing is None:
            return compute(subject, *more)
        known, given, result, seconds = sharing.latest.get(compute, (None, (), None, 0.0))
        if known is subject and given == more:
            sharing.seconds_saved += seconds
            return result
        started = sharing.clock()
        result = compute(subject, *more)
        sharing.latest[compute] = subject, more, result, sharing.clock() - started
        return result

    return cast(Function, remembered)
