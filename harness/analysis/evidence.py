"""What a regression check compares: a design's figures, and a few bytes of each replication's outcome."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from harness.analysis.rowset import Rowset, SeriesRows
from harness.errors import InputError
from harness.store.manifest import CellRecord, Manifest, Release, SeriesRecord, release_of

OUTCOMES = "outcomes.parquet"
# Log volumes are kept to this step, so that rounding differences between machines are no change.
LOG_VOLUME_STEP = 2.0**-9
TIMES = ("seconds", "generation_seconds")
_TIMES_KEPT = 100

Outcomes = dict[tuple[int, str], dict[str, NDArray]]


def outcomes_of(rowset: Rowset) -> Outcomes:
    width = max(len(rows.series.names) for rows in rowset)
    return {(rows.cell.number, rows.series.estimator): _outcomes(rows, width) for rows in rowset}


def _outcomes(rows: SeriesRows, width: int) -> dict[str, NDArray]:
    """Format 1 has the first four columns only."""
    count = len(rows.table)
    errors = [rows.error(j) if j < len(rows.series.names) else np.full(count, np.nan) for j in range(width)]
    timed = np.arange(count) % max(1, count // _TIMES_KEPT) == 0
    return {
        "covered": rows["covered"],
        "failed": rows.failed,
        "log_volume": np.rint(rows["log_volume"] / LOG_VOLUME_STEP) * LOG_VOLUME_STEP,
        "observations": rows["observations"],
        "warned": rows.warned,
        **{name: np.where(timed, _rounded(rows[name]), np.nan) for name in TIMES},
        **{f"error_{number}": _rounded(error) for number, error in enumerate(errors, 1)},
    }


def _rounded(values: NDArray) -> NDArray:
    """To five binary digits, which compress to about a byte in any unit."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(mantissas * 32) / 32, exponents)


def outcomes_file(outcomes: Outcomes) -> bytes:
    """The rows follow the manifest's order of cells and estimators, so they need no keys."""
    table = pa.concat_tables(pa.table(columns) for columns in outcomes.values())
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        compression_level=15,
        use_dictionary=False,
        use_byte_stream_split=[field.name for field in table.schema if field.type == pa.float64()],
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def read_outcomes(folder: Path, manifest: Manifest) -> Outcomes:
    path = folder / OUTCOMES
    if not path.is_file():
        return {}
    try:
        table = pq.read_table(path, page_checksum_verification=True)
    except (OSError, pa.ArrowException):
        table = None
    if table is None or len(table) != sum(cell.replications * len(cell.series) for cell in manifest.cells):
        raise InputError(f"{path} is damaged or belongs to another run. Write the baseline again.")
    columns, outcomes, start = {name: table[name].to_numpy() for name in table.column_names}, {}, 0
    for cell in manifest.cells:
        for series in cell.series:
            span = slice(start, start := start + cell.replications)
            outcomes[cell.number, series.estimator] = {name: values[span] for name, values in columns.items()}
    return outcomes


_NEEDED = {
    "summary": "replications failures nominal coverage failure_rate warning_rate log_volume observations",
    "measures": "bias bias_se rmse",
}


@dataclass(frozen=True, eq=False)
class SeriesEvidence:
    """One estimator in one cell. Its outcomes may lack any column, or all."""

    cell: CellRecord
    series: SeriesRecord
    release: Release
    parts: list[str]  # the names of its method, model and options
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
            each,
            release_of(manifest),
            [str(word) for part in (each.method, cell.generator) for pair in part.items() for word in pair],
            figures,
            dict(zip(each.names, islice(measures, len(each.names)), strict=False)),
            outcomes.get((cell.number, each.estimator), {}),
        )
        for (cell, each), figures in zip(series, table("summary").to_dict("records"), strict=True)
    }
