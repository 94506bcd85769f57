"""A results folder under a run: which rows it has, which it lacks, and where new ones go.

replications/ holds exactly the current design's rows. All others move to superseded/, from where
they come back when a design asks for them again.
"""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from harness.errors import InputError
from harness.faults import names_fault
from harness.store.changes import code_changes, design_changes, file_changes, in_brief
from harness.store.chunks import (
    ChunkFile,
    Columns,
    PackedTable,
    RowTable,
    as_columns,
    list_chunks,
    write_chunk,
)
from harness.store.dependencies import Dependencies, Parts, chunks_of
from harness.store.files import PARTIAL_FILES, write_atomically
from harness.store.ledger import EXPORTS, PILOT, REPORT, ROWS, SUPERSEDED, TABLE_FILES, OwnFiles
from harness.store.manifest import MANIFEST, CellRecord, Manifest, SeriesRecord, sound_manifest

Span = tuple[int, int]


def gaps(covered: Iterable[Span], start: int, stop: int) -> list[Span]:
    """The parts of start..stop that none of the spans covers."""
    missing = []
    for low, high in sorted(covered):
        if min(low, stop) > start:
            missing.append((start, min(low, stop)))
        start = max(start, high)
    return [*missing, (start, stop)] if start < stop else missing


def overlaps(spans: Iterable[Span], start: int, stop: int) -> list[Span]:
    return [(max(low, start), min(high, stop)) for low, high in spans if low < stop and high > start]


