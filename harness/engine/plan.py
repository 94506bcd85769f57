"""A design as work: its manifest, and its estimators grouped by the data that they share."""

import os
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from harness.design.cells import Cell, Design, Entry, Source
from harness.design.specs import Recipe, jsonable, stable_hash
from harness.engine.keys import KEY_LENGTH, code_digest, data_key, pairing_key, work_key
from harness.engine.manifest import CellRecord, Manifest, SeriesRecord

_PACKAGES = ("coverage-harness", "numpy", "scipy", "numba", "statsmodels", "pandas", "pyarrow", "joblib")


@dataclass(eq=False)
class Job:
    """One data source, with the estimators to apply to it by work key."""

    source: Source
    estimators: dict[str, Recipe] = field(default_factory=dict)
    places: dict[str, tuple[int, str]] = field(default_factory=dict)  # a cell and a label for each


def plan(design: Design, folder: Path) -> tuple[Manifest, dict[str, Job]]:
    jobs: dict[str, Job] = {}
    entries = [entry for cell in design.cells for entry in cell.entries.values()]
    width = max(len(entry.estimator.target.names) for entry in entries)
    recipes = [recipe for entry in entries for recipe in (entry.recipe, entry.source.recipe)]
    plugins = {recipe.name: recipe.fingerprint for recipe in recipes if recipe.fingerprint}
    manifest = Manifest(
        name=design.name.encode(errors="surrogateescape").decode(errors="replace"),  # may be a file's
        description=design.description,
        seed=entries[0].source.seed,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        code=code_digest(),
        plugins=plugins,
        design=_written(design.document),
        design_folder=_relative(design.folder, folder) if plugins else None,
        levels=design.levels,
        cells=[_cell_record(cell, width, jobs) for cell in design.cells],
        effects=design.effects,
        tables=design.tables,
        published=design.published,
        claims=design.claims,
        notes=design.notes + _generator_notes(design.cells),
    )
    return manifest, jobs


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def _cell_record(cell: Cell, width: int, jobs: dict[str, Job]) -> CellRecord:
    entries = list(cell.entries.values())
    data_keys = {extent: data_key(source, cell.generator) for extent, source in _sources(entries).items()}
    series = []
    for entry in entries:
        estimator, data = entry.estimator, data_keys[entry.source.run_length, entry.source.runs]
        work = work_key(entry, data)
        job = jobs.setdefault(data, Job(entry.source))
        job.estimators[work] = entry.recipe
        job.places.setdefault(work, (cell.number, entry.label))
        series.append(
            SeriesRecord(
                estimator=entry.label,
                method=jsonable({"type": estimator.method.name, **estimator.options, **entry.recipe.options}),
                shape=estimator.shape,
                nominal=estimator.settings.confidence,
                names=list(estimator.target.names),
                truth=estimator.target.truth(cell.generator.names, cell.generator.true_mean).tolist(),
                work=work,
                naming=stable_hash(repr(cell.levels), entry.label, width)[: KEY_LENGTH // 2],
            )
        )
    source = entries[0].source
    parameters = cell.generator.model_dump(exclude_none=True)
    return CellRecord(
        number=cell.number,
        levels=cell.levels,
        generator=jsonable({"type": source.recipe.name, **parameters, **source.recipe.options}),
        seed=source.seed,
        warmup=source.warmup,
        run_length=next((entry.source.run_length for entry in entries if entry.source.run_length), None),
        runs=source.runs if all(entry.source.runs == source.runs for entry in entries) else None,
        replications=cell.replications,
        pairing=pairing_key(source),
        series=series,
    )


def _sources(entries: list[Entry]) -> dict[tuple[int | None, int | None], Source]:
    return {(entry.source.run_length, entry.source.runs): entry.source for entry in entries}


def _generator_notes(cells: list[Cell]) -> list[str]:
    where: dict[str, list[str]] = {}
    for cell in cells:
        for note in cell.generator.notes:
            where.setdefault(note, []).append(str(cell.number))
    return [f"Cell {', '.join(numbers)}: {note}" for note, numbers in where.items()]


def _written(document: Any) -> Any:
    """The design for JSON. Mappings whose keys are not all text are kept as pairs, to keep their types."""
    if isinstance(document, dict):
        if all(isinstance(key, str) for key in document):
            return {key: _written(value) for key, value in document.items()}
        return {"$pairs": [[key, _written(value)] for key, value in document.items()]}
    if isinstance(document, list):
        return [_written(value) for value in document]
    return f"<python>:{jsonable(document)}" if callable(document) else document


def as_written(stored: Any) -> Any:
    """The design that a manifest holds, as it was given."""
    if isinstance(stored, dict):
        return {key: as_written(value) for key, value in stored.get("$pairs", stored.items())}
    return [as_written(value) for value in stored] if isinstance(stored, list) else stored


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # another drive
        return str(path.resolve())
