"""Telling a fault of the machine or the design, which ends a run, from a failure that is a result."""

import builtins
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from traceback import walk_tb

from harness.errors import Crash, Refusal

# By precedence. Compiled code turns whatever a signal handler raises into a SystemError.
_FAULTS = (KeyboardInterrupt, (MemoryError, OSError, ImportError, BrokenExecutor), SystemError)
# Code often tries an optional library or file, and goes on to its real work in the handler.
_PROBES = (ImportError, FileNotFoundError)


def as_result(error: BaseException) -> BaseException:
    """The error, if it follows from the data and the code. A fault of the machine or the design is raised."""
    if fault := error if isinstance(error, Refusal | Crash) else machine_fault(error):
        raise fault
    return error


def machine_fault(error: BaseException) -> BaseException | None:
    """The fault of the machine that this error is or was caused by, however a library has wrapped it."""
    # The system's own time-outs have a number. Any other is the code giving up on its data.
    behind = [each for each in _behind(error, []) if not isinstance(each, TimeoutError) or each.errno]
    return next((each for kinds in _FAULTS for each in behind if isinstance(each, kinds)), None)


def names_fault(name: str) -> bool:
    """Whether an exception of this name is a fault of the machine, for rows that keep only the name."""
    kind = None if name == "TimeoutError" else getattr(builtins, name, None)
    return (isinstance(kind, type) and issubclass(kind, _FAULTS)) or name.endswith("MemoryError")


def _behind(error: BaseException, seen: list[BaseException]) -> Iterator[BaseException]:
    if any(error is each for each in seen):
        return
    seen.append(error)
    yield error
    earlier = list(error.exceptions) if isinstance(error, BaseExceptionGroup) else []
    for each in filter(None, [*earlier, error.__cause__ or _being_handled(error)]):
        yield from _behind(each, seen)


def _being_handled(error: BaseException) -> BaseException | None:
    """What the failing code had caught just before. What the caller of the run had caught does not count."""
    caught = error.__context__
    if caught is None or caught.__traceback__ is None or isinstance(caught, _PROBES):
        return None
    catcher = caught.__traceback__.tb_frame
    return caught if any(frame is catcher for frame, _ in walk_tb(error.__traceback__)) else None
