"""The runs of a folder's pilots, in pilot/: chunk files with each run's own values of the targets."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from generators.core.output import Floats
from harness.errors import RunError
from harness.store.chunks import Columns, list_chunks, write_table
from harness.store.files import PARTIAL_FILES
from harness.store.folder import Span, gaps, size
from harness.store.ledger import PILOT


class PilotStore:
    """`wanted` has the number of runs by work key. Other pilots' files stay, for a design that returns."""

    def __init__(self, folder: Path, wanted: Mapping[str, int]) -> None:
        self.folder, self._wanted = folder, wanted
        self._tables: dict[str, dict[Span, pa.Table]] = {work: {} for work in wanted}
        for partial in (folder / PILOT).glob(PARTIAL_FILES):
            partial.unlink()
        for chunk in list_chunks(folder / PILOT):
            if chunk.work in wanted and (data := chunk.content()):  # what is damaged is computed again
                table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
                self._tables[chunk.work][chunk.start, chunk.stop] = table

    def missing(self, work: str) -> list[Span]:
        return gaps(self._tables[work], 0, self._wanted[work])

    def row_counts(self) -> tuple[int, int]:
        total = sum(self._wanted.values())
        return total - sum(size(self.missing(work)) for work in self._wanted), total

    def add(self, work: str, columns: Columns) -> int:
        lacking, first = size(self.missing(work)), int(columns["replication"][0])
        try:
            (self.folder / PILOT).mkdir(exist_ok=True)
        except OSError as error:
            raise RunError(f"cannot make {self.folder / PILOT}: {error.strerror}. Mend that.") from None
        write_table(self.folder / PILOT, work, "0", table := pa.table(columns), [])
        self._tables[work][first, first + len(table)] = table
        return lacking - size(self.missing(work))

    def values(self, work: str) -> Floats:
        """Runs x columns, without the runs' numbers."""
        rows = np.concatenate(
            [
                np.column_stack([each.to_numpy() for each in table.columns])
                for table in self._tables[work].values()
            ]
        )
        return rows[np.unique(rows[:, 0], return_index=True)[1][: self._wanted[work]], 1:]
