"""The runs of a folder's pilots, in pilot/: chunk files with each run's own values of the targets."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from generators.core.output import Floats
from harness.errors import RunError
from harness.store.chunks import ChunkFile, Columns, list_chunks, write_table
from harness.store.dependencies import Dependencies
from harness.store.files import PARTIAL_FILES
from harness.store.folder import Span, gaps, size
from harness.store.ledger import PILOT


class PilotStore:
    """`wanted` has the number of runs by work key. Other pilots' files stay, for a design that returns.

    `Store.open` has put away the runs that were made from files which have changed.
    """

    def __init__(self, folder: Path, wanted: Mapping[str, int]) -> None:
        self.folder, self._wanted = folder, wanted
        self.dependencies = Dependencies(folder)
        self._chunks: dict[str, list[ChunkFile]] = {work: [] for work in wanted}
        for partial in (folder / PILOT).glob(PARTIAL_FILES):
            partial.unlink()
        for chunk in list_chunks(folder / PILOT):
            if chunk.work in wanted and chunk.content():  # what is damaged is computed again
                self._chunks[chunk.work].append(chunk)

    def missing(self, work: str) -> list[Span]:
        return gaps(((chunk.start, chunk.stop) for chunk in self._chunks[work]), 0, self._wanted[work])

    def row_counts(self) -> tuple[int, int]:
        total = sum(self._wanted.values())
        return total - sum(size(self.missing(work)) for work in self._wanted), total

    def add(self, work: str, columns: Columns) -> int:
        lacking = size(self.missing(work))
        try:
            (self.folder / PILOT).mkdir(exist_ok=True)
        except OSError as error:
            raise RunError(f"cannot make {self.folder / PILOT}: {error.strerror}. Mend that.") from None
        self._chunks[work].append(write_table(self.folder / PILOT, work, "0", pa.table(columns), []))
        return lacking - size(self.missing(work))

    def values(self, work: str) -> Floats:
        """Runs x columns, without the runs' numbers."""
        files = (pq.ParquetFile(pa.BufferReader(chunk.path.read_bytes())) for chunk in self._chunks[work])
        table = pa.concat_tables(file.read(use_threads=False) for file in files)
        rows = np.column_stack([each.to_numpy() for each in table.columns])
        return rows[np.unique(rows[:, 0], return_index=True)[1][: self._wanted[work]], 1:]
