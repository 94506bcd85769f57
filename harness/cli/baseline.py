"""`harness baseline`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.arguments import Folder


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
