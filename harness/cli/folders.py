"""The commands that work on results folders."""

from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder, or a folder of them.")]


def report(
    folder: Folder,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="F", help="Also export: markdown, latex, pdf or svg. May be repeated."
        ),
    ] = None,
) -> None:
    """Print a run's tables and write its report.html."""
    from harness.engine.manifest import results_folders
    from harness.report import terminal
    from harness.study import load

    wanted = [name.strip() for given in formats or () for name in given.split(",")]
    for each in results_folders(folder):
        results = load(each)
        written = [*results.export(*wanted), results.report()]
        terminal.heading(results.name, "")
        terminal.show(results._tables)
        for path in written:
            terminal.say(f"Wrote {path}")


def check(
    folder: Folder,
    baseline: Annotated[Path, typer.Option(metavar="DIR", help="The results to hold it to.")],
    level: Annotated[float, typer.Option(help="The chance of any false alarm in the whole check.")] = 0.01,
) -> None:
    """Test results against a baseline. Exits 1 on a regression or a missing cell."""
    from harness import study
    from harness.report import terminal
    from harness.report.verdict_tables import check_tables

    outcome = study.check(folder, baseline, level=level)
    terminal.show(check_tables(outcome))
    raise typer.Exit(0 if outcome.passed else 1)


def baseline(
    folder: Folder,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="Where to write the baseline.")],
) -> None:
    """Save a run's tables as a baseline, small enough to commit."""
    from harness.engine.manifest import results_folders
    from harness.report import terminal
    from harness.study import load

    for each in results_folders(folder):
        terminal.say(f"Wrote {load(each).save_baseline(target / each.relative_to(folder))}")


def replay(
    design: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder, or a design file.")],
    replication: Annotated[int, typer.Option(min=0, metavar="R", help="Its number, counted from 0.")],
    cell: Annotated[int, typer.Option(min=1, metavar="C", help="The number in the `cell` column.")] = 1,
    estimator: Annotated[str | None, typer.Option(metavar="LABEL", help="Only this estimator.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the data here.")] = None,
) -> None:
    """Run one replication again and hand back its data."""
    from harness import replaying
    from harness.report import terminal
    from harness.report.replay_table import replay_table

    again = replaying.replay(design, cell=cell, replication=replication, estimator=estimator)
    terminal.show([replay_table(again.regions, again.errors, again.truths)])
    if out:
        again.save(out)
        terminal.say(f"Wrote {out}")
