"""Run one replication again, and hand back its data."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from generators.core.output import Floats, Output
from generators.core.parameters import unknown_name
from harness.components.runs import join_runs
from harness.design.cells import Cell, Design, Entry
from harness.design.reader import DesignLike, design_inputs, read_design
from harness.design.vocabulary import MAX_REPLICATION_BYTES
from harness.engine.interrupts import guarded
from harness.engine.plan import plan
from harness.engine.replication import GeneratorFailure, fixed_run, pieces, replicate
from harness.errors import InputError, RunError, say
from harness.plugins.reference import describe_error
from harness.procedures.outcome import Outcome
from harness.regions.region import Region
from harness.store.files import check_output, write_output
from harness.store.ledger import BASELINE_FILES, LEDGER, PILOT, ROWS, SUPERSEDED, OwnFiles
from harness.store.manifest import MANIFEST, as_written, read_manifest

PathLike = str | os.PathLike[str]
_NEVER_DATA = (".yaml", ".yml", ".json", ".py")


@dataclass(frozen=True, eq=False)
class Replay:
    """One replication, as `replay` gives it.

    Attributes
    ----------
    data : Output
        What the estimators saw, after the warm-up.
    true_mean : ndarray
        The generator's exact steady-state mean, or NaN if it has none.
    regions : dict of Region
        The regions that were formed, by the estimator's label.
    errors : dict of exceptions
        For each estimator that formed none, its exception with the traceback.
    truths : dict of ndarray
        What each estimator's region is meant to cover. A pilot's is NaN unless a finished folder has it.
    """

    data: Output
    true_mean: Floats
    regions: dict[str, Region]
    errors: dict[str, BaseException]
    truths: dict[str, Floats]
    _inputs: list[Path] = field(default_factory=list, repr=False)

    def save(self, path: PathLike) -> None:
        """Write the data as CSV, with columns for weights, cycle starts and runs where it has them.

        Parameters
        ----------
        path : path
            The file to write. The design, its plug-ins and the files of its results folder are refused.
        """
        _check_target(Path(path), self._inputs)
        _save(self.data, Path(path))


def replay(
    design: DesignLike,
    *,
    replication: int,
    cell: int = 1,
    estimator: str | None = None,
    out: PathLike | None = None,
) -> Replay:
    """Run one replication again, from its own seed, and hand back its data and regions.

    Like a run, this runs the design's plug-ins. It does so in this process, where a debugger can follow.

    Parameters
    ----------
    design : path or dict
        A results folder, finished or not, or a design as `run` takes it.
    replication : int
        The replication's number, counted from 0.
    cell : int, default 1
        The number in the tables' ``cell`` column, counted from 1.
    estimator : str, optional
        The label of the one estimator to run. By default these are the cell's first estimator and all
        that are given the same data.
    out : path, optional
        A CSV file for the data. A run of fixed length is written before any estimator is applied, so
        you have its data even if one crashes or never returns.

    Returns
    -------
    Replay
        With the attributes ``data``, ``true_mean``, ``regions``, ``errors`` and ``truths``.

    Raises
    ------
    InputError
        If there is no such cell or estimator, or `out` is one of the inputs.
    RunError
        If the generator fails, so that there are no data.

    Examples
    --------
    >>> import harness
    >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
    >>> again = harness.replay(design, replication=5)
    >>> len(again.data), list(again.regions), again.errors
    (2000, ['mbm'], {})
    """
    with guarded():
        folder = Path(design) if isinstance(design, str | os.PathLike) and Path(design).is_dir() else None
        checked = _stored_design(folder) if folder else read_design(design)
        if not 1 <= cell <= len(checked.cells) or replication < 0:
            raise InputError(f"choose a cell from 1 to {len(checked.cells)} and a replication from 0 on.")
        chosen = checked.cells[cell - 1]
        if estimator is not None and estimator not in chosen.entries:
            raise InputError(unknown_name("estimator", estimator, chosen.entries))
        entries = [chosen.entries[estimator]] if estimator else _sharing_first_source(chosen)
        inputs = [path.absolute() for path in (*design_inputs(checked), *_results_files(folder))]
        if out is not None:
            _check_target(Path(out), inputs)
        data, outcomes = _run(chosen, entries, replication, None if out is None else Path(out))
    generator = chosen.generator
    series = read_manifest(folder).cells[cell - 1].series if folder else []
    stored = {each.estimator: each.truth for each in series if each.truth_from == "pilot"}
    results = {entry.label: outcome.result for entry, outcome in zip(entries, outcomes, strict=True)}
    return Replay(
        data,
        generator.true_mean,
        {label: result for label, result in results.items() if isinstance(result, Region)},
        {label: result for label, result in results.items() if not isinstance(result, Region)},
        {entry.label: np.array(stored.get(entry.label, entry.truth.value)) for entry in entries},
        inputs,
    )


def _run(
    cell: Cell, entries: list[Entry], replication: int, out: Path | None
) -> tuple[Output, list[Outcome]]:
    source, generator = entries[0].source, cell.generator

    def estimated() -> list[Outcome]:
        with threadpool_limits(1):
            return replicate(source, generator, [entry.procedure for entry in entries], replication)

    outcomes = None
    try:
        if source.run_length is None:
            outcomes = estimated()
            steps = max(outcome.cost.steps for outcome in outcomes)
            data = _first_steps(entries[0], cell, replication, max(steps, 1))
        else:
            data = fixed_run(source, generator, replication)
    except GeneratorFailure as failure:
        cause = failure.__cause__ or failure
        raise RunError(f"the generator failed, so there are no data: {describe_error(cause)}") from cause
    if out:
        _save(data, out)
    return data, outcomes or estimated()


def _results_files(folder: Path | None) -> list[Path]:
    if folder is None:
        return []
    names = (MANIFEST, LEDGER, *BASELINE_FILES, *OwnFiles(folder).names)
    inner = (path for each in (ROWS, PILOT, SUPERSEDED) for path in folder.glob(f"{each}/*"))
    return [*(folder / name for name in names), *inner]


def _check_target(path: Path, inputs: list[Path]) -> None:
    """A results folder does not know which file its design came from."""
    check_output(path, inputs)
    if path.suffix.lower() in _NEVER_DATA and path.exists():
        raise InputError(
            f"writing the data would overwrite {path}, which is no CSV file. Choose another name."
        )


def _save(data: Output, path: Path) -> None:
    import pandas as pd

    from harness.analysis.tables import csv_text

    steps = np.arange(len(data))
    columns: dict[str, Any] = dict(zip(data.names, data.sums.T, strict=True))
    if data.weights is not None:
        columns |= {f"{name}_weight": each for name, each in zip(data.names, data.weights.T, strict=True)}
    if data.regenerations is not None:
        columns["cycle_start"] = np.isin(steps, data.regenerations).astype(np.int8)
    if data.restarts is not None:
        columns["run"] = np.searchsorted(data.restarts, steps, side="right")
    write_output(path, csv_text(pd.DataFrame(columns)))


def _sharing_first_source(cell: Cell) -> list[Entry]:
    extents = {label: (entry.source.run_length, entry.source.runs) for label, entry in cell.entries.items()}
    return [entry for label, entry in cell.entries.items() if extents[label] == next(iter(extents.values()))]


def _first_steps(entry: Entry, cell: Cell, replication: int, steps: int) -> Output:
    if steps * len(cell.generator.names) * 32 > MAX_REPLICATION_BYTES:
        raise InputError(
            f"this run has {steps:,} steps, too many to hold. Lower stop.max_observations to see its start."
        )
    drawn, count = [], 0
    for piece in pieces(entry.source, cell.generator, replication):
        drawn.append(piece)
        count += sum(map(len, piece))
        if count > steps:  # one step more shows that the last cycle has ended
            break
    runs = [Output.concatenate(parts) for parts in zip(*drawn, strict=True)]
    return join_runs([run[: math.ceil(steps / len(runs))] for run in runs])


def _stored_design(folder: Path) -> Design:
    manifest = read_manifest(folder)
    if "<python>:" in str(manifest.design):
        raise InputError(
            f"{folder} was run with a plug-in passed in Python. Give harness.replay that design itself."
        )
    document = {key: value for key, value in as_written(manifest.design).items() if key != "published"}
    design = read_design(document, folder=folder / (manifest.design_folder or "."))
    now, _ = plan(design, folder)
    if now.works != manifest.works:
        say(f"The code has changed since {folder} was run, so the replay may differ from the stored row.")
    return design
