"""The files that a design reads, which nothing made from it may replace."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.design.cells import Design
from harness.plugins.reference import FilePlugin


def design_inputs(design: Design) -> list[Path]:
    entries = (entry for cell in design.cells for entry in cell.entries.values())
    kinds = {recipe.kind for entry in entries for recipe in (entry.recipe, entry.source.recipe)}
    code = (
        path for kind in kinds if isinstance(kind, FilePlugin) for path, _ in kind.bundle.sources.values()
    )
    named = (design.folder / text for text in _texts(design.document))
    return [Path(path) for path in (design.path, *code, *named) if path and os.path.isfile(path)]


def _texts(value: Any) -> Iterator[str]:
    """Any text may name a file: published figures, a matrix, or the data of a plug-in."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
