"""Find a shipped design, or read any and check all of it, before any work starts."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from generators.core.parameters import as_parameter_errors, unknown_name
from harness.design.cell_builder import CellBuilder
from harness.design.cells import Cell, Design
from harness.design.factors import Expansion, expand
from harness.design.horizon import other_aims
from harness.design.located import LocatedDict, errors_at, locate, location_of, without_locations
from harness.design.pilot_plan import check_pilots
from harness.design.published import read_published
from harness.design.quantities import quantity_names
from harness.design.references import LevelRow, Substitution
from harness.design.schema import (
    CellSettings,
    DesignSpec,
    PublishedFigure,
    PublishedSpec,
    TableLine,
    TableSpec,
    describe_levels,
    listed,
)
from harness.design.selection import check_quantities, check_table, checked_effects, resolve_claim
from harness.design.truth import Pilot
from harness.design.truth_notes import notes_on_truths
from harness.design.vocabulary import MAX_ROWS
from harness.design.yaml_reader import read_yaml
from harness.errors import InputError
from harness.plugins.r import RPlugin
from harness.plugins.reference import NamedPlugin
from harness.procedures import checks

DesignLike = str | os.PathLike[str] | Mapping[str, Any]


def read_design(
    given: DesignLike, replications: int | None = None, folder: Path | None = None, added: Sequence[Any] = ()
) -> Design:
    """`replications` overrides the design's. Relative paths start at `folder`, by default the file's own.

    `added` are further estimators, whose paths start at the current folder.
    """
    if replications is not None and (not hasattr(replications, "__index__") or replications < 1):
        raise InputError(f"replications must be a whole number of at least 1, not {replications!r}.")
    if not isinstance(given, Mapping | str | os.PathLike):
        raise InputError(f"a design is a path or a dict, not a {type(given).__name__}.")
    notes: list[str] = []
    path, root = (
        (None, locate(given)) if isinstance(given, Mapping) else (Path(given), read_yaml(Path(given), notes))
    )
    folder = folder or (path.parent if path else Path())
    if added:
        newcomers = [
            *listed(without_locations(root.get("added") or [])),
            *(_from_folder(each, folder) for each in added),
        ]
        located = locate({"added": newcomers})
        root.put("added", located["added"], located.locations["added"])
    with errors_at(root), as_parameter_errors(root, DesignSpec):
        spec = DesignSpec.model_validate(root)
    with errors_at(root, "quantities"):
        quantities = quantity_names(spec.quantities)
    with errors_at(root):
        check_quantities(root, quantities)
    layout = expand(root, spec)
    builder = CellBuilder(folder, replications and int(replications), spec.files)
    cells, remarks = _cells(root, layout, builder)
    with errors_at(root, "truth"):
        check_pilots(cells)
    notes += remarks + builder.notes + notes_on_truths(cells)
    with errors_at(root, "effects"):
        effects = checked_effects(spec.effects, layout.levels, spec.factors or ())
    for index, table in enumerate(spec.tables):
        with errors_at(root, "tables", index):
            check_table(table, cells, layout.levels)
    claims = []
    for index, claim in enumerate(spec.claims):
        with errors_at(root, "claims", index):
            claims += resolve_claim(claim, cells, layout.levels)
    newcomers = list(dict.fromkeys(e.label for cell in cells for e in cell.entries.values() if e.added))
    theirs = [replace(cell, entries={k: e for k, e in cell.entries.items() if not e.added}) for cell in cells]
    published = _published(root, spec, folder, theirs, layout, notes)
    if unmatched := [figure for figure in published if figure.comparable and not figure.cells]:
        first = describe_levels({**unmatched[0].keys, "estimator": unmatched[0].estimator})
        notes.append(f"{len(unmatched)} published figures match no cell. The first has {first}.")
    return Design(
        name=spec.name or (path.stem if path else "design"),
        description=spec.description.strip(),
        path=path,
        folder=folder,
        document=without_locations(root) | ({"files": builder.files} if builder.files else {}),
        levels=layout.levels,
        cells=cells,
        quantities=spec.quantities,
        effects=effects,
        tables=[_with_newcomers(table, newcomers) for table in spec.tables],
        published=published,
        claims=claims,
        notes=list(dict.fromkeys(notes)),
    )


def _from_folder(estimator: Any, folder: Path) -> Any:
    """The design's own paths start at its folder, and a replay reads this one among them."""
    if isinstance(estimator, Mapping):
        return {**estimator, "type": _from_folder(estimator.get("type"), folder)}
    where, _, name = estimator.rpartition(":") if isinstance(estimator, str) else ("", "", "")
    if not where.lower().endswith((".py", ".r")):
        return estimator
    if not (path := Path(where).expanduser()).is_file():
        raise InputError(f"there is no file {where} for the estimator {name}. Check the path.")
    return f"{Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()}:{name}"


