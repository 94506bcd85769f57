"""A design as work: its manifest, and its estimators grouped by the data that they share."""

import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from generators.core.base import Generator
from generators.support.digest import OUR_PACKAGES, built_in_digest
from harness.design.cells import Cell, DataSpec, Design, Entry, Recipe, jsonable, stable_hash
from harness.design.horizon import RunByRun
from harness.design.truth import Pilot
from harness.engine.replication import replicate
from harness.engine.rows import Rows
from harness.plugins.estimator import plugin_method
from harness.plugins.fingerprint import RECORDED_LIBRARIES
from harness.plugins.generator import plugin_generator
from harness.procedures.procedure import Procedure
from harness.procedures.settings import Stop
from harness.store.dependencies import Parts
from harness.store.manifest import CellRecord, Manifest, SeriesRecord, TruthRecord

KEY_LENGTH = 16


def code_digest(generator: Generator, procedure: Procedure) -> str:
    """The digest of all the built-in code that has a say in this pair's rows."""
    methods = [method for method in procedure.methods if method.built_in]
    return stable_hash(_common_digest(), list(map(built_in_digest, [*methods, *built_in_classes(generator)])))


def _common_digest() -> str:
    return built_in_digest(replicate, Rows, Procedure, Stop, RunByRun, plugin_method, plugin_generator)


def code_parts(design: Design) -> Parts:
    """The digests of the design's code and declared files, under the names that a message gives them."""
    parts: Parts = {"the code of coverage-harness that all rows run": {"": _common_digest()}}
    recipes: dict[tuple[str, str], Recipe] = {}
    for cell in design.cells:
        for cls in built_in_classes(cell.generator):
            parts[f"the built-in model {cls.__name__}"] = {"": built_in_digest(cls)}
        for entry in cell.entries.values():
            for method in (each for each in entry.procedure.methods if each.built_in):
                parts[f"the built-in estimator {method.name}"] = {"": built_in_digest(method)}
            recipes |= {(each.name, each.fingerprint): each for each in (entry.recipe, entry.source.recipe)}
    for (name, _), recipe in sorted(recipes.items()):
        label = f"what {name} depends on" if isinstance(recipe.kind, str) else f"the plug-in {name}"
        own = parts.setdefault(label, {})  # several recipes may have one name
        for item, digest in recipe.parts.items():
            own[item] = " ".join(sorted({*own.get(item, "").split(), stable_hash(digest)[:8]}))
    return parts


def built_in_classes(generator: Generator) -> Iterator[type]:
    yield next(cls for cls in type(generator).__mro__ if cls.__module__.split(".")[0] in OUR_PACKAGES)
    for name in type(generator).model_fields:
        if isinstance(inner := getattr(generator, name), Generator):
            yield from built_in_classes(inner)


def data_key(source: DataSpec, parameters: str) -> str:
    """A key that is equal for two estimators exactly when they see the same data."""
    parts = (
        source.seed,
        source.stream,
        source.warmup,
        source.run_length,
        source.runs,
        source.finite,
        source.judged_later,
    )
    return stable_hash(*parts, source.recipe.fingerprint, parameters)[:KEY_LENGTH]


def work_key(entry: Entry, data: str, code: str) -> str:
    """A key that covers everything that decides a row's values, and nothing that merely names the row."""
    procedure = entry.procedure
    settings = procedure.settings.model_dump() | {"region": procedure.shape}
    method = (
        procedure.method.name,
        procedure.method.tags.takes,
        entry.recipe.fingerprint,
        procedure.options,
    )
    return stable_hash(code, data, method, settings, procedure.target.names)[:KEY_LENGTH]


@dataclass(eq=False)
class Job:
    """One data source, with the estimators to apply to it by work key."""

    source: DataSpec
    estimators: dict[str, Recipe] = field(default_factory=dict)
    labels: dict[str, tuple[int, str]] = field(default_factory=dict)  # a cell and a label for each
    pilot: float = 0.0  # if it is one: how many times as long its runs may take as a replication


