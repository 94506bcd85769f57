"""`harness report`."""

from typing import Annotated

import typer

from harness.cli.arguments import Folder
from harness.errors import InputError, say
from harness.report.waiting import waiting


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
) -> None:
    """Print a run's tables and write its report.html. A folder of studies gets an index.html too."""
    with waiting("Loading the libraries"):
        from harness.cli.index import write_index
        from harness.engine.manifest import results_folders
        from harness.report import terminal
        from harness.report.export import Export
        from harness.results import contents_of
        from harness.study import load

    wanted = [name.strip() for given in formats or () for name in given.split(",")]
    export, opened, faults = Export.checked(wanted, width, font_size), {}, []
    for each in results_folders(folder):
        try:
            with waiting(f"Making the report of {each}"):
                results = load(each)
                written = [*results.export(*wanted, width=width, font_size=font_size), results.report()]
        except InputError as error:  # one unfinished study should not hold up the others
            faults.append(str(error))
            continue
        opened[each] = contents_of(results)
        terminal.heading(results.name, "")
        terminal.show(opened[each].shown_tables)
        for path in written:
            say(f"Wrote {path}")
    if opened and folder not in opened:
        write_index(folder, opened, export)
    if faults:
        raise InputError("\n".join(faults))
