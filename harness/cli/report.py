"""`harness report`."""

from typing import Annotated

import typer

from harness.cli.arguments import Folder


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
    from harness.results import contents_of
    from harness.study import load

    wanted = [name.strip() for given in formats or () for name in given.split(",")]
    for each in results_folders(folder):
        results = load(each)
        written = [*results.export(*wanted), results.report()]
        terminal.heading(results.name, "")
        terminal.show(contents_of(results).shown_tables)
        for path in written:
            terminal.say(f"Wrote {path}")
