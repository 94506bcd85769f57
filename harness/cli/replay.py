"""`harness replay`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.errors import say
from harness.report.waiting import waiting


def replay(
    design: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder, or a design file.")],
    replication: Annotated[int, typer.Option(min=0, metavar="R", help="Its number, counted from 0.")],
    cell: Annotated[int, typer.Option(min=1, metavar="C", help="The number in the `cell` column.")] = 1,
    estimator: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this estimator.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the data here.")] = None,
) -> None:
    """Run one replication again and hand back its data."""
    with waiting(f"Running replication {replication} of cell {cell}"):
        from harness import replaying
        from harness.report import terminal
        from harness.report.replay_table import replay_table

        again = replaying.replay(design, cell=cell, replication=replication, estimator=estimator, out=out)
    terminal.show([replay_table(again.regions, again.errors, again.truths)])
    if out:
        say(f"Wrote {out}")
