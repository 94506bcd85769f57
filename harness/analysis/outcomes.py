"""The little that a paired regression check needs of each replication: small enough to commit."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from harness.analysis.rowset import Rowset, SeriesRows
from harness.engine.manifest import Manifest
from harness.errors import InputError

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
