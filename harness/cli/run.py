"""The commands that start from a design: `run`, `reproduce`, `list` and `new`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.errors import say, waiting

if TYPE_CHECKING:
    from harness.design.cells import Design
    from harness.engine.runner import ExecutionOptions
    from harness.report.printed import Detail

Replications = Annotated[
    int | None, typer.Option(min=1, metavar="R", help="Replications a cell, in place of the design's.")
]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", metavar="N", help="Workers. Default: all cores.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Give up a replication after this long. Default: never."),
]
Added = Annotated[
    list[str] | None,
    typer.Option(
        "--estimator",
        metavar="FILE:NAME",
        help="Add an estimator, such as mine.py:f or '{type: mine.R:f, lags: 5}'. Repeatable.",
    ),
]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Tables = Annotated[bool, typer.Option("--tables", help="Print every table, and not only the headlines.")]


def run(
    design: Annotated[Path, typer.Argument(metavar="DESIGN.yaml", help="The design file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Results folder. Default: runs/NAME.")
    ] = None,
    estimators: Added = None,
    replications: Replications = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the design and show its cells.")] = False,
    report: Report = True,
    tables: Tables = False,
) -> None:
    """Run a design, or carry on where an earlier run stopped."""
    with waiting(f"Reading {design}"):
        from harness.design.reader import read_design
        from harness.engine.runner import ExecutionOptions
        from harness.report import terminal
        from harness.study import default_folder, preview

        execution, checked = (
            ExecutionOptions(jobs, scheduler, time_limit),
            read_design(design, replications, added=_added(estimators)),
        )
    folder = out or default_folder(checked)
    if dry_run:
        with waiting(f"Checking the rows in {folder}"):
            planned = preview(checked, folder)
        terminal.show(planned)
    else:
        _run_and_show(checked, folder, execution, report, "all" if tables else "headlines")
        say(_where_to_look(folder, tables))


def reproduce(
    studies: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: the papers' six studies.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each study goes to DIR/STUDY.")] = Path("runs"),
    estimators: Added = None,
    replications: Replications = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    report: Report = True,
    tables: Tables = False,
) -> None:
    """Run the shipped studies and compare them with the papers."""
    with waiting("Reading the designs"):
        from harness.design.reader import PAPER_STUDIES
        from harness.engine.runner import ExecutionOptions
        from harness.report import terminal
        from harness.reporting import stored_scoreboard, write_index
        from harness.shipped import design_names, read_studies

        execution = ExecutionOptions(jobs, scheduler, time_limit)
        designs, left_out = read_studies(studies or PAPER_STUDIES, replications, _added(estimators))
    detail: Detail = "all" if tables else "headlines" if len(set(studies or ())) == 1 else "conclusions"
    for name, design in designs.items():
        _run_and_show(design, out / name, execution, report, detail)
    if len(designs) > 1:
        terminal.show([stored_scoreboard(out, designs, brief=not tables)])
    for name, reason in left_out.items():
        say(f"{name} is left out, because an added estimator does not fit its design: {reason}")
    say(_where_to_look(out, tables))
    if report:
        for path in write_index(out, only=design_names()):
            say(f"Wrote {path}")


def _where_to_look(folder: Path, tables: bool) -> str:
    hint = "" if tables else "\nThe same command with --tables prints every table."
    return f"Results are in {folder}{hint}"


def _added(estimators: list[str] | None) -> list[Any]:
    from harness.design.located import without_locations
    from harness.design.yaml_reader import parse_yaml

    return [
        without_locations(parse_yaml(each, "--estimator")) if each.startswith("{") else each
        for each in estimators or ()
    ]


def _run_and_show(
    design: "Design", folder: Path, execution: "ExecutionOptions", report: bool, detail: "Detail"
) -> None:
    from harness.report import terminal
    from harness.report.printed import chosen_tables
    from harness.study import run_design, stored_tables

    try:
        run_design(design, folder, execution, report=report, progress=True, shown=True)
    except KeyboardInterrupt:
        say(f"Finished work is kept in {folder}; the same command carries on.")
        raise
    terminal.heading(design.name, "" if detail == "conclusions" else design.description)
    terminal.show(chosen_tables(stored_tables(folder), detail))


def list_command(
    name: Annotated[str | None, typer.Argument(help="Show only this generator, estimator or study.")] = None,
) -> None:
    """Show generators, estimators, studies and their parameters."""
    with waiting("Loading the models and estimators"):
        from harness.catalogue import catalogue
        from harness.report import terminal

        tables = catalogue(name)
    terminal.show(tables)


def new(file: Annotated[Path, typer.Argument(metavar="FILE", help="The design file to write.")]) -> None:
    """Write a commented starter design."""
    from harness.shipped import write_starter

    write_starter(file)
    typer.echo(f"Wrote {file}. Run it with: harness run {file}", err=True)
