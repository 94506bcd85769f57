"""A design as work: its manifest, and its estimators grouped by the data that they share."""

import os
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import generators
from generators.core.base import Generator
from harness.design.cells import Cell, DataSpec, Design, Entry, Recipe, jsonable, stable_hash
from harness.plugins.fingerprint import files_digest
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

KEY_LENGTH = 16
_COMPUTING_PARTS = ("numerics", "regions", "components", "estimators", "procedures")
_COMPUTING_MODULES = ("replication.py", "rows.py", "seeds.py")


@cache
def code_digest() -> str:
    """The source of all built-in code that has a say in a row's values."""
    package = Path(__file__).parents[1]
    files = [
        *Path(generators.__file__).parent.rglob("*.py"),
        *(file for part in _COMPUTING_PARTS for file in (package / part).rglob("*.py")),
        *(package / "plugins" / name for name in ("estimator.py", "generator.py")),
        *(package / "engine" / name for name in _COMPUTING_MODULES),
    ]
    return files_digest(files)


def data_key(source: DataSpec, generator: Generator) -> str:
    """Equal for two estimators exactly when they see the same data."""
    parts = (source.seed, source.stream, source.warmup, source.run_length, source.runs)
    return stable_hash(*parts, _as_given(source.recipe), generator.model_dump())[:KEY_LENGTH]


def work_key(entry: Entry, data: str) -> str:
    """Covers everything that decides a row's values, and nothing that merely names the row."""
    estimator = entry.estimator
    settings = estimator.settings.model_dump() | {"region": estimator.shape}
    method = (estimator.method.name, _as_given(entry.recipe), estimator.options)
    return stable_hash(code_digest(), data, method, settings, estimator.target.names)[:KEY_LENGTH]


def pairing_key(source: DataSpec) -> str:
    """Equal for two runs whose replications draw the same random numbers."""
    return stable_hash(source.seed, source.stream)[:KEY_LENGTH]


def _as_given(recipe: Recipe) -> object:
    """A plug-in's options may be parsed into objects that hash alike, such as paths, so their text counts."""
    return recipe.fingerprint and (recipe.fingerprint, recipe.options)


_PACKAGES = ("coverage-harness", "numpy", "scipy", "numba", "statsmodels", "pandas", "pyarrow", "joblib")


@dataclass(eq=False)
class Job:
    """One data source, with the estimators to apply to it by work key."""

    source: DataSpec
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


def _sources(entries: list[Entry]) -> dict[tuple[int | None, int | None], DataSpec]:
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