def _with_newcomers(table: TableSpec, labels: list[str]) -> TableSpec:
    """A table that names its estimators gains each, with every figure that it shows of the others."""
    estimators = table.estimators and list(dict.fromkeys([*table.estimators, *labels]))
    shown = dict.fromkeys((line.quantity, line.measure) for line in table.lines or ())
    more = [
        TableLine(quantity=quantity, measure=measure, estimator=each)
        for each in labels
        for quantity, measure in shown
    ]
    return table.model_copy(update={"estimators": estimators, "lines": table.lines and table.lines + more})


def _cells(root: LocatedDict, layout: Expansion, builder: CellBuilder) -> tuple[list[Cell], list[str]]:
    section = LocatedDict(root.location)
    for key in CellSettings.model_fields:
        if key in root:
            section.put(key, root[key], root.locations[key])
    substitution = Substitution()

    def level_of(row: LevelRow, name: str) -> Any:
        return without_locations(substitution.apply(f"${name}", row[name].location, row))

    of_data = Substitution()
    for row in layout.rows if "added" in section else ():
        for key in section.keys() & {"generator", "run_length", "warmup", "runs"}:
            of_data.apply(section[key], section.locations[key], row)
    cells = [
        builder.build(
            number,
            {name: row[name].label for name in layout.levels},
            substitution.apply(section, section.location, row),
            partial(level_of, row),
            of_data.used,
        )
        for number, row in enumerate(layout.rows, 1)
    ]
    rows = sum(cell.replications * len(cell.entries) for cell in cells)
    if rows > MAX_ROWS:
        raise location_of(root, "replications").error(
            f"{rows:,} result rows are over the limit of {MAX_ROWS:,}. Use fewer replications, "
            "or split the design."
        )
    unused_factors = [name for name in layout.levels if name not in substitution.used]
    notes = [
        f"Factor '{name}' changes nothing, since no value says ${name}."
        for name in unused_factors
        if not _only_labels(name, root, layout, unused_factors)
    ]
    if not root.get("runs"):
        notes += _regrouped(cells)
    for name in [name for name in root.get("let") or () if name not in substitution.used]:
        unused = layout.rows[0][name]
        Substitution().apply(unused.value, unused.location, layout.rows[0])  # it must still make sense
        notes.append(f"'{name}' under let changes nothing, since no value says ${name}.")
    if root.get("run_length") and not any(
        e.source.run_length for cell in cells for e in cell.entries.values()
    ):
        notes.append("run_length is not used: every estimator chooses its own, up to its max_observations.")
    return cells, notes + _notes_on_options(cells) + _hopeless_stops(cells) + _one_truth_for_many_horizons(
        cells
    )


def _only_labels(name: str, root: LocatedDict, layout: Expansion, unused: list[str]) -> bool:
    """Whether an entry of `points` merely names points that differ in a value which is used."""
    if not any(name in point for point in root.get("points") or ()):
        return False
    names: dict[str, set[str]] = {}
    for row in layout.rows:
        setting = repr([without_locations(row[each].value) for each in row if each not in unused])
        names.setdefault(setting, set()).add(repr(row[name].label))
    return all(len(each) == 1 for each in names.values())


def _regrouped(cells: list[Cell]) -> Iterator[str]:
    """Notes where an estimator's own runs may surprise: steps are left over, or may be whole runs already."""
    for entry in (entry for cell in cells for entry in cell.entries.values()):
        steps, runs = entry.source.run_length, entry.source.runs
        is_users = not isinstance(entry.source.recipe.kind, str)
        if steps and runs and runs < steps and (steps % runs or is_users):
            yield (
                f"{entry.label} makes {runs} independent runs of {steps // runs:,} steps from the run_length "
                f"of {steps:,}. If each step is the result of a whole run, give it runs: {steps}."
            )


