"""Run a design, and open its results."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.catalogue import method_records
from harness.design.cells import Design
from harness.design.reader import DesignLike, design_inputs, read_design
from harness.engine.broken import EarlyStop, ErrorTally
from harness.engine.interrupts import guarded
from harness.engine.pilots import Pilots
from harness.engine.plan import Job, code_parts, plan
from harness.engine.runner import ExecutionOptions, compute
from harness.errors import say, waiting
from harness.report.tables.design import preview_tables
from harness.report.tables.table import Table, from_stored_form, stored_form
from harness.report.terminal import progress_bar
from harness.store.files import check_output
from harness.store.folder import Store
from harness.store.ledger import REPORT, SHOWN, TABLE_FILES, OwnFiles, basis_of, claim_folder, table_files
from harness.store.manifest import MANIFEST
from harness.store.pilots import PilotStore

# The analysis libraries take seconds to import, which a bad design or a finished study should not wait for.
if TYPE_CHECKING:
    from harness.analysis.rowset import Rowset
    from harness.results import Results

PathLike = str | os.PathLike[str]


def run(
    design: DesignLike,
    out: PathLike | None = None,
    *,
    estimators: Sequence[Any] = (),
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Run a coverage study, or carry on where an earlier run of it stopped.

    Rows that the folder already has are kept, and only the missing ones are computed. Apart from the
    timings, the rows do not depend on the number of workers or on how often the run was interrupted.

    Parameters
    ----------
    design : path or dict
        A design file, or the same content as a dict. A dict may hold your own functions and classes as
        estimators and generators.
    out : path, optional
        The results folder. The default is ``runs/NAME``, after the design's name.
    estimators : list, optional
        Further estimators, written as in a design, to run beside the design's own and show in its tables.
    replications : int, optional
        The number of replications in each cell, in place of the design's.
    jobs : int, optional
        The number of worker processes. The default, like -1, is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler whose workers are to be used in place of this machine's.
    time_limit : float, optional
        The seconds after which a replication is given up. It is then named and left missing, never
        counted as a miss. By default there is no limit.
    report : bool, default True
        Whether to write report.html.
    progress : bool, default False
        Whether to show progress on standard error.

    Returns
    -------
    Results
        The study's tables.

    Raises
    ------
    InputError
        Before any work, if the design is bad or the run would overwrite a file that it did not write.
    RunError
        If the run could not finish, as when memory ran out or a plug-in crashed, or if an estimator or the
        model raised an error in every replication. Finished work is kept.

    Examples
    --------
    >>> import harness
    >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
    >>> results = harness.run(design, "runs/mm1", replications=20, jobs=1, report=False)
    >>> results.summary[["estimator", "replications", "nominal"]]
      estimator  replications  nominal
    0       mbm            20     0.95
    """
    execution = ExecutionOptions(jobs, scheduler, time_limit)
    with guarded():
        checked = read_design(
            design, replications, added=estimators if isinstance(estimators, list | tuple) else [estimators]
        )
        folder = default_folder(checked) if out is None else Path(out)
        return run_design(checked, folder, execution, report=report, progress=progress) or load(folder)


