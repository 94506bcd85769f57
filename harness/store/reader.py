"""Read a folder's rows back, one estimator in one cell at a time."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from harness.errors import InputError
from harness.procedures.outcome import names_fault
from harness.store.chunks import list_chunks
from harness.store.ledger import ROWS
from harness.store.manifest import CellRecord, Manifest, SeriesRecord


def stored_rows(folder: Path, manifest: Manifest) -> Iterator[tuple[CellRecord, SeriesRecord, pa.Table]]:
    """Every replication, in order, or an error: tables are never made from part of a study."""
    chunks = defaultdict(list)
    for chunk in list_chunks(folder / ROWS):
        chunks[chunk.work, chunk.naming].append(chunk)
    for cell in manifest.cells:
        for series in cell.series:
            tables, reached = [], 0
            for chunk in sorted(chunks[series.work, series.naming], key=lambda chunk: chunk.start):
                if chunk.start == reached < cell.replications:
                    table = chunk.read()
                    if table is None:
                        raise InputError(f"{chunk.path} is damaged. Run the design again to recompute it.")
                    tables.append(table)
                    reached = chunk.stop
            if reached < cell.replications:
                raise InputError(
                    f"{folder} is unfinished: {series.estimator} in cell {cell.number} lacks replication "
                    f"{reached}. Run the design into this folder again to carry on."
                )
            yield cell, series, pa.concat_tables(tables).slice(0, cell.replications)


def fault_note(manifest: Manifest, tables: Iterable[pa.Table]) -> str | None:
    """Format 1 stored faults of the machine as rows, which its tables count as misses."""
    if manifest.format_version > 1:
        return None
    messages = (message for table in tables for message in table["message"].to_pylist() if message)
    kinds = Counter(found[1] for message in messages if (found := re.match(r"(\w+):", message)))
    faults = {kind: count for kind, count in kinds.items() if names_fault(kind)}
    if not faults:
        return None
    return (
        f"A fault of the machine ({', '.join(faults)}) stands in {sum(faults.values()):,} of the rows. "
        "Such a row is no result, but it counts as a miss here, so coverage may be too low. "
        "Run the design into this folder again to compute it."
    )