def size(spans: Iterable[Span]) -> int:
    return sum(high - low for low, high in spans)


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
        self.folder, self.manifest, self._tell = folder, manifest, tell
        self._slots: dict[str, list[Slot]] = defaultdict(list)
        for cell in manifest.cells:
            for series in cell.series:
                self._slots[series.work].append(Slot(cell, series))
        self._width = max(len(series.names) for cell in manifest.cells for series in cell.series)

    @cached_property
    def dependencies(self) -> Dependencies:
        dependencies, design = Dependencies(self.folder), self.manifest.design_folder
        dependencies.follow(None if design is None else self.folder / design)
        return dependencies

    def open(self, parts: Parts | None = None) -> None:
        """Make the folder that of this design, reusing every stored row that is still right.

        `parts` describes the code, so that the next run can name what has changed.
        """
        earlier, outdated = sound_manifest(self.folder / MANIFEST), self.dependencies.changed()
        code = code_changes(earlier, self.manifest, self.dependencies.parts, parts) if earlier else []
        from_old_files = chunks_of(self.folder / ROWS, outdated)
        pilots = chunks_of(self.folder / PILOT, outdated)
        self._replace_manifest(earlier, outdated)
        self.dependencies.update(parts)
        (self.folder / ROWS).mkdir(exist_ok=True)
        for directory in (self.folder, self.folder / ROWS, self.folder / SUPERSEDED):
            for partial in directory.glob(PARTIAL_FILES):
                partial.unlink()
        spare = [chunk for chunk in list_chunks(self.folder / ROWS) if not self._keep(chunk)]
        for chunk in spare:
            self._set_aside(chunk.path)
        for chunk in list_chunks(self.folder / SUPERSEDED):
            self._keep(chunk)
        if any(map(self.missing, self._slots)):
            for chunk in list_chunks(self.folder / ROWS) + list_chunks(self.folder / SUPERSEDED):
                self._copy_from(chunk)
        if stale := [chunk for chunk in spare if chunk.work not in self._slots]:
            changes = [
                *file_changes(path for chunk in from_old_files for path in outdated[chunk.work]),
                *code,
                *(design_changes(earlier, self.manifest, {c.work for c in stale}) if earlier else ()),
            ]
            named = f" What changed: {in_brief(changes)}." if changes else ""
            self._tell(
                f"{size((c.start, c.stop) for c in stale):,} stored rows come from another design or "
                f"other code. They are kept in {self.folder / SUPERSEDED} and are not used.{named}"
            )
        if pilots:
            changes = file_changes(path for chunk in pilots for path in outdated[chunk.work])
            self._tell(f"The stored runs of a pilot are not used. What changed: {in_brief(changes)}.")

    def survey(self) -> None:
        """Count what `open` could reuse, and touch nothing."""
        outdated, restorable = self.dependencies.changed(), self.dependencies.restorable()
        for chunk in list_chunks(self.folder / ROWS) + list_chunks(self.folder / SUPERSEDED):
            work = restorable.get(chunk.work, chunk.work)
            if work in self._slots and chunk.work not in outdated and chunk.content():
                for slot in self._slots[work]:
                    slot.stored += overlaps(slot.missing, chunk.start, chunk.stop)

    def missing(self, work: str) -> list[Span]:
        return [span for slot in self._slots[work] for span in slot.missing]

    def row_counts(self) -> tuple[int, int]:
        """The rows stored, and the rows that the design has in all."""
        slots = [slot for group in self._slots.values() for slot in group]
        return sum(size(slot.stored) for slot in slots), sum(slot.cell.replications for slot in slots)

    def add(self, work: str, columns: Columns) -> int:
        """Store these rows for every cell that lacks them, and return how many were new."""
        first, added = int(np.asarray(columns["replication"][:1])[0]), 0
        for slot in self._slots[work]:
            for low, high in overlaps(slot.missing, first, first + len(columns["replication"])):
                part = {name: values[low - first : high - first] for name, values in columns.items()}
                write_chunk(self.folder / ROWS, slot.cell, slot.series, part, self._width)
                slot.stored.append((low, high))
                added += high - low
        return added

    def caution(self, works: Iterable[str], text: str) -> None:
        """Keep a reason to distrust these rows with them, and tell it once."""
        cautions = self.manifest.cautions
        if text not in cautions.values():
            self._tell(f"warning: {text}")
        if new := {work: text for work in works if work not in cautions}:
            self.manifest = self.manifest.model_copy(update={"cautions": cautions | new})
            write_atomically(self.folder / MANIFEST, self.manifest.text())

    def settle(self, manifest: Manifest) -> None:
        """Take this manifest, which differs from ours in what its pilots found."""
        if manifest.text() != self.manifest.text():
            write_atomically(self.folder / MANIFEST, manifest.text())
        self.manifest = manifest

    def observations(self, work: str) -> float:
        """The mean over the stored rows, which a pilot for runs of no fixed length is sized by."""
        slot = max(self._slots[work], key=lambda slot: slot.cell.replications)
        chunks = [
            c for c in list_chunks(self.folder / ROWS) if (c.work, c.naming) == (work, slot.series.naming)
        ]
        counts = PackedTable([c.path for c in chunks], size((c.start, c.stop) for c in chunks))[
            "observations"
        ]
        return float(np.nan_to_num(counts.to_numpy()).mean())

    def _keep(self, chunk: ChunkFile) -> bool:
        """Take the file as it is, if a cell lacks all of its rows."""
        span = (chunk.start, chunk.stop)
        for slot in self._slots.get(chunk.work, ()):
            if slot.series.naming == chunk.naming and overlaps(slot.missing, *span) == [span]:
                if chunk.content() is None:
                    self._discard(chunk)
                else:
                    if chunk.path.parent.name != ROWS:
                        chunk.path.replace(self.folder / ROWS / chunk.path.name)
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
        (self.folder / SUPERSEDED).mkdir(exist_ok=True)
        path.replace(self.folder / SUPERSEDED / (name or path.name))

    def _versions_behind_rows(self, earlier: Manifest | None) -> dict[str, str]:
        """Those of the runs that made the rows which are to be reused, and today's if any are missing."""
        survey = Store(self.folder, self.manifest, self._tell)
        survey.dependencies = self.dependencies
        survey.survey()
        reused = {work for work, slots in survey._slots.items() if any(slot.stored for slot in slots)}
        makers = [earlier] if earlier and reused.intersection(earlier.works) else []
        if from_before := reused.difference(earlier.works if earlier else ()):
            older = map(sound_manifest, sorted(self.folder.glob(f"{SUPERSEDED}/*-{MANIFEST}")))
            makers += [each for each in older if each and from_before.intersection(each.works)]
        if not makers or any(map(survey.missing, self._slots)):
            makers.append(self.manifest)
        return {
            name: ", ".join(
                dict.fromkeys(v for each in makers for v in each.versions.get(name, now).split(", "))
            )
            for name, now in self.manifest.versions.items()
        }

    def _replace_manifest(self, earlier: Manifest | None, outdated: Collection[str]) -> None:
        path, files = self.folder / MANIFEST, OwnFiles(self.folder)
        self.manifest = self.manifest.model_copy(update={"versions": self._versions_behind_rows(earlier)})
        if earlier:
            cautions = {work: text for work, text in earlier.cautions.items() if work not in outdated}
            self.manifest = self.manifest.model_copy(update={"cautions": cautions})
            if not outdated and (
                self.manifest.model_copy(update={"created": earlier.created}).text()
                == earlier.with_pilots({}, {}).text()
            ):
                self.manifest = earlier
                return
        content = path.read_bytes() if path.exists() else b""
        prefix = hashlib.sha256(content).hexdigest()[:8]
        # Tables can be made again from rows that come back. Those of other code never do.
        same_code = earlier is not None and earlier.code == self.manifest.code
        files.remove([*TABLE_FILES, REPORT], keep_as=None if same_code else prefix)
        files.remove([name for name in files.names if name.startswith(f"{EXPORTS}/")], keep_as=prefix)
        if content:  # the earlier manifest says what the superseded rows were
            (self.folder / SUPERSEDED).mkdir(exist_ok=True)
            write_atomically(self.folder / SUPERSEDED / f"{prefix}-{MANIFEST}", content)
        write_atomically(path, self.manifest.text())


