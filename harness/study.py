"""Run a design, open its results, and check them against a baseline."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from harness.design.cells import Design
from harness.design.reader import DesignLike, read_design
from harness.engine.plan import plan
from harness.engine.runner import compute
from harness.engine.store import Store, claim_folder
from harness.errors import InputError, printable
from harness.report.design_tables import preview_tables
from harness.report.table import Table
from harness.report.terminal import progress_bar

# The analysis libraries take seconds to import, which a bad design or a dry run should not wait for.
if TYPE_CHECKING:
    from harness.results import Results

PathLike = str | os.PathLike[str]


def run(
    design: DesignLike,
    out: PathLike | None = None,
    *,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Run a design, given as a path or a dict, into the folder `out` (default: runs/NAME).

    Rows that the folder already has are kept. `jobs` defaults to all cores; `scheduler` is the address of
    a Dask scheduler to use in their place. Raises InputError before any work if the design is bad.
    """
    checked = read_design(design, replications)
    folder = default_folder(checked) if out is None else Path(out)
    return run_design(checked, folder, jobs=jobs, scheduler=scheduler, report=report, progress=progress)


def run_design(
    design: Design, folder: Path, *, jobs: int | None, scheduler: str | None, report: bool, progress: bool
) -> Results:
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs must be a number of workers, or -1 for all cores, not {jobs!r}.")
    manifest, work = plan(design, folder)
    for note in design.notes:
        _tell(note)
    with claim_folder(folder):
        store = Store(folder, manifest, _tell)
        store.open()
        stored, total = store.row_counts()
        if progress and stored:
            _tell(f"{stored:,} of {total:,} rows are stored already; {total - stored:,} are left to compute.")
        if stored < total:
            with progress_bar(design.name, stored, total, visible=progress) as advance:
                compute(work, store, jobs=jobs, scheduler=scheduler, tell=_tell, advance=advance)
        from harness.results import contents_of

        results = load(folder)
        contents_of(results).write_tables(folder)
        if report:
            results.report()
    return results


def preview(design: Design, folder: Path) -> list[Table]:
    """What a run would do. Nothing is written."""
    manifest, _ = plan(design, folder)
    store = Store(folder, manifest, _tell)
    store.survey()
    return preview_tables(manifest, folder, *store.row_counts())


def default_folder(design: Design) -> Path:
    return Path("runs") / (re.sub(r"[^\w.-]+", "-", design.name).strip(".-")[:60] or "design")


def load(folder: PathLike) -> Results:
    """Open a results folder or a baseline. None of the design's code is run."""
    from harness.results import Results

    return Results(folder)


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
