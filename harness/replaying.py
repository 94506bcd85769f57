"""Run one replication again, and hand back its data."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from generators.core.output import Floats, Output
from generators.core.parameters import unknown_name
from harness.design.cells import Cell, Design, Entry
from harness.design.limits import MAX_REPLICATION_BYTES
from harness.design.reader import DesignLike, read_design
from harness.engine.manifest import read_manifest
from harness.engine.plan import as_written, plan
from harness.engine.replication import GeneratorFailure, fixed_run, pieces, replicate
from harness.errors import InputError, RunError
from harness.plugins.reference import describe_error
from harness.regions.region import Region


@dataclass(frozen=True, eq=False)
class Replay:
    """`data` is what the estimators saw. Each is in `regions`, or in `errors` with its exception."""

    data: Output
    true_mean: Floats
    regions: dict[str, Region]
    errors: dict[str, BaseException]
    truths: dict[str, Floats]  # what each estimator's region is meant to cover

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data as CSV, with columns for weights, cycle starts and runs where it has them."""
        import pandas as pd

        from harness.analysis.csv_files import write_csv

        data, steps = self.data, np.arange(len(self.data))
        columns: dict[str, Any] = dict(zip(data.names, data.sums.T, strict=True))
        if data.weights is not None:
            columns |= {
                f"{name}_weight": weights for name, weights in zip(data.names, data.weights.T, strict=True)
            }
        if data.regenerations is not None:
            columns["cycle_start"] = np.isin(steps, data.regenerations).astype(np.int8)
        if data.restarts is not None:
            columns["run"] = np.searchsorted(data.restarts, steps, side="right")
        write_csv(pd.DataFrame(columns), Path(path))


def replay(design: DesignLike, *, replication: int, cell: int = 1, estimator: str | None = None) -> Replay:
    """`design` is a results folder, a design file or a dict. Cells count from 1 and replications from 0.

    The data are those of `estimator`, or else of the cell's first; all estimators that share them are run.
    Like a run, this runs the design's plug-ins.
    """
    is_folder = isinstance(design, str | os.PathLike) and Path(design).is_dir()
    checked = _stored_design(Path(str(design))) if is_folder else read_design(design)
    if not 1 <= cell <= len(checked.cells) or replication < 0:
        raise InputError(f"choose a cell from 1 to {len(checked.cells)} and a replication from 0 on.")
    chosen = checked.cells[cell - 1]
    if estimator is not None and estimator not in chosen.entries:
        raise InputError(unknown_name("estimator", estimator, chosen.entries))
    entries = [chosen.entries[estimator]] if estimator else _sharing_first_source(chosen)
    source, generator = entries[0].source, chosen.generator
    with threadpool_limits(1):
        outcomes = replicate(source, generator, [entry.estimator for entry in entries], replication)
    try:
        if source.run_length is None:
            steps = max((o.observations or 0) + _skipped(e) for o, e in zip(outcomes, entries, strict=True))
            data = _first_steps(entries[0], chosen, replication, max(steps, 1))
        else:
            data = fixed_run(source, generator, replication)
    except GeneratorFailure as failure:
        cause = failure.__cause__ or failure
        raise RunError(f"the generator failed, so there are no data: {describe_error(cause)}") from cause
    results = {entry.label: outcome.result for entry, outcome in zip(entries, outcomes, strict=True)}
    return Replay(
        data,
        generator.true_mean,
        {label: result for label, result in results.items() if isinstance(result, Region)},
        {label: result for label, result in results.items() if not isinstance(result, Region)},
        {
            entry.label: entry.estimator.target.truth(generator.names, generator.true_mean)
            for entry in entries
        },
    )


def _sharing_first_source(cell: Cell) -> list[Entry]:
    extents = {label: (entry.source.run_length, entry.source.runs) for label, entry in cell.entries.items()}
    return [entry for label, entry in cell.entries.items() if extents[label] == next(iter(extents.values()))]


def _skipped(entry: Entry) -> int:
    warmup = entry.estimator.settings.warmup
    return warmup if isinstance(warmup, int) else 0


def _first_steps(entry: Entry, cell: Cell, replication: int, steps: int) -> Output:
    if steps * len(cell.generator.names) * 32 > MAX_REPLICATION_BYTES:
        raise InputError(
            f"this run has {steps:,} steps, too many to hold. Lower stop.max_observations to see its start."
        )
    drawn, count = [], 0
    for piece in pieces(entry.source, cell.generator, replication):
        drawn.append(piece)
        count += len(piece)
        if count > steps:  # one step more shows that the last cycle has ended
            break
    return Output.concatenate(drawn)[:steps]


def _stored_design(folder: Path) -> Design:
    manifest = read_manifest(folder)
    if "<python>:" in str(manifest.design):
        raise InputError(
            f"{folder} was run with a plug-in passed in Python. Give harness.replay that design itself."
        )
    document = {key: value for key, value in as_written(manifest.design).items() if key != "published"}
    design = read_design(document, folder=folder / (manifest.design_folder or "."))
    now, _ = plan(design, folder)
    if (now.code, now.plugins) != (manifest.code, manifest.plugins):
        from harness.report.terminal import say

        say(f"The code has changed since {folder} was run, so the replay may differ from the stored row.")
    return design
