"""A validated design: its cells, and the recipes from which a worker builds their parts."""

import hashlib
import json
import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from generators.core.base import Generator
from generators.core.parameters import Parameters, as_parameter_errors
from generators.registry import generator_class
from generators.support.digest import OUTPUT, Digest
from harness.design.horizon import RunByRun
from harness.design.quantities import Definitions
from harness.design.question import Question
from harness.design.schema import ClaimCheck, EffectsSpec, Label, PublishedFigure, TableSpec
from harness.design.truth import Truth
from harness.plugins.audit import FileUse
from harness.plugins.estimator import plugin_method
from harness.plugins.fingerprint import built_ins_named, walk
from harness.plugins.generator import plugin_generator
from harness.plugins.reference import ObjectPlugin, Plugin, live_fingerprint, packed
from harness.procedures.procedure import Procedure


@dataclass(frozen=True, eq=False)
class Recipe:
    kind: str | Plugin
    options: dict[str, Any]
    run_by_run: bool = False  # of an estimator that is given one value from each run
    version: str | None = None  # stands in for the digest of a plug-in's code
    depends_on: dict[str, str] = field(default_factory=dict)  # the digest of each file that the design names

    @property
    def name(self) -> str:
        return self.kind if isinstance(self.kind, str) else self.kind.name

    @cached_property
    def fingerprint(self) -> str:
        """Of the user's code, objects and files in it. Empty if there are none."""
        code = ""
        if self.holds_users_code:
            code = live_fingerprint(self._walk)
        if not isinstance(self.kind, str) and self.version is None:
            code = stable_hash(self.kind.fingerprint, code, built_ins_named([self.kind.walk, self._walk]))
        is_declared = self.version is not None or self.depends_on
        return stable_hash(code, self.version, self.depends_on) if is_declared else code

    @cached_property
    def holds_users_code(self) -> bool:
        return not isinstance(self.kind, str) or not _is_json(self.options)

    @property
    def parts(self) -> dict[str, str]:
        """The digests behind the fingerprint, by the names that a message gives them."""
        found = self.depends_on | ({} if self.version is None else {"version": self.version})
        if isinstance(self.kind, str) or self.version is not None:
            return found
        walks = [self.kind.walk, self._walk]
        found |= {
            "": self.kind.fingerprint,
            "built-in code that it calls": stable_hash(built_ins_named(walks)),
        }
        if isinstance(self.kind, ObjectPlugin) and self.kind.walk.opaque:
            found["it holds what cannot be compared between runs, so give it a version"] = (
                self.kind.fingerprint
            )
        return self.kind.walk.parts | found

    def files_among(self, uses: tuple[FileUse, ...], key: str) -> dict[str, str]:
        """The digests of those files that have a say in its results, when it runs under this key."""
        if not self.holds_users_code:
            return {}
        found: Iterable[FileUse] = uses
        if isinstance(self.kind, ObjectPlugin):
            found = self.kind.with_cached_files(uses)
        digests: dict[str, str] = {}
        for use in found:
            if digests.get(use.path) != OUTPUT and self._depends_on(use, key):
                digests[use.path] = use.digest
        return digests

    def _depends_on(self, use: FileUse, key: str) -> bool:
        walks = [self._walk] if isinstance(self.kind, str) else [self._walk, self.kind.walk]
        shares_code = any(use.callers & each.functions or use.callers & each.files for each in walks)
        if use.kind == "data":
            return key in use.owners or shares_code
        # A module is loaded once, for whichever plug-in asks first. An opaque one may ask for any.
        may_ask = any(each.opaque for each in walks)
        if use.kind == "native":
            return key in use.owners or shares_code or may_ask
        if self.version is not None or any(use.path in each.files for each in walks):
            return False  # the fingerprint stands for it
        return may_ask or (not use.loading and (key in use.owners or shares_code))

    @cached_property
    def _walk(self) -> Digest:
        return walk(sorted(self.options.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker needs neither the version nor the files' digests."""
        if _is_json(self.options):
            return Recipe, (self.kind, self.options, self.run_by_run)
        return _unpacked, (
            self.kind,
            packed(self.options, self._walk, f"an option of {self.name}"),
            self.run_by_run,
        )

    def generator(self) -> Generator:
        if not isinstance(self.kind, str):
            return plugin_generator(self.kind.load(), self.options)
        model = generator_class(self.kind)
        with as_parameter_errors(self.options, model):
            return model(**self.options)

    def procedure(self, generator: Generator) -> Procedure:
        kind, options = self.kind, self.options
        method, options = (
            (kind, options) if isinstance(kind, str) else plugin_method(self.name, kind.load(), options)
        )
        if self.run_by_run:
            return RunByRun(method, options, generator.names)
        return Procedure(method, options, generator.names, generator.long_run_covariance)


def _unpacked(kind: str | Plugin, options: bytes, run_by_run: bool) -> Recipe:
    return Recipe(kind, pickle.loads(options), run_by_run)


def _is_json(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_json, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)


def stable_hash(*values: Any) -> str:
    """The same on every machine and in every release, whatever the order of keys and whether 1 or 1.0."""
    return hashlib.sha256(json.dumps(jsonable(values), sort_keys=True).encode()).hexdigest()


def jsonable(value: Any) -> Any:
    if isinstance(value, Parameters):
        return jsonable(value.model_dump())
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if callable(value):  # its recipe's fingerprint tells it from others
        return getattr(value, "__name__", type(value).__name__)
    return value if value is None or isinstance(value, str | int) else type(value).__name__


@dataclass(frozen=True, eq=False)
class DataSpec:
    """All that decides a replication's data."""

    recipe: Recipe
    seed: int
    stream: str  # a hash of the resolved generator
    warmup: int
    run_length: int | None  # None when the estimators decide when to stop
    runs: int | None  # the run length is shared among this many independent runs
    finite: bool = False  # a run may then end of itself, before its length
    judged_later: bool = False  # against an estimated truth, which may change while the rows stay


@dataclass(frozen=True, eq=False)
class Entry:
    """One estimator in one cell."""

    label: str
    recipe: Recipe
    procedure: Procedure
    source: DataSpec
    truth: Truth
    question: Question
    added: bool = False  # to a design that is someone else's


@dataclass(frozen=True, eq=False)
class Cell:
    number: int  # counted from 1
    levels: dict[str, Label]
    replications: int
    generator: Generator
    entries: dict[str, Entry]


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    description: str
    path: Path | None
    folder: Path  # where its relative paths start
    document: dict[str, Any]  # as written, and with the text of its matrix files, so that it stands alone
    levels: dict[str, list[Label]]
    cells: list[Cell]
    quantities: Definitions
    effects: EffectsSpec
    tables: list[TableSpec]
    published: list[PublishedFigure]
    claims: list[ClaimCheck]
    notes: list[str]
