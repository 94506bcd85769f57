"""Tables and progress on a terminal. Results go to standard output and all else to standard error."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.text import Text

from harness.errors import PATIENCE_SECONDS, printable, say
from harness.report.tables.table import Table
from harness.report.text_grid import text_grid, wrapped

_PIPED_WIDTH, _LEAST_WIDTH = 160, 20
_LOG_SECONDS = 10
_STARTING = "loading and compiling"
_STYLES = {
    "agrees|holds": "green",
    "differs|fails": "bold red",
    "not comparable|undecided|not refuted": "yellow",
}


def heading(title: str, description: str = "") -> None:
    console = _console()
    console.rule(_text(title, "bold"), align="left")
    if description:
        _print(console, wrapped(printable(" ".join(description.split())), console.width), "dim")


def show(tables: Iterable[Table]) -> None:
    console = _console()
    for table in tables:
        if table.section == "conclusions":
            for note in table.notes:
                first, *rest = wrapped(printable(note), console.width - 2)
                _print(console, [f"- {first}", *(f"  {line}" for line in rest)])
        else:
            _print(console, wrapped(printable(table.title), console.width), "bold")
            for line in text_grid(table, console.width):
                console.print(_coloured(line), soft_wrap=True)
            for note in table.notes:
                _print(console, wrapped(printable(note), console.width), "dim" if table.rows else "")
        console.print()


def _console() -> Console:
    """Output that is piped to a pager still ends up on the terminal."""
    is_known = os.environ.get("COLUMNS", "").isdigit() or sys.stdout.isatty() or sys.stderr.isatty()
    console = Console(width=None if is_known else _PIPED_WIDTH, highlight=False)
    console.width = max(console.width, _LEAST_WIDTH) if console.width else _PIPED_WIDTH
    return console


def _text(content: str, style: str = "") -> Text:
    """Text objects are never read as markup."""
    return Text(printable(content), style)


def _print(console: Console, lines: Iterable[str], style: str = "") -> None:
    console.print(Text("\n".join(lines), style), soft_wrap=True)


def _coloured(line: str) -> Text:
    text = Text(line)
    for pattern, style in _STYLES.items():
        text.highlight_regex(rf"(?<=  )({pattern})(?=  |$)", style)
    return text


@contextmanager
def progress_bar(
    name: str, done: int, total: int, *, visible: bool, unit: str = "rows"
) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and an occasional line in a log."""
    if not visible:
        yield lambda rows: None
    elif sys.stderr.isatty():
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn(unit),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(f"{printable(name)} ({_STARTING})", total=total, completed=done)
            yield lambda rows: bar.update(task, advance=rows, description=printable(name))
    else:
        started, first, over = time.monotonic(), done, threading.Event()

        def log() -> None:
            stage = f" ({_STARTING})" if done == first else ""
            seconds = time.monotonic() - started
            say(f"{name}: {done:,} of {total:,} {unit} ({done / total:.0%}) in {seconds:.0f} s{stage}")

        def keep_logging() -> None:
            pause = PATIENCE_SECONDS
            while not over.wait(pause):
                log()
                pause = max(_LOG_SECONDS, (time.monotonic() - started) / 20)

        def advance(rows: int) -> None:
            nonlocal done
            done += rows

        threading.Thread(target=keep_logging, daemon=True).start()
        try:
            yield advance
        finally:
            over.set()
        log()
