"""What a regression check compares: a design's figures and, where they were kept, its outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from harness.analysis.outcomes import outcomes_of, read_outcomes
from harness.analysis.rowset import Rowset
from harness.engine.manifest import CellRecord, Manifest
from harness.errors import InputError

_NEEDED = {
    "summary": "replications failures nominal coverage failure_rate warning_rate log_volume observations",
    "measures": "bias bias_se rmse",
}


@dataclass(frozen=True, eq=False)
class SeriesEvidence:
    """One estimator in one cell. Its outcomes may lack any column, or all."""

    cell: CellRecord
    figures: Mapping[Any, Any]  # its row of the summary
    measures: dict[str, Mapping[Any, Any]]  # its rows of the measures' table, in order
    outcomes: Mapping[str, NDArray]


# By the cell's levels and the estimator's label.
Evidence = dict[tuple[frozenset, str], SeriesEvidence]


def gather_evidence(
    folder: Path, manifest: Manifest, table: Callable[[str], pd.DataFrame], rows: Rowset | None
) -> Evidence:
    """`table` gives a table by its name. A baseline has no `rows`."""
    series = [(cell, each) for cell in manifest.cells for each in cell.series]
    lengths = {"summary": len(series), "measures": sum(len(each.names) for _, each in series)}
    for name, needed in _NEEDED.items():
        # Only the bias needs the measures, and it goes untested without them.
        if (len(table(name)) or name == "summary") and (
            len(table(name)) != lengths[name] or not set(needed.split()) <= set(table(name))
        ):
            raise InputError(f"{folder / name}.csv does not match its manifest. Write the baseline again.")
    outcomes = read_outcomes(folder, manifest) if rows is None else outcomes_of(rows)
    measures = iter(table("measures").to_dict("records"))
    return {
        (frozenset(cell.levels.items()), each.estimator): SeriesEvidence(
            cell,
            figures,
            dict(zip(each.names, islice(measures, len(each.names)), strict=False)),
            outcomes.get((cell.number, each.estimator), {}),
        )
        for (cell, each), figures in zip(series, table("summary").to_dict("records"), strict=True)
    }