# A study within these is taken into memory when it is opened, and then needs its folder no more.
MOST_BYTES_HELD, MOST_ROWS_HELD = 2**28, 2**21
MOST_ROWS_UNPACKED = 2**13  # of a series that is held; so few are quicker to unpack all at once


def stored_rows(folder: Path, manifest: Manifest) -> Iterator[tuple[CellRecord, SeriesRecord, RowTable]]:
    """Every replication, in order, or an error: tables are never made from part of a study."""
    files, chunks = list_chunks(folder / ROWS), defaultdict(list)
    in_memory = (
        size((c.start, c.stop) for c in files) <= MOST_ROWS_HELD
        and sum(c.size for c in files) <= MOST_BYTES_HELD
    )
    for chunk in files:
        chunks[chunk.work, chunk.naming].append(chunk)
    for cell in manifest.cells:
        for series in cell.series:
            parts: list[Path | bytes] = []
            reached = 0
            for chunk in sorted(chunks[series.work, series.naming], key=lambda chunk: chunk.start):
                if chunk.start == reached < cell.replications:
                    content = chunk.content()
                    if content is None:
                        raise InputError(f"{chunk.path} is damaged. Run the design again to recompute it.")
                    parts.append(content if in_memory else chunk.path.absolute())
                    reached = chunk.stop
            if reached < cell.replications:
                raise InputError(
                    f"{folder} is unfinished: {series.estimator} in cell {cell.number} lacks replication "
                    f"{reached}. Run the design into this folder again to carry on."
                )
            if series.truth_from == "pilot" and not series.estimated:
                raise InputError(
                    f"{folder} is unfinished: the pilot of cell {cell.number} has not given its truth. "
                    "Run the design into this folder again to carry on."
                )
            table, short = PackedTable(parts, cell.replications), cell.replications <= MOST_ROWS_UNPACKED
            # Joined, since a file of a few rows unpacks to far more bookkeeping than data.
            yield (
                cell,
                series,
                pa.concat_tables(table.parts()).combine_chunks() if in_memory and short else table,
            )


def fault_note(manifest: Manifest, tables: Iterable[RowTable]) -> str | None:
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
