"""A chunk file: consecutive replications of one estimator in one cell, as Parquet.

Its name is WORK-NAMING-START-STOP-CHECKSUM.parquet, so a listing says what a folder holds.
"""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness.store.files import write_atomically
from harness.store.manifest import CellRecord, SeriesRecord

Columns = dict[str, Any]

TEXT_COLUMNS = ("status", "message", "warning", "second_opinion")
# `rejected` and `accepted` are 1 or 0, or NaN where the design asks for no such test.
NUMBER_COLUMNS = (
    *("distance", "log_volume", "shadow_correlation", "observations", "cycles", "rejected", "accepted"),
    *("seconds", "generation_seconds", "covariance_bias", "covariance_error", "effective_sample_size"),
)
# Each has a column STEM_1, STEM_2, ... for the measures.
MEASURE_STEMS = ("center", "half_width", "low", "high")
# Against an estimated truth, `covered` and `distance` are stored empty and worked out when the rows are read.
# For that an ellipsoid keeps its correlations below the diagonal, row by row, as little-endian doubles.
ELLIPSOID = "ellipsoid"
_NAME = re.compile(r"([0-9a-f]+)-([0-9a-f]+)-(\d+)-(\d+)-([0-9a-f]+)\.parquet")
_VALUE_TYPES = {
    "replication": pa.int64(),
    "covered": pa.bool_(),
    **dict.fromkeys(TEXT_COLUMNS, pa.string()),
    **dict.fromkeys(NUMBER_COLUMNS, pa.float64()),
    ELLIPSOID: pa.binary(),
}


@dataclass(frozen=True)
class ChunkFile:
    path: Path
    work: str
    naming: str
    start: int
    stop: int
    checksum: str

    def content(self) -> bytes | None:
        """None if the file is not what was written."""
        try:
            data = self.path.read_bytes()
        except OSError:
            return None
        return data if _checksum(data) == self.checksum else None

    def read(self) -> pa.Table | None:
        """The values, in today's format, without the columns that name the rows."""
        data = self.content()
        if data is None:
            return None
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        table = table.select(range(table.column_names.index("replication"), table.num_columns))
        return _migrated(table)


def list_chunks(folder: Path) -> list[ChunkFile]:
    names = sorted(os.listdir(folder)) if folder.is_dir() else []
    found = ((name, _NAME.fullmatch(name)) for name in names)
    return [ChunkFile(folder / name, m[1], m[2], int(m[3]), int(m[4]), m[5]) for name, m in found if m]


def write_chunk(folder: Path, cell: CellRecord, series: SeriesRecord, columns: Columns, width: int) -> None:
    """All of a folder's chunks have the same columns, with room for `width` measures."""
    count = len(columns["replication"])
    values = {name: pa.array(columns[name], kind) for name, kind in _VALUE_TYPES.items()}
    for name in _measure_columns(width):
        values[name] = pa.array(columns[name] if name in columns else np.full(count, np.nan))
    # A factor may bear the name of a column that came after its design was written.
    labels = {
        f"factor {name}" if name in values else name: pa.repeat(label, count)
        for name, label in {**cell.levels, "estimator": series.estimator}.items()
    }
    write_table(folder, series.work, series.naming, pa.table(labels | values), [*labels, *TEXT_COLUMNS])


def write_table(folder: Path, work: str, naming: str, table: pa.Table, repetitive: list[str]) -> None:
    sink, numbers = pa.BufferOutputStream(), table["replication"].to_numpy()
    pq.write_table(table, sink, use_dictionary=repetitive, write_statistics=False, store_schema=False)
    data = sink.getvalue().to_pybytes()
    name = f"{work}-{naming}-{numbers[0]:08d}-{numbers[-1] + 1:08d}-{_checksum(data)}.parquet"
    write_atomically(folder / name, data, durable=False)


def as_columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _measure_columns(width: int) -> list[str]:
    return [f"{stem}_{number}" for stem in MEASURE_STEMS for number in range(1, width + 1)]


def _migrated(table: pa.Table) -> pa.Table:
    """A column that came with a later format is unknown in earlier rows. Format 1 had symmetric intervals."""
    columns = dict(zip(table.column_names, table.columns, strict=True))
    width = sum(name.startswith("center_") for name in columns)
    for number in range(1, width + 1) if "low_1" not in columns else ():
        center, half_width = (table[f"{stem}_{number}"].to_numpy() for stem in ("center", "half_width"))
        columns |= {f"low_{number}": center - half_width, f"high_{number}": center + half_width}
    for name in _VALUE_TYPES.keys() - columns.keys():
        columns[name] = pa.repeat(
            b"" if name == ELLIPSOID else "" if name in TEXT_COLUMNS else np.nan, len(table)
        )
    return pa.table({name: columns[name] for name in (*_VALUE_TYPES, *_measure_columns(width))})


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
