"""The `harness` command. Each subcommand parses, calls the Python API and prints.

Modules here import the rest of the package inside their functions, so that `--help` stays quick.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.analyze import analyze
from harness.cli.results import baseline, check, replay, report
from harness.cli.run import list_command, new, reproduce, run
from harness.engine.interrupts import guarded
from harness.errors import InputError, RunError, say

app = typer.Typer(
    help="Coverage studies of joint confidence regions for simulation output.",
    epilog="Exit status: 0 done, 1 a check failed, no region could be formed or a run could not finish, "
    "2 bad input, 130 stopped.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (reproduce, run, report, check, baseline, replay, analyze):
    app.command()(command)
app.command("list")(list_command)
app.command()(new)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"coverage-harness {version('coverage-harness')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    _leave_ascii()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _as_a_command(), guarded(exits=True):
            app(prog_name="harness")
    except KeyboardInterrupt:
        _leave("Stopped.", 130)
    except InputError as error:
        _leave(f"error: {error}", 2)
    except RunError as error:
        _leave(f"error: {error}", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _leave(f"error: {error.filename or 'cannot go on'}: {error.strerror or error}", 1)
    except MemoryError:
        _leave("error: the machine ran out of memory.", 1)
    except UnicodeEncodeError as error:
        letters = error.object[error.start : error.end]
        _leave(f"error: {error.encoding} has no {letters!a}. Set PYTHONUTF8=1, or change that name.", 2)
    except ValueError as error:
        from harness.regions.estimate import NoRegion

        if not isinstance(error, NoRegion):
            raise
        _leave(f"no region: {error}", 1)
    finally:
        if _is_the_program():
            # Python is about to wait for its threads, where Ctrl-C gives a traceback. A second one ends it.
            signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.SIG_DFL))


def _is_the_program() -> bool:
    """As against a call from a test or a script."""
    return any(Path(each).stem == "harness" for each in sys.orig_argv[:3])


def _leave_ascii() -> None:
    """Under LC_ALL=C, Python may know no letter beyond ASCII in names and arguments. Start again in UTF-8."""
    if sys.getfilesystemencoding() == "ascii" and _is_the_program() and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Warnings are plain lines, and the SIGTERM with which a batch system ends a job acts as Ctrl-C."""
    with warnings.catch_warnings(), ExitStack() as undo:
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, earlier)
        yield


def _leave(message: str, status: int) -> None:
    say(message)
    sys.exit(status)
