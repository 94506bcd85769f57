"""What a regression check compares: a design's figures, and a few bytes of each replication's outcome."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from harness.analysis.rowset import Rowset, SeriesRows
from harness.errors import InputError
from harness.store.manifest import CellRecord, Manifest, SeriesRecord
from harness.store.releases import Release, names_in, release_of

OUTCOMES = "outcomes.parquet"
# Log volumes are kept to this step, so that rounding differences between machines are no change.
LOG_VOLUME_STEP = 2.0**-9
TIMES = ("seconds", "generation_seconds")
_TIMES_KEPT = 100

_GROUP_ROWS = 2**17  # of the file, which is written and read a group at a time


class Lazy(Mapping[str, NDArray]):
    """Columns that are made when they are asked for, and not kept."""

    def __init__(self, makers: Mapping[str, Callable[[], NDArray]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> NDArray:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


Outcomes = dict[tuple[int, str], Mapping[str, NDArray]]


def outcomes_of(rowset: Rowset) -> Outcomes:
    width = max(len(rows.series.names) for rows in rowset)
    return {(rows.cell.number, rows.series.estimator): _outcomes(rows, width) for rows in rowset}


def _outcomes(rows: SeriesRows, width: int) -> Lazy:
    """Format 1 has the first four columns only."""
    count = len(rows.table)

    def error(measure: int) -> NDArray:
        return _rounded(rows.error(measure)) if measure < len(rows.series.names) else np.full(count, np.nan)

    def times(name: str) -> NDArray:
        """One for each timing: the rows of a stack share theirs."""
        kept, spaced = np.full(count, np.nan), np.arange(0, count, max(1, count // _TIMES_KEPT))
        stacks = np.flatnonzero(rows.timed_anew("seconds")).searchsorted(spaced, "right")
        chosen = spaced[np.diff(stacks, prepend=0) > 0]
        kept[chosen] = _rounded(rows[name][chosen])
        return kept

    return Lazy(
        {
            "covered": lambda: _among(rows.counted, rows["covered"]),
            "failed": lambda: _among(rows.had_data, rows.failed),
            "log_volume": lambda: np.rint(rows["log_volume"] / LOG_VOLUME_STEP) * LOG_VOLUME_STEP,
            "observations": lambda: rows["observations"],
            "warned": lambda: _among(rows.counted, rows.warned),
            **{name: partial(times, name) for name in TIMES},
            **{f"error_{measure + 1}": partial(error, measure) for measure in range(width)},
        }
    )


def _among(counted: NDArray, events: NDArray) -> NDArray:
    return np.where(counted, events, np.nan).astype(np.float32)


def _rounded(values: NDArray) -> NDArray:
    """To five binary digits, which compress to about a byte in any unit."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(mantissas * 32) / 32, exponents)


def outcomes_file(outcomes: Outcomes) -> bytes:
    """The rows follow the manifest's order of cells and estimators, so they need no keys."""
    sink, writer = pa.BufferOutputStream(), None
    for table in _grouped(pa.table(dict(columns)) for columns in outcomes.values()):
        writer = writer or pq.ParquetWriter(
            sink,
            table.schema,
            compression="zstd",
            compression_level=15 if len(table) < _GROUP_ROWS else 3,
            use_dictionary=False,
            use_byte_stream_split=[field.name for field in table.schema if field.type == pa.float64()],
            write_page_checksum=True,
        )
        writer.write_table(table, _GROUP_ROWS)
        del table
    assert writer
    writer.close()
    return sink.getvalue().to_pybytes()


def _grouped(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, count = [], 0
    for table in tables:
        waiting.append(table)
        count += len(table)
        del table  # or a long series would still be here when the next is made
        if count >= _GROUP_ROWS:
            yield pa.concat_tables(waiting)
            waiting, count = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def read_outcomes(folder: Path, manifest: Manifest) -> Outcomes:
    path = folder / OUTCOMES
    if not path.is_file():
        return {}
    counts = {
        (cell.number, each.estimator): cell.replications for cell in manifest.cells for each in cell.series
    }
    try:
        file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
        groups = range(file.num_row_groups)
        edges = [0, *accumulate(len(file.read_row_group(group, use_threads=False)) for group in groups)]
    except (OSError, pa.ArrowException):
        edges = [0]
    if edges[-1] != sum(counts.values()):
        raise InputError(f"{path} is damaged or belongs to another run. Write the baseline again.")
    names = file.schema_arrow.names

    @lru_cache(maxsize=len(names))
    def part(name: str, group: int) -> NDArray:
        return file.read_row_group(group, [name], use_threads=False)[name].to_numpy()

    def column(name: str, start: int, stop: int) -> NDArray:
        return np.concatenate(
            [
                part(name, group)[max(0, start - low) : stop - low]
                for group, (low, high) in enumerate(pairwise(edges))
                if low < stop and start < high
            ]
        )

    spans = zip(counts, pairwise([0, *accumulate(counts.values())]), strict=True)
    return {key: Lazy({name: partial(column, name, *span) for name in names}) for key, span in spans}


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
            names_in(manifest, cell, each),
            figures,
            dict(zip(each.names, islice(measures, len(each.names)), strict=False)),
            outcomes.get((cell.number, each.estimator), {}),
        )
        for (cell, each), figures in zip(series, table("summary").to_dict("records"), strict=True)
    }