def _notes_on_options(cells: list[Cell]) -> list[str]:
    entries = [entry for cell in cells for entry in cell.entries.values()]
    one_run, notes = not any(entry.source.runs for entry in entries), list[str]()
    for setup in dict.fromkeys(entry.procedure.setup for entry in entries):
        notes += map(str, [*checks.unused_options(setup, one_run=one_run), *checks.wider_than_judged(setup)])
    for entry in entries:
        source = entry.source
        if pooled := bool(source.runs) and source.runs != source.run_length and not entry.recipe.run_by_run:
            notes += map(str, checks.runs_in_one_array(entry.procedure.setup))
        if source.finite:
            notes += [f"{entry.label} {aim}" for aim in other_aims(entry.procedure, pooled)]
    return list(dict.fromkeys(notes))


def _one_truth_for_many_horizons(cells: list[Cell]) -> list[str]:
    """A pilot knows the horizon. A plug-in's true_mean and a given value do not."""
    horizons: dict[tuple[str, str, str, float], tuple[int, int]] = {}
    notes = []
    for cell in cells:
        for entry in cell.entries.values():
            source = entry.source
            if not (source.finite and source.run_length) or isinstance(entry.truth.spec, Pilot):
                continue
            horizon = source.warmup, source.run_length // (source.runs or 1)
            for name, value in zip(entry.procedure.target.names, entry.truth.value, strict=True):
                if horizons.setdefault((source.recipe.name, source.stream, name, value), horizon) != horizon:
                    notes.append(
                        f"One true value of '{name}' serves runs of different lengths or warm-ups. Over a "
                        "finite horizon it depends on those, unless the model starts in its steady state. "
                        "Otherwise give each horizon its own value, or use truth: pilot."
                    )
    return list(dict.fromkeys(notes))


def _hopeless_stops(cells: list[Cell]) -> list[str]:
    notes = {}
    for cell in cells:
        for entry in cell.entries.values():
            stop, target = entry.procedure.settings.stop, entry.procedure.target
            if stop and stop.precision and stop.judges_intervals and not stop.absolute:
                truth = entry.truth.value
                for name in (name for name, mean in zip(target.names, truth, strict=True) if mean == 0):
                    notes[name] = (
                        f"The true mean of '{name}' is 0, so a relative precision will not be reached before "
                        f"the cap of {stop.max_observations:,} observations. Consider absolute: true."
                    )
    return list(notes.values())


def _published(
    root: LocatedDict, spec: DesignSpec, folder: Path, cells: list[Cell], layout: Expansion, notes: list[str]
) -> list[PublishedFigure]:
    given = PublishedSpec(file=spec.published) if isinstance(spec.published, str) else spec.published
    figures = []
    for index, each in enumerate(given if isinstance(given, list) else [given] if given else []):
        with errors_at(root, "published", *([index] if isinstance(given, list) else [])):
            figures += read_published(
                each, folder, cells, layout.levels, quantity_names(spec.quantities), notes
            )
    return figures


def design_inputs(design: Design) -> list[Path]:
    entries = (entry for cell in design.cells for entry in cell.entries.values())
    kinds = {recipe.kind for entry in entries for recipe in (entry.recipe, entry.source.recipe)}
    bundles = (kind.bundle for kind in kinds if isinstance(kind, NamedPlugin) and kind.bundle)
    code = (path for bundle in bundles for path, _ in bundle.sources.values())
    r_files = (kind.path.parent / file for kind in kinds if isinstance(kind, RPlugin) for file in kind.files)
    named = (design.folder / text for text in _texts(design.document))
    return [Path(path) for path in (design.path, *code, *r_files, *named) if path and os.path.isfile(path)]


def _texts(value: Any) -> Iterator[str]:
    """Any text may name a file: published figures, a matrix, or the data of a plug-in."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

PAPER_STUDIES = ("charnes-kelton", "chen-seila", "chen-chen", "seila", "seila-carson", "ratio-estimates")


def study_names() -> list[str]:
    found = sorted({path.parent.name for path in CONFIGS.glob("*/*.yaml")})
    return [*PAPER_STUDIES, *(name for name in found if name not in PAPER_STUDIES)]


def study_designs(name: str) -> dict[str, Path]:
    """The designs of STUDY or STUDY/DESIGN, by the folder that each one's results go to."""
    study, _, design = name.partition("/")
    if study not in study_names():
        raise InputError(unknown_name("study", study, study_names()))
    paths = sorted((CONFIGS / study).glob("*.yaml"))
    designs = {study if len(paths) == 1 else f"{study}/{path.stem}": path for path in paths}
    if design and name not in designs:
        raise InputError(unknown_name("design", name, designs))
    return {name: designs[name]} if design else designs