def plan(design: Design, folder: Path) -> tuple[Manifest, dict[str, Job]]:
    jobs: dict[str, Job] = {}
    entries = [entry for cell in design.cells for entry in cell.entries.values()]
    width = max(len(entry.procedure.target.names) for entry in entries)
    recipes = [recipe for entry in entries for recipe in (entry.recipe, entry.source.recipe)]
    plugins = {
        each.name: each.kind.fingerprint if each.version is None else f"version {each.version}"
        for each in recipes
        if not isinstance(each.kind, str)
    }
    has_files = plugins or any(each.depends_on for each in recipes)
    cells = [_cell_record(cell, width, jobs) for cell in design.cells]
    manifest = Manifest(
        name=design.name.encode(errors="surrogateescape").decode(errors="replace"),  # may be a file's
        description=design.description,
        seed=entries[0].source.seed,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        code=stable_hash(
            sorted(
                {
                    code_digest(cell.generator, each.procedure)
                    for cell in design.cells
                    for each in cell.entries.values()
                }
            )
        ),
        plugins=plugins,
        design=_written(design.document),
        design_folder=_relative(design.folder, folder) if has_files else None,
        levels=design.levels,
        cells=cells,
        truths={key: record for entry in entries for key, record in _given(entry).items()},
        quantities=design.quantities,
        effects=design.effects,
        tables=design.tables,
        published=design.published,
        claims=design.claims,
        notes=design.notes + _generator_notes(design.cells) + _truth_notes(entries),
    )
    return manifest, jobs


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in ("coverage-harness", *RECORDED_LIBRARIES)},
    }


def _cell_record(cell: Cell, width: int, jobs: dict[str, Job]) -> CellRecord:
    entries = list(cell.entries.values())
    series, parameters = [], stable_hash(cell.generator.model_dump())
    for entry in entries:
        estimator, data = entry.procedure, data_key(entry.source, parameters)
        work = work_key(entry, data, code_digest(cell.generator, estimator))
        job = jobs.setdefault(data, Job(entry.source))
        job.estimators[work] = entry.recipe
        job.labels.setdefault(work, (cell.number, entry.label))
        series.append(
            SeriesRecord(
                estimator=entry.label,
                method=jsonable({"type": estimator.method.name, **estimator.options, **entry.recipe.options}),
                shape=estimator.shape,
                nominal=estimator.settings.confidence,
                names=list(estimator.target.names),
                truth=entry.truth.value.tolist(),
                truth_from=entry.question.truth_from,
                question=entry.question,
                estimated=next(iter(_given(entry)), None),
                draws=estimator.method.tags.takes == "run",
                second_opinion=len(estimator.methods) > 1,
                work=work,
                naming=stable_hash(repr(cell.levels), entry.label, width)[: KEY_LENGTH // 2],
            )
        )
    source = entries[0].source
    resolved = cell.generator.model_dump(exclude_none=True)
    return CellRecord(
        number=cell.number,
        levels=cell.levels,
        generator=jsonable({"type": source.recipe.name, **resolved, **source.recipe.options}),
        seed=source.seed,
        warmup=source.warmup,
        run_length=next((entry.source.run_length for entry in entries if entry.source.run_length), None),
        runs=source.runs if all(entry.source.runs == source.runs for entry in entries) else None,
        horizon="finite" if source.finite else "steady",
        replications=cell.replications,
        pairing=stable_hash(source.seed, source.stream)[:KEY_LENGTH],
        series=series,
    )


def _given(entry: Entry) -> dict[str, TruthRecord]:
    """The error of a truth that the design gives, if it has any, under its key."""
    errors = entry.truth.errors
    if errors is None or not errors.any():
        return {}
    record = TruthRecord(stream=stable_hash(entry.truth.spec)[:KEY_LENGTH], errors=errors.tolist())
    return {stable_hash(record)[:KEY_LENGTH]: record}


def _truth_notes(entries: list[Entry]) -> list[str]:
    ways = {
        "estimated by a pilot": any(isinstance(entry.truth.spec, Pilot) for entry in entries),
        "given with a standard error": any(map(_given, entries)),
    }
    return [f"The truth is {way}, and its error is part of every figure's." for way in ways if ways[way]]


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


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # another drive
        return str(path.resolve())
