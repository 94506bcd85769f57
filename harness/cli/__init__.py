"""The `harness` command. Each subcommand parses, calls the Python API and prints.

Modules here import the rest of the package inside their functions, so that `--help` stays quick.
"""

import os
import sys

import typer

from harness.cli.analyze import analyze
from harness.cli.baseline import baseline
from harness.cli.catalogue import list_command, new
from harness.cli.check import check
from harness.cli.replay import replay
from harness.cli.report import report
from harness.cli.run import reproduce, run
from harness.errors import InputError, RunError, printable

app = typer.Typer(
    help="Coverage studies of joint confidence regions for simulation output.",
    epilog="Exit status: 0 done, 1 a check failed or no region could be formed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (reproduce, run, report, check, baseline, replay, analyze):
    app.command()(command)
app.command("list")(list_command)
app.command()(new)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="harness")
    except InputError as error:
        _leave(f"error: {error}", 2)
    except RunError as error:
        _leave(f"error: {error}", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _leave(f"error: {error.filename or 'cannot go on'}: {error.strerror or error}", 1)
    except ValueError as error:
        from harness.regions.status import NoRegion

        if not isinstance(error, NoRegion):
            raise
        _leave(f"no region: {error}", 1)


def _leave(message: str, status: int) -> None:
    print(printable(message), file=sys.stderr)
    sys.exit(status)
