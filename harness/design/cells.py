"""A validated design: its cells, and what to do with their results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from generators.core.base import Generator
from harness.design.sections import ClaimCheck, EffectsSpec, Label, PublishedFigure, TableSpec
from harness.design.specs import Recipe
from harness.procedures.estimator import Estimator


@dataclass(frozen=True, eq=False)
class Source:
    """All that decides a replication's data."""

    recipe: Recipe
    seed: int
    stream: str  # a hash of the resolved generator
    warmup: int
    run_length: int | None  # None when the estimators decide when to stop
    runs: int | None  # the run length is shared among this many independent runs


@dataclass(frozen=True, eq=False)
class Entry:
    """One estimator in one cell."""

    label: str
    recipe: Recipe
    estimator: Estimator
    source: Source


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
    effects: EffectsSpec
    tables: list[TableSpec]
    published: list[PublishedFigure]
    claims: list[ClaimCheck]
    notes: list[str]
