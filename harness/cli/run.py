"""`harness run` and `harness reproduce`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from harness.design.cells import Design
    from harness.results import Results

Replications = Annotated[
    int | None, typer.Option(min=1, metavar="R", help="Replications a cell, in place of the design's.")
]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", metavar="N", help="Workers. Default: all cores.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Report = Annotated[bool, typer.Option(help="Write report.html.")]


def run(
    design: Annotated[Path, typer.Argument(metavar="DESIGN.yaml", help="The design file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Results folder. Default: runs/NAME.")
    ] = None,
    replications: Replications = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the design and show its cells.")] = False,
    report: Report = True,
) -> None:
    """Run a design, or carry on where an earlier run stopped."""
    from harness.design.reader import read_design
    from harness.report import terminal
    from harness.study import default_folder, preview

    checked = read_design(design, replications)
    folder = out or default_folder(checked)
    if dry_run:
        terminal.show(preview(checked, folder))
    else:
        _run_and_show(checked, folder, jobs, scheduler, report)


def reproduce(
    studies: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: the papers' six studies.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each study goes to DIR/STUDY.")] = Path("runs"),
    replications: Replications = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Run the shipped studies and compare them with the papers."""
    from harness.design.reader import read_design
    from harness.design.studies import PAPER_STUDIES, study_designs
    from harness.report import terminal
    from harness.report.verdict_tables import scoreboard

    designs = {
        place: read_design(path, replications)
        for study in studies or PAPER_STUDIES
        for place, path in study_designs(study).items()
    }
    verdicts = {}
    for place, design in designs.items():
        results = _run_and_show(design, out / place, jobs, scheduler, report)
        verdicts[place] = (results.comparison, results.claims)
    terminal.show([scoreboard(verdicts)])


def _run_and_show(
    design: "Design", folder: Path, jobs: int | None, scheduler: str | None, report: bool
) -> "Results":
    from harness.report import terminal
    from harness.results import contents_of
    from harness.study import run_design

    with _interruptible(folder):
        results = run_design(design, folder, jobs=jobs, scheduler=scheduler, report=report, progress=True)
    terminal.heading(design.name, design.description)
    terminal.show(contents_of(results).shown_tables)
    terminal.say(f"Results are in {folder}")
    return results


@contextmanager
def _interruptible(folder: Path) -> Iterator[None]:
    import signal

    from harness.report import terminal

    # A batch system ends a job with SIGTERM; treating it as Ctrl-C stops the workers too.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        terminal.say(f"Stopped. Finished work is kept in {folder}; the same command carries on.")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
