"""The keys under which work is stored."""

from functools import cache
from pathlib import Path

import generators
from generators.core.base import Generator
from harness.design.cells import Entry, Source
from harness.design.specs import Recipe, stable_hash
from harness.plugins.fingerprint import files_digest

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


def data_key(source: Source, generator: Generator) -> str:
    """Equal for two estimators exactly when they see the same data."""
    parts = (source.seed, source.stream, source.warmup, source.run_length, source.runs)
    return stable_hash(*parts, _as_given(source.recipe), generator.model_dump())[:KEY_LENGTH]


def work_key(entry: Entry, data: str) -> str:
    """Covers everything that decides a row's values, and nothing that merely names the row."""
    estimator = entry.estimator
    settings = estimator.settings.model_dump() | {"region": estimator.shape}
    method = (estimator.method.name, _as_given(entry.recipe), estimator.options)
    return stable_hash(code_digest(), data, method, settings, estimator.target.names)[:KEY_LENGTH]


def pairing_key(source: Source) -> str:
    """Equal for two runs whose replications draw the same random numbers."""
    return stable_hash(source.seed, source.stream)[:KEY_LENGTH]


def _as_given(recipe: Recipe) -> object:
    """A plug-in's options may be parsed into objects that hash alike, such as paths, so their text counts."""
    return recipe.fingerprint and (recipe.fingerprint, recipe.options)
