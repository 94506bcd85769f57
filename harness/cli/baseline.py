"""`harness baseline`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.arguments import Folder
from harness.errors import say
from harness.report.waiting import waiting


def baseline(
    folder: Folder,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="Where to write the baseline.")],
) -> None:
    """Save a run's tables as a baseline, small enough to commit."""
    with waiting("Loading the libraries"):
        from harness.engine.manifest import results_folders
        from harness.results import Results

    for each in results_folders(folder):
        with waiting(f"Making the tables of {each}"):
            written = Results(each).save_baseline(target / each.relative_to(folder))
        say(f"Wrote {written}")
