"""`harness check`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.arguments import Folder


def check(
    folder: Folder,
    baseline: Annotated[Path, typer.Option(metavar="DIR", help="The results to hold it to.")],
    level: Annotated[float, typer.Option(help="The chance of any false alarm in the whole check.")] = 0.01,
    time: Annotated[
        bool, typer.Option("--time", help="Fail also if an estimator has become over three times slower.")
    ] = False,
) -> None:
    """Test results against a baseline. Exits 1 on a regression or a missing cell."""
    from harness import checking
    from harness.report import terminal
    from harness.report.check_tables import check_tables

    outcome = checking.check(folder, baseline, level=level, time=time)
    terminal.show(check_tables(outcome))
    raise typer.Exit(0 if outcome.passed else 1)
