"""Keep a process from going on after Ctrl-C, and from ending without a word."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NoReturn

from harness.errors import RunError

_raised: list[BaseException] = []


class ProcessExit(BaseException):
    """Code called `os._exit`, which would have ended the caller's process with any status, even 0."""


@contextmanager
def guarded(*, exits: bool = False) -> Iterator[None]:
    """Whatever a signal handler raises in the block also leaves it, though code in between swallows it.

    Compiled code, the compiler's callbacks and a bare `except` in a plug-in all do that. With `exits`,
    which is for a process that is ours alone, `os._exit` is caught as well.
    """
    already_guarded = (
        isinstance(sys.unraisablehook, partial) and sys.unraisablehook.func is _unless_remembered
    )
    if already_guarded or threading.current_thread() is not threading.main_thread():
        yield
        return
    with ExitStack() as undo:
        undo.callback(_raised.clear)
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                undo.callback(signal.signal, number, signal.signal(number, partial(_remember, handler)))
        undo.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        sys.unraisablehook = partial(_unless_remembered, sys.unraisablehook)
        if exits:
            undo.callback(setattr, os, "_exit", os._exit)
            os._exit = partial(_exit, os._exit, os.getpid())  # type: ignore[assignment]
        try:
            yield
        except ProcessExit as leaving:
            raise RunError(f"a plug-in {leaving}. Have it raise an exception instead.") from leaving
        finally:
            raise_if_interrupted()


def raise_if_interrupted() -> None:
    if _raised:
        raise _raised[0] from None


def _remember(handler: Any, *arguments: Any) -> None:
    try:
        handler(*arguments)
    except BaseException as error:
        _raised.append(error)
        raise


def _unless_remembered(hook: Any, unraisable: Any) -> None:
    """Python prints a traceback for an interrupt that it had to ignore in a callback."""
    if unraisable.exc_value not in _raised:
        hook(unraisable)


def _exit(really: Any, guarded_process: int, status: int) -> NoReturn:
    if os.getpid() != guarded_process:  # a forked child ends this way by design
        really(status)
    raise ProcessExit(f"ended the process with os._exit({status})")
