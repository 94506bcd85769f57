"""The commands that start from a results folder: `report`, `check`, `baseline` and `replay`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.run import Tables
from harness.errors import say, waiting

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder, or a folder of them.")]


def report(
    folder: Folder,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="F", help="Also export: markdown, latex, pdf, svg or png. May be repeated."
        ),
    ] = None,
    width: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Of the exports, as in 3.3in, 85mm or 240pt. Default: 6.5in."),
    ] = None,
    font_size: Annotated[
        float | None, typer.Option(metavar="POINTS", help="Of the exported figures' text. Default: 9.")
    ] = None,
    tables: Tables = False,
) -> None:
    """Print a run's conclusions and write its report.html. A folder of studies gets an index.html too."""
    with waiting("Loading the libraries"):
        from harness.report import terminal
        from harness.report.export import Export
        from harness.report.printed import chosen_tables
        from harness.reporting import write_reports

    wanted = [name.strip() for given in formats or () for name in given.split(",")]
    for study, written in write_reports(folder, Export.checked(wanted, width, font_size)):
        if study:
            terminal.heading(study.manifest.name)
            terminal.show(chosen_tables(study.printed_tables, "all" if tables else "headlines"))
        for path in written:
            say(f"Wrote {path}")


def check(
    folder: Folder,
    baseline: Annotated[Path, typer.Option(metavar="DIR", help="The results to hold it to.")],
    level: Annotated[float, typer.Option(help="The chance of any false alarm in the whole check.")] = 0.01,
    time: Annotated[
        bool, typer.Option("--time", help="Fail also if an estimator has become over three times slower.")
    ] = False,
) -> None:
    """Test results against a baseline. Exits 1 on a regression or a missing cell."""
    from harness import results
    from harness.report import terminal
    from harness.report.tables.check import check_tables

    outcome = results.check(folder, baseline, level=level, time=time)
    terminal.show(check_tables(outcome))
    raise typer.Exit(0 if outcome.passed else 1)


def baseline(
    folder: Folder,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="Where to write the baseline.")],
) -> None:
    """Save a run's tables as a baseline, small enough to commit."""
    with waiting("Loading the libraries"):
        from harness.results import Results
        from harness.store.manifest import results_folders

    for each in results_folders(folder):
        with waiting(f"Making the tables of {each}"):
            written = Results(each).save_baseline(target / each.relative_to(folder))
        say(f"Wrote {written}")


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
        from harness.engine.rows import status_of
        from harness.report import terminal
        from harness.report.tables.replay import replay_table

        again = replaying.replay(design, cell=cell, replication=replication, estimator=estimator, out=out)
    failures = {label: status_of(error) for label, error in again.errors.items()}
    terminal.show([replay_table(again.regions, failures, again.truths)])
    if out:
        say(f"Wrote {out}")
