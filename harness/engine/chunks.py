"""A chunk file: consecutive replications of one estimator in one cell, as Parquet.

Its name is WORK-NAMING-START-STOP-CHECKSUM.parquet, so a listing says what a folder holds.
"""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness.engine.files import write_atomically
from harness.engine.manifest import CellRecord, SeriesRecord
from harness.engine.rows import NUMBER_COLUMNS, TEXT_COLUMNS, Columns

_NAME = re.compile(r"([0-9a-f]+)-([0-9a-f]+)-(\d+)-(\d+)-([0-9a-f]+)\.parquet")
_VALUE_TYPES = {
    "replication": pa.int64(),
    "covered": pa.bool_(),
    **dict.fromkeys(TEXT_COLUMNS, pa.string()),
    **dict.fromkeys(NUMBER_COLUMNS, pa.float64()),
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
        data = self.content()
        return None if data is None else pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def list_chunks(folder: Path) -> list[ChunkFile]:
    names = sorted(os.listdir(folder)) if folder.is_dir() else []
    found = ((name, _NAME.fullmatch(name)) for name in names)
    return [ChunkFile(folder / name, m[1], m[2], int(m[3]), int(m[4]), m[5]) for name, m in found if m]


def write_chunk(folder: Path, cell: CellRecord, series: SeriesRecord, columns: Columns, width: int) -> None:
    """All of a folder's chunks have the same columns, with room for `width` measures."""
    numbers = np.asarray(columns["replication"])
    count = len(numbers)
    arrays = {
        name: pa.repeat(label, count)
        for name, label in {**cell.levels, "estimator": series.estimator}.items()
    }
    arrays |= {name: pa.array(columns[name], kind) for name, kind in _VALUE_TYPES.items()}
    for name in (f"{stem}_{number}" for stem in ("center", "half_width") for number in range(1, width + 1)):
        arrays[name] = pa.array(columns[name] if name in columns else np.full(count, np.nan))
    sink = pa.BufferOutputStream()
    repetitive = [*cell.levels, "estimator", *TEXT_COLUMNS]
    pq.write_table(
        pa.table(arrays), sink, use_dictionary=repetitive, write_statistics=False, store_schema=False
    )
    data = sink.getvalue().to_pybytes()
    name = f"{series.work}-{series.naming}-{numbers[0]:08d}-{numbers[-1] + 1:08d}-{_checksum(data)}.parquet"
    write_atomically(folder / name, data, durable=False)


def as_columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
