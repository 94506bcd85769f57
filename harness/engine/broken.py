"""Telling a broken program, which raises every time, from one that fails on some data and so is a result."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from harness.errors import RunError
from harness.regions.estimate import Status
from harness.store.chunks import Columns, PackedTable
from harness.store.folder import Store
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

# A run ends early once a program has raised in this many new replications of each cell, and in no fewer.
EARLY_REPLICATIONS = 100
Program = tuple[Status, str]  # the status of its errors, and what a message calls it


def programs_of(cell: CellRecord, series: SeriesRecord) -> Iterator[Program]:
    yield Status.GENERATOR_ERROR, f"the generator {cell.generator['type']}"
    yield Status.ERROR, f"the estimator {series.estimator}"


class ErrorTally:
    """The rows seen of each estimator and model, for as long as all of them are its errors."""

    def __init__(self, manifest: Manifest) -> None:
        self._works: dict[Program, set[str]] = defaultdict(set)
        for cell in manifest.cells:
            for series in cell.series:
                for program in programs_of(cell, series):
                    self._works[program].add(series.work)
        self._seen: Counter[str] = Counter()
        self._messages: dict[Program, str] = {}

    def clear(self, work: str) -> None:
        """Take the programs behind these rows to be sound."""
        self._works = {program: works for program, works in self._works.items() if work not in works}

    def add(self, work: str, rows: Columns | PackedTable) -> None:
        """`rows` has Arrow columns."""
        if not (suspects := [program for program, works in self._works.items() if work in works]):
            return
        found = dict(zip(rows["status"].to_pylist(), rows["message"].to_pylist(), strict=True))
        self._seen[work] += len(rows["status"])
        for program in suspects:
            # Where the model failed, the estimator was not called.
            if found.keys() - {program[0], Status.GENERATOR_ERROR}:
                del self._works[program]
            elif program[0] in found:
                self._messages.setdefault(program, found[program[0]])

    def raise_if_broken(self, fewest: int = 1) -> None:
        """Raise RunError for a program that has only raised, in so many rows or more of each cell."""
        for program, message in self._messages.items():
            if program in self._works and all(self._seen[work] >= fewest for work in self._works[program]):
                raise RunError(
                    f"{program[1]} raised an error in every replication that was run, in every cell, so "
                    f"there is no coverage to give:\n  {message}\nMend it and run again. "
                    "`harness replay` runs one replication by itself."
                )


class EarlyStop:
    """Watches a run's new rows. It judges no program that has rows already, so a second run goes on."""

    def __init__(self, store: Store) -> None:
        self._tally = ErrorTally(store.manifest)
        for cell in store.manifest.cells:
            for series in cell.series:
                if (0, cell.replications) not in store.missing(series.work):
                    self._tally.clear(series.work)

    def __call__(self, rows: Mapping[str, Columns]) -> None:
        for work, columns in rows.items():
            self._tally.add(work, columns)
        self._tally.raise_if_broken(EARLY_REPLICATIONS)
