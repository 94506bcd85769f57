"""One row of a design, with its references replaced, checked and turned into a Cell."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from generators.core.base import Generator
from generators.core.parameters import (
    ParameterError,
    as_parameter_errors,
    known,
    matrix,
    nearest_name,
)
from generators.core.text import decoded, with_files_read
from harness.design.added import with_shared_task
from harness.design.cells import Cell, DataSpec, Entry, Recipe, stable_hash
from harness.design.declared import declared_digest, take_files, take_version
from harness.design.horizon import check_finite, takes_run_values
from harness.design.limits import check_duration, check_memory
from harness.design.located import LocatedDict, errors_at, location_of, without_locations
from harness.design.question import Question, ask
from harness.design.schema import CellSettings, Label, describe_levels
from harness.design.truth import Pilot, TruthSpec, truth_of, truth_spec
from harness.estimators.registry import find_method
from harness.plugins.audit import FileAudit, Place
from harness.plugins.fingerprint import FreshImports
from harness.plugins.reference import ObjectPlugin, Plugin, describe_error, named_plugin, names_plugin
from harness.procedures.procedure import Procedure

DEFAULT_RUNS = 10


class CellBuilder:
    """Builds cells, and remembers their parts, since most cells share a generator or estimators."""

    def __init__(self, folder: Path, replications: int | None, files: dict[str, str]) -> None:
        self.files = dict(files)  # the text of each matrix file, by its path in the design
        self.notes: list[str] = []  # on what added estimators are given
        self._folder, self._replications = folder, replications
        self._imports = FreshImports()
        self._plugins: dict[Any, Plugin] = {}
        self._versioned: dict[tuple[str, str], Plugin] = {}  # by name and version
        self._digest_of = cache(partial(declared_digest, folder))
        self._generators: dict[str, tuple[Generator, str]] = {}
        self._estimators: dict[str, Procedure] = {}

    def build(
        self,
        number: int,
        levels: dict[str, Label],
        section: LocatedDict,
        level_of: Callable[[str], Any],
        data_factors: set[str],
    ) -> Cell:
        """The cell at these levels. `data_factors` are those that the model or the run uses."""
        suffix = f" (Cell {number}: {describe_levels(levels)}.)" if levels else ""
        with errors_at(section, suffix=suffix), as_parameter_errors(section, CellSettings):
            for key in ("seed", "replications", "run_length", "warmup", "runs"):
                if isinstance(section.get(key), bool):
                    raise ParameterError("should be a whole number, not true or false.", key)
            settings = CellSettings(**without_locations(section))
        with errors_at(section, "generator", suffix=suffix):
            recipe = self._recipe(settings.generator, "generator")
            generator, stream = self._generator(recipe)
        with errors_at(section, "truth", suffix=suffix):
            spec, finite = truth_spec(settings.truth), settings.horizon == "finite"
        entries: dict[str, Entry] = {}
        listed = [
            (key, *each) for key in ("estimators", "added") for each in enumerate(getattr(settings, key))
        ]
        for key, index, given in listed:
            position = (key, index) if isinstance(section[key], list) else (key,)
            with errors_at(section, *position, suffix=suffix):
                if key == "added":
                    written = self._recipe(given, "estimator")
                    factors = {name: name in data_factors for name in levels}
                    given = with_shared_task(given, written, settings, level_of, factors, entries, self.notes)
                try:
                    label, estimator_recipe, estimator = self._estimator(given, settings, generator)
                except ParameterError as error:
                    if error.key[:1] == ("targets",) and not (isinstance(given, dict) and "targets" in given):
                        raise location_of(section, *error.key).error(f"{error}{suffix}") from None
                    raise
                if label in entries:
                    raise ParameterError(
                        f"two estimators are labelled '{label}'. Give each its own label.", "label"
                    )
                length, runs = extent(estimator, settings, generator)
            warmup = settings.warmup if isinstance(settings.warmup, int) else 0
            source = DataSpec(recipe, settings.seed, stream, warmup, length, runs, finite, spec is not None)
            with errors_at(section, suffix=suffix):
                check_memory(source, generator, estimator)
                check_duration(source, estimator, generator, *position)
            at_fault = "truth" if spec else "targets" if settings.targets else "generator"
            with errors_at(section, at_fault, suffix=suffix):
                truth = truth_of(spec, estimator, generator, finite)
            question = _question(estimator, source, spec, settings)
            entries[label] = Entry(
                label, estimator_recipe, estimator, source, truth, question, key == "added"
            )
        names = [
            *generator.names,
            *(name for each in entries.values() for name in each.procedure.target.names),
        ]
        with errors_at(section, "truth", suffix=suffix):
            for name in spec if isinstance(spec, dict) else ():
                known("measure or target", name, dict.fromkeys(names), name)
                meanings = {
                    "".join((each.procedure.settings.targets or {}).get(name, f"mean({name})").split())
                    for each in entries.values()
                    if name in each.procedure.target.names
                }
                if len(meanings) > 1:
                    raise ParameterError(
                        f"'{name}' stands for {' and '.join(sorted(meanings))}, which cannot share a value. "
                        "Give each target its own name.",
                        name,
                    )
        return Cell(number, levels, self._replications or settings.replications, generator, entries)

    def _recipe(self, given: Any, what: str) -> Recipe:
        options = dict(given) if isinstance(given, dict) else {"type": given}
        kind = options.pop("type", None)
        if not isinstance(kind, str) and not callable(kind):
            raise ParameterError(
                f"name the {what}, as in {{type: NAME}}. `harness list` shows the names.", "type"
            )
        for key, value in options.items():
            if not isinstance(key, str) or callable(value):
                raise ParameterError(
                    "an option needs a name, and a number, text, list or mapping as its value.", key
                )
        plugin = self._plugin(kind) if names_plugin(kind) else kind
        version, files = take_version(options, plugin), take_files(options, plugin)
        if isinstance(plugin, str):
            # Workers get the matrices themselves, which thereby key the rows as well.
            options = with_files_read(options, self._file_text)
        elif version is not None:
            self._check_version(plugin, version)
        return Recipe(
            plugin, options, version=version, depends_on={name: self._digest_of(name) for name in files}
        )

    def _check_version(self, plugin: Plugin, version: str) -> None:
        """Its name and version are then all that tells a plug-in's rows from another's."""
        first = self._versioned.setdefault((plugin.name, version), plugin)
        if first is not plugin and first.fingerprint != plugin.fingerprint:
            raise ParameterError(
                f"two different plug-ins are named {plugin.name} and have the version {version}. "
                "Give each its own version.",
                "version",
            )

    def _plugin(self, kind: Any) -> Plugin:
        known = kind if isinstance(kind, str) else id(kind)
        if known not in self._plugins:
            self._plugins[known] = (
                named_plugin(kind, self._folder, self._imports)
                if isinstance(kind, str)
                else ObjectPlugin(kind)
            )
        return self._plugins[known]

    def _file_text(self, path: Path) -> str:
        if path.as_posix() not in self.files:
            self.files[path.as_posix()] = decoded(self._folder / path)
        return self.files[path.as_posix()]

    def _generator(self, recipe: Recipe) -> tuple[Generator, str]:
        key = stable_hash(recipe.name, recipe.fingerprint, recipe.options)
        if key not in self._generators:
            try:
                generator = _audited_generator(recipe)
                infinite = any(map(math.isinf, generator.true_mean))
            except ParameterError:
                raise
            except Exception as error:  # a plug-in's own constructor
                raise ParameterError(f"cannot set up {recipe.name}: {describe_error(error)}") from None
            if infinite:
                raise ParameterError("the true mean is not finite. Check the parameters.")
            # A plug-in's file may be renamed or edited and still be paired with its earlier runs.
            self._generators[key] = (
                generator,
                stable_hash(recipe.name.rpartition(":")[2], generator.identity()),
            )
        return self._generators[key]

    def _estimator(
        self, given: Any, settings: CellSettings, generator: Generator
    ) -> tuple[str, Recipe, Procedure]:
        written = self._recipe(given, "estimator")
        options = {"confidence": settings.confidence, **written.options}
        label = options.pop("label", written.name.rpartition(":")[2])
        for option in options if isinstance(written.kind, str) else ():
            if nearest_name(option, ["label"]):  # the estimator itself knows nothing of labels
                raise ParameterError(f"unknown key '{option}'. Did you mean 'label'?", option)
        if isinstance(label, dict | list) or label in (None, ""):
            raise ParameterError("should be text.", "label")
        if settings.targets is not None:
            options.setdefault("targets", settings.targets)
        if isinstance(settings.warmup, str):
            options.setdefault("warmup", settings.warmup)
        own = find_method(written.kind)[0].options_model.model_fields if isinstance(written.kind, str) else {}
        if "precision" in own and settings.run_length is None and "stop" not in options:
            options.setdefault("precision", None)  # with no length given, it draws its own data
        if "runs" in own:
            options["runs"] = _runs_for(options.get("runs"), settings)
            if settings.horizon == "finite" and "form" in own:
                options.setdefault("form", "mean_of_ratios")
        for option in {"long_run_covariance"} & own.keys() & options.keys():
            options[option] = matrix(options[option], len(generator.names), option)
        recipe = replace(written, options=options)
        procedure = self._procedure(recipe, generator)
        if settings.horizon == "finite":
            check_finite(procedure)
            if takes_run_values(procedure, settings.runs):
                recipe = replace(recipe, run_by_run=True)
        return str(label), recipe, self._procedure(recipe, generator)

    def _procedure(self, recipe: Recipe, generator: Generator) -> Procedure:
        # Compounds and strata are positional, so the order of keys counts here.
        truth = generator.long_run_covariance
        key = repr(
            (
                recipe.name,
                recipe.fingerprint,
                recipe.options,
                recipe.run_by_run,
                generator.names,
                truth is None or hash(truth.tobytes()),
            )
        )
        if key not in self._estimators:
            self._estimators[key] = recipe.procedure(generator)
        return self._estimators[key]


def _question(procedure: Procedure, source: DataSpec, spec: TruthSpec, settings: CellSettings) -> Question:
    compounds = procedure.target.compounds is not None
    return ask(
        procedure.target.names,
        dict(procedure.settings, compounds=compounds),
        shape=procedure.shape,
        confidence=procedure.settings.confidence,
        truth_from="pilot" if isinstance(spec, Pilot) else "given" if spec else "theory",
        finite=source.finite,
        warmup=source.warmup,
        run_length=source.run_length,
        runs=source.runs,
        tolerance=settings.tolerance,
        failures=settings.failures,
    )


def _audited_generator(recipe: Recipe) -> Generator:
    """A live model may be tried here, and keep what it reads for the replications in this process."""
    if not isinstance(recipe.kind, ObjectPlugin):
        return recipe.generator()
    with (audit := FileAudit()).listening(lambda: Place("", None)):
        generator = recipe.generator()
    recipe.kind.with_cached_files(audit.uses())
    return generator


def _runs_for(given: Any, settings: CellSettings) -> Any:
    """The `runs` of an estimator that compares independent runs."""
    if settings.runs is None:
        return given or DEFAULT_RUNS
    if given not in (None, settings.runs):
        raise ParameterError(
            f"this estimator compares the design's runs, of which there are {settings.runs}. "
            "Give the estimator no other number.",
            "runs",
        )
    return settings.runs


def extent(
    estimator: Procedure, settings: CellSettings, generator: Generator
) -> tuple[int | None, int | None]:
    """The steps that the estimator is given, and the number of independent runs that share them."""
    runs = settings.runs or 1
    if "regenerations" in estimator.method.tags.needs and not generator.regenerates:
        raise estimator.method.missing("regenerations")
    if "durations" in estimator.method.tags.needs and not generator.timed:
        raise estimator.method.missing("durations")
    if runs > 1:
        estimator.stopping.check_runs(runs)
    if estimator.sequential:
        if not generator.streams:
            raise ParameterError(
                "a run of no fixed length needs a generator that streams, and this one draws it all at once. "
                "Give run_length instead, or give a plug-in a method start(rng).",
                "stop",
            )
        return None, runs if runs > 1 else None
    if settings.run_length is None:
        raise ParameterError("run_length is missing. Add it to the design, or give this estimator a stop.")
    if settings.runs or not estimator.compares_runs:
        return settings.run_length * runs, runs if runs > 1 else None
    if settings.horizon == "finite":  # shorter runs would have another truth, and more data be unfair
        raise ParameterError(
            "over a finite horizon every estimator gets the same runs. Give their number as the design's "
            "runs, such as runs: 10.",
            "runs",
        )
    runs = estimator.options["runs"]
    if runs > settings.run_length:
        raise ParameterError(f"{runs} runs cannot share {settings.run_length} steps. Use fewer.", "runs")
    return settings.run_length, runs
