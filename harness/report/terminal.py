"""Tables and progress on a terminal. Results go to standard output and all else to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.errors import PATIENCE_SECONDS, printable, say
from harness.report.tables.table import Table

_PIPED_WIDTH = 160
_PROSE_WIDTH = 30
_LOG_SECONDS = 10
_STARTING = "loading and compiling"
_STYLES = {
    r"\bagrees$|^holds\b": "green",
    r"\bdiffers$|^fails\b": "bold red",
    r"\bnot comparable$|^undecided\b|^not refuted\b": "yellow",
}


def heading(title: str, description: str) -> None:
    console = _console()
    console.rule(_text(title, "bold"), align="left")
    if description:
        console.print(_text(description))
    console.print()


def show(tables: Iterable[Table]) -> None:
    console = _console()
    for table in tables:
        console.print(_text(table.title, "bold"))
        for panel in _panels(table, console.width) if table.rows else ():
            console.print(_grid(panel))
        for note in table.notes:
            console.print(_text(note, "dim" if table.rows else ""))
        console.print()


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH, highlight=False)


def _text(content: str, style: str = "") -> Text:
    """Text objects are never read as markup."""
    return Text(printable(content), style)


def _panels(table: Table, width: int) -> Iterator[Table]:
    """A table too wide for the terminal is cut into panels that each repeat the row labels."""
    widths = [
        2 + max(map(cell_len, (*column, *(row[index] for row in table.rows))))
        for index, column in enumerate(table.columns)
    ]
    for index in range(len(widths) - table.prose_columns, len(widths)):
        widths[index] = min(widths[index], _PROSE_WIDTH)
    return table.fitting(widths, width + 2)


def _grid(table: Table) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index in range(len(table.columns)):
        title = _text("\n".join(row[index] for row in table.heading_rows))
        numbers = table.is_number_column(index)
        grid.add_column(title, justify="right" if numbers else "left", no_wrap=numbers, overflow="fold")
    for row in table.rows:
        cells = [_text(cell) for cell in row]
        for cell in cells:
            for pattern, style in _STYLES.items():
                cell.highlight_regex(pattern, style)
        grid.add_row(*cells)
    return grid


@contextmanager
def progress_bar(name: str, done: int, total: int, *, visible: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and an occasional line in a log."""
    if not visible:
        yield lambda rows: None
    elif sys.stderr.isatty():
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn("rows"),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(f"{printable(name)} ({_STARTING})", total=total, completed=done)
            yield lambda rows: bar.update(task, advance=rows, description=printable(name))
    else:
        started, first, over = time.monotonic(), done, threading.Event()

        def log() -> None:
            stage = f" ({_STARTING})" * (done == first)
            seconds = time.monotonic() - started
            say(f"{name}: {done:,} of {total:,} rows ({done / total:.0%}) in {seconds:.0f} s{stage}")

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
