"""A chunk file: consecutive replications of one estimator in one cell, as Parquet.

Its name is WORK-NAMING-START-STOP-CHECKSUM.parquet, so a listing says what a folder holds.
"""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness.errors import InputError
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
_PART_ROWS = 2**14
_NAME = re.compile(r"([0-9a-f]+)-([0-9a-f]+)-(\d+)-(\d+)-([0-9a-f]+)\.parquet")
# Few values of a text column differ, so each is held once. The files show plain text.
_TEXT = pa.dictionary(pa.int32(), pa.string())
_VALUE_TYPES = {
    "replication": pa.int64(),
    "covered": pa.bool_(),
    **dict.fromkeys(TEXT_COLUMNS, _TEXT),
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

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.is_file() else 0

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
        return None if data is None else _values(pa.BufferReader(data))


class PackedTable:
    """Sound chunks, as files or as their content, of which only the columns asked for are unpacked."""

    def __init__(self, chunks: Sequence[Path | bytes], count: int) -> None:
        self._chunks, self._count = chunks, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        return pa.concat_tables(self.parts([name]))[name]

    def parts(self, names: Sequence[str] = ()) -> Iterator[pa.Table]:
        left = self._count
        for chunk in self._chunks:
            try:
                with (
                    pa.BufferReader(chunk)
                    if isinstance(chunk, bytes)
                    else pa.OSFile(os.fsencode(chunk)) as file
                ):
                    part = _values(file, names).slice(0, left)
            except (OSError, pa.ArrowException):
                raise InputError(
                    f"{chunk!s} has gone or changed since its folder was opened, and a study of this size "
                    "is read only as it is needed. Open the folder again."
                ) from None
            left -= len(part)
            yield part


RowTable: TypeAlias = pa.Table | PackedTable


def parts_of(table: RowTable, names: Sequence[str] = ()) -> Iterator[pa.Table]:
    """Consecutive rows, few enough to work on at once, with these columns or all."""
    for part in (
        table.parts(names) if isinstance(table, PackedTable) else [table.select(names or table.column_names)]
    ):
        yield from (part.slice(start, _PART_ROWS) for start in range(0, len(part), _PART_ROWS))


def list_chunks(folder: Path) -> list[ChunkFile]:
    names = sorted(os.listdir(folder)) if folder.is_dir() else []
    found = ((name, _NAME.fullmatch(name)) for name in names)
    return [ChunkFile(folder / name, m[1], m[2], int(m[3]), int(m[4]), m[5]) for name, m in found if m]


def write_chunk(folder: Path, cell: CellRecord, series: SeriesRecord, columns: Columns, width: int) -> None:
    """All of a folder's chunks have the same columns, with room for `width` measures."""
    count = len(columns["replication"])
    values = {name: _array(columns[name], kind) for name, kind in _VALUE_TYPES.items()}
    for name in measure_columns(width):
        values[name] = _array(columns[name] if name in columns else np.full(count, np.nan), pa.float64())
    # A factor may bear the name of a column that came after its design was written.
    labels = {
        f"factor {name}" if name in values else name: _repeated(pa.array([label]), count)
        for name, label in {**cell.levels, "estimator": series.estimator}.items()
    }
    # A column that may hold nulls takes twice as long to write.
    schema = pa.schema(
        pa.field(name, each.type, name == "covered") for name, each in (labels | values).items()
    )
    table = pa.table(labels | values, schema)
    write_table(folder, series.work, series.naming, table, [*labels, *TEXT_COLUMNS])


def packed(columns: Columns) -> Columns:
    """Without arrays of Python objects, which are slow to send and to store."""
    return {
        name: _array(values, _VALUE_TYPES[name]) if values.dtype == object else values
        for name, values in columns.items()
    }


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if values.dtype == object and values.tolist().count(values[0]) == len(values):
        return _constant(values[0], kind, len(values))
    return pa.array(values, pa.string()).dictionary_encode() if kind == _TEXT else pa.array(values, kind)


def _constant(value: Any, kind: pa.DataType, count: int) -> pa.Array:
    if kind == _TEXT:
        return _repeated(pa.array([value], pa.string()), count)
    return pa.repeat(pa.scalar(value, kind), count)


def _repeated(value: pa.Array, count: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), value, safe=False)


def write_table(folder: Path, work: str, naming: str, table: pa.Table, repetitive: list[str]) -> ChunkFile:
    sink, numbers = pa.BufferOutputStream(), table["replication"].to_numpy()
    pq.write_table(table, sink, use_dictionary=repetitive, write_statistics=False, store_schema=False)
    data = sink.getvalue().to_pybytes()
    start, stop, checksum = int(numbers[0]), int(numbers[-1]) + 1, _checksum(data)
    path = folder / f"{work}-{naming}-{start:08d}-{stop:08d}-{checksum}.parquet"
    write_atomically(path, data, durable=False)
    return ChunkFile(path, work, naming, start, stop, checksum)


def as_columns(table: pa.Table) -> Columns:
    return dict(zip(table.column_names, table.columns, strict=True))


def measure_columns(width: int) -> list[str]:
    return [f"{stem}_{number}" for stem in MEASURE_STEMS for number in range(1, width + 1)]


def _values(source: pa.NativeFile, names: Sequence[str] = ()) -> pa.Table:
    """These columns, or all, without those that name the rows."""
    file = pq.ParquetFile(source, pre_buffer=False)
    stored = file.metadata.schema.names
    stored = stored[stored.index("replication") :]
    names = names or [*_VALUE_TYPES, *measure_columns(sum(name.startswith("center_") for name in stored))]
    if texts := [name for name in TEXT_COLUMNS if name in names and name in stored]:
        file = pq.ParquetFile(source, metadata=file.metadata, read_dictionary=texts, pre_buffer=False)
    table = file.read([name for name in names if name in stored], use_threads=False)
    return pa.table({name: table[name] if name in stored else _migrated(file, name) for name in names})


def _migrated(file: pq.ParquetFile, name: str) -> pa.Array:
    """A column that came with a later format is unknown in earlier rows. Format 1 had symmetric intervals."""
    if name in _VALUE_TYPES:
        unknown = b"" if name == ELLIPSOID else "" if name in TEXT_COLUMNS else np.nan
        return _constant(unknown, _VALUE_TYPES[name], file.metadata.num_rows)
    end, number = name.split("_")
    table = file.read([f"center_{number}", f"half_width_{number}"], use_threads=False)
    center, half_width = (column.to_numpy() for column in table.columns)
    return pa.array(center - half_width if end == "low" else center + half_width)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
