"""Ending a busy child process when this one dies, even by SIGKILL."""

import os
import subprocess
import weakref
from contextlib import suppress
from typing import IO

_SCRIPT = 'while read -r line; do target=$line; done; [ -z "$target" ] || kill -s KILL -- "$target"'
_inputs: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


class Guard:
    """A shell that kills its target when its input ends, as that does however we die.

    R or compiled code at work could not notice our death for itself. Windows has no such shell.
    """

    def __init__(self) -> None:
        self._target: int | None = None
        self._shell = None
        if os.name == "posix":
            self._shell = subprocess.Popen(
                ["/bin/sh", "-c", _SCRIPT],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            assert self._shell.stdin
            _inputs.add(self._shell.stdin)

    def watch(self, target: int | None) -> None:
        """Name the process to kill, or its group by the negative number, or none."""
        if self._shell and self._shell.stdin and target != self._target:
            self._target = target
            with suppress(BrokenPipeError, ValueError):  # the shell was killed, or we have let go of it
                self._shell.stdin.write(f"{target or ''}\n".encode())

    def close(self) -> None:
        """Let go of the shell, which kills the target if there is one."""
        if self._shell and self._shell.stdin:
            self._shell.stdin.close()
            self._shell.wait()


def _close_inherited() -> None:
    """A forked child would keep each shell's input open after our death."""
    for each in list(_inputs):
        each.close()


if os.name == "posix":
    os.register_at_fork(after_in_child=_close_inherited)