def run_design(
    design: Design,
    folder: Path,
    execution: ExecutionOptions,
    *,
    report: bool,
    progress: bool,
    shown: bool = False,
) -> Results | None:
    """Bring the folder up to date, with the tables to print if `shown`. None means that it was already."""
    step = waiting if progress else nullcontext
    manifest, work = plan(design, folder)
    for note in design.notes:
        say(note)
    inputs = design_inputs(design)
    for name in (MANIFEST, REPORT, *TABLE_FILES):
        check_output(folder / name, inputs)
    with claim_folder(folder, [*table_files(manifest), *([REPORT] if report else [])]):
        store = Store(folder, manifest, say)
        with step(f"Checking the rows in {folder}"):
            store.open(code_parts(design))
        for caution in store.manifest.current_cautions:
            say(f"warning: {caution}")
        stored, total = store.row_counts()
        if progress and stored:
            say(f"{stored:,} of {total:,} rows are stored already; {total - stored:,} are left to compute.")
        fill(design, work, store, execution, say, progress=progress)
        basis, files = basis_of(folder, store.manifest), OwnFiles(folder)
        wanted = {"tables": True, "shown": shown, "report": report}
        stale = [part for part in wanted if wanted[part] and not files.is_current(f"{basis} {part}")]
        if not stale:
            return None
        with step(f"Making the tables of {design.name}"):
            from harness.results import Results, contents_of, report_of

            results = Results(folder)
            _refuse_broken_programs(contents_of(results).rows)
            if "tables" in stale:
                contents_of(results).write_tables()
            if "shown" in stale:
                contents_of(results).write("shown", {SHOWN: stored_form(report_of(results).printed_tables)})
        if "report" in stale:
            with step(f"Drawing {folder / REPORT}"):
                results.report()
    return results


def _refuse_broken_programs(rowset: Rowset) -> None:
    tally = ErrorTally(rowset.manifest)
    for rows in rowset:
        if rows.failed.all():
            tally.add(rows.series.work, rows.table)
        else:
            tally.clear(rows.series.work)
    tally.raise_if_broken()


def stored_tables(folder: Path) -> list[Table]:
    """The tables to print that `run_design` left in the folder, which need no analysis library."""
    return from_stored_form((folder / SHOWN).read_bytes())


def fill(
    design: Design,
    work: dict[str, Job],
    store: Store,
    execution: ExecutionOptions,
    tell: Callable[[str], None],
    *,
    progress: bool,
) -> None:
    """Compute the missing rows, then the pilots. The rows say how long a run under a stop is."""

    def complete(name: str, jobs: dict[str, Job], where: Store | PilotStore, unit: str) -> None:
        stored, total = where.row_counts()
        if stored < total:
            with progress_bar(name, stored, total, visible=progress, unit=unit) as advance:
                watchers = [EarlyStop(store)] if where is store else []
                compute(jobs, where, execution, tell, advance, *watchers)

    complete(design.name, work, store, "rows")
    if (pilots := Pilots(design, store)).jobs:
        complete(f"pilot of {design.name}", pilots.jobs, pilots.store, "runs")
        told = store.manifest.current_cautions
        store.settle(pilots.settled(store.manifest))
        for caution in store.manifest.current_cautions:
            if caution not in told:
                tell(f"warning: {caution}")


def preview(design: Design, folder: Path) -> list[Table]:
    """What a run would do. Nothing is written."""
    manifest, _ = plan(design, folder)
    store = Store(folder, manifest, say)
    store.survey()
    return preview_tables(manifest, method_records(manifest), folder, *store.row_counts())


def default_folder(design: Design) -> Path:
    name = re.sub(r"[^\w.-]+", "-", design.name).strip(".-")[:60] or "design"
    try:
        os.fsencode(name)
    except UnicodeEncodeError:  # the locale lacks a letter, so take the folder that UTF-8 would give
        name = os.fsdecode(name.encode())
    return Path("runs") / name


def load(folder: PathLike) -> Results:
    """Open a results folder or a baseline. Nothing is written, and none of the design's code is run.

    Parameters
    ----------
    folder : path
        A folder that `run` or `Results.save_baseline` wrote, in this release or an earlier one.

    Returns
    -------
    Results
        The study's tables.

    Raises
    ------
    InputError
        If the folder holds no results, or those of a run that is unfinished or damaged.

    Examples
    --------
    >>> import harness
    >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
    >>> _ = harness.run(design, "runs/mm1", replications=20, jobs=1, report=False)
    >>> results = harness.load("runs/mm1")
    >>> len(results.replications)
    20
    """
    from harness.results import Results

    return Results(folder)
