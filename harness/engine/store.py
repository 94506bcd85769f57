"""A results folder under a run: which rows it has, which it lacks, and where new ones go.

replications/ holds exactly the current design's rows. All others move to superseded/, from where
they come back when a design asks for them again.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from harness.engine.chunks import ChunkFile, as_columns, list_chunks, write_chunk
from harness.engine.files import PARTIAL_FILES, write_atomically
from harness.engine.manifest import (
    MANIFEST,
    CellRecord,
    DamagedManifest,
    Manifest,
    SeriesRecord,
    read_manifest,
)
from harness.engine.rows import Columns
from harness.engine.spans import Span, gaps, overlaps, size
from harness.errors import InputError

ROWS, SUPERSEDED, LOCK = "replications", "superseded", ".lock"
# Made from the rows, and so out of date as soon as the design changes.
DERIVED_FILES = ("summary.csv", "measures.csv", "effects.csv", "comparison.csv", "claims.csv", "report.html")


@contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. The system frees the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_foreign_files(folder)
        lock = FileLock(folder / LOCK)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is busy: another run is writing to it. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot keep results in {folder}: {error.strerror}. Choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _refuse_foreign_files(folder: Path) -> None:
    if list_chunks(folder / ROWS) or list_chunks(folder / SUPERSEDED):
        return
    present = [name for name in DERIVED_FILES if (folder / name).exists()]
    if not present and (folder / MANIFEST).exists():
        try:
            read_manifest(folder)
        except DamagedManifest:
            present = [MANIFEST]
    if present:
        raise InputError(
            f"{folder} has a {present[0]} but no rows, "
            "so a run would overwrite a baseline or someone's file. "
            "Choose another --out, or delete that folder."
        )


@dataclass(eq=False)
class Slot:
    """One estimator in one cell, with the replications that the folder has for it."""

    cell: CellRecord
    series: SeriesRecord
    stored: list[Span] = field(default_factory=list)

    @property
    def missing(self) -> list[Span]:
        return gaps(self.stored, 0, self.cell.replications)


class Store:
    def __init__(self, folder: Path, manifest: Manifest, tell: Callable[[str], None]) -> None:
        self._folder, self._manifest, self._tell = folder, manifest, tell
        self._slots: dict[str, list[Slot]] = defaultdict(list)
        for cell in manifest.cells:
            for series in cell.series:
                self._slots[series.work].append(Slot(cell, series))
        self._width = max(len(series.names) for cell in manifest.cells for series in cell.series)

    def open(self) -> None:
        """Make the folder that of this design, reusing every stored row that is still right."""
        self._replace_manifest()
        (self._folder / ROWS).mkdir(exist_ok=True)
        for place in (self._folder, self._folder / ROWS, self._folder / SUPERSEDED):
            for partial in place.glob(PARTIAL_FILES):
                partial.unlink()
        spare = [chunk for chunk in list_chunks(self._folder / ROWS) if not self._keep(chunk)]
        for chunk in spare:
            self._set_aside(chunk.path)
        for chunk in list_chunks(self._folder / SUPERSEDED):
            self._keep(chunk)
        for chunk in list_chunks(self._folder / ROWS) + list_chunks(self._folder / SUPERSEDED):
            self._copy_from(chunk)
        if stale := [chunk for chunk in spare if chunk.work not in self._slots]:
            self._tell(
                f"{size((c.start, c.stop) for c in stale):,} stored rows come from another design or "
                "other code. "
                f"They are kept in {self._folder / SUPERSEDED} and are not used."
            )

    def survey(self) -> None:
        """Count what `open` could reuse, and touch nothing."""
        for chunk in list_chunks(self._folder / ROWS) + list_chunks(self._folder / SUPERSEDED):
            if chunk.work in self._slots and chunk.content():
                for slot in self._slots[chunk.work]:
                    slot.stored += overlaps(slot.missing, chunk.start, chunk.stop)

    def missing(self, work: str) -> list[Span]:
        return [span for slot in self._slots[work] for span in slot.missing]

    def row_counts(self) -> tuple[int, int]:
        """The rows stored, and the rows that the design has in all."""
        slots = [slot for group in self._slots.values() for slot in group]
        return sum(size(slot.stored) for slot in slots), sum(slot.cell.replications for slot in slots)

    def add(self, work: str, columns: Columns) -> int:
        """Store these rows for every cell that lacks them, and return how many were new."""
        first, added = int(columns["replication"][0]), 0
        for slot in self._slots[work]:
            for low, high in overlaps(slot.missing, first, first + len(columns["replication"])):
                part = {name: values[low - first : high - first] for name, values in columns.items()}
                write_chunk(self._folder / ROWS, slot.cell, slot.series, part, self._width)
                slot.stored.append((low, high))
                added += high - low
        return added

    def _keep(self, chunk: ChunkFile) -> bool:
        """Take the file as it is, if a cell lacks all of its rows."""
        span = (chunk.start, chunk.stop)
        for slot in self._slots.get(chunk.work, ()):
            if slot.series.naming == chunk.naming and overlaps(slot.missing, *span) == [span]:
                if chunk.content() is None:
                    self._discard(chunk)
                else:
                    chunk.path.replace(self._folder / ROWS / chunk.path.name)
                    slot.stored.append(span)
                return True
        return False

    def _copy_from(self, chunk: ChunkFile) -> None:
        """Reuse rows that are right but are named otherwise, or run past the replications asked for."""
        if chunk.work in self._slots and overlaps(self.missing(chunk.work), chunk.start, chunk.stop):
            table = chunk.read()
            if table is None:
                self._discard(chunk)
            else:
                self.add(chunk.work, as_columns(table))

    def _discard(self, chunk: ChunkFile) -> None:
        self._tell(
            f"{chunk.path} is damaged. Replications {chunk.start} to {chunk.stop - 1} are computed again."
        )
        self._set_aside(chunk.path, f"{chunk.path.name}.damaged")

    def _set_aside(self, path: Path, name: str | None = None) -> None:
        (self._folder / SUPERSEDED).mkdir(exist_ok=True)
        path.replace(self._folder / SUPERSEDED / (name or path.name))

    def _replace_manifest(self) -> None:
        path = self._folder / MANIFEST
        if path.exists():
            try:
                earlier: Manifest | None = read_manifest(self._folder)
            except DamagedManifest:
                earlier = None
            if (
                earlier
                and earlier.model_copy(update={"created": self._manifest.created}).text()
                == self._manifest.text()
            ):
                return
            # The earlier manifest says what the superseded rows were.
            (self._folder / SUPERSEDED).mkdir(exist_ok=True)
            content = path.read_bytes()
            write_atomically(
                self._folder / SUPERSEDED / f"{hashlib.sha256(content).hexdigest()[:8]}-{MANIFEST}", content
            )
        write_atomically(path, self._manifest.text())
        for name in DERIVED_FILES:
            (self._folder / name).unlink(missing_ok=True)
