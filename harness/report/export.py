"""A study's tables and figures as files for a paper."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from generators.core.parameters import unknown_name
from harness.analysis.rowset import Rowset
from harness.engine.files import write_atomically
from harness.errors import InputError
from harness.report.figures import study_figures
from harness.report.markup import as_latex, as_markdown
from harness.report.style import house_style, rendered
from harness.report.table import Table

_TABLE_FORMATS = {"markdown": ("tables.md", as_markdown), "latex": ("tables.tex", as_latex)}
_FIGURE_FORMATS = ("pdf", "svg")
_OTHER_SPELLINGS = {"md": "markdown", "tex": "latex"}


def export(
    rowset: Rowset,
    summary: pd.DataFrame,
    effects: pd.DataFrame,
    tables: list[Table],
    folder: Path,
    formats: Sequence[str],
) -> list[Path]:
    wanted = [_OTHER_SPELLINGS.get(name.lower(), name.lower()) for name in formats]
    for name in wanted:
        if name not in _TABLE_FORMATS and name not in _FIGURE_FORMATS:
            raise InputError(unknown_name("format", name, [*_TABLE_FORMATS, *_FIGURE_FORMATS]))
    files: dict[str, str | bytes] = {
        file: write(tables) for name, (file, write) in _TABLE_FORMATS.items() if name in wanted
    }
    if pictures := [name for name in _FIGURE_FORMATS if name in wanted]:
        with house_style():
            for each in study_figures(rowset, summary, effects):
                files |= {f"{each.name}.{name}": rendered(each.figure, name) for name in pictures}
    for name, content in files.items():
        folder.mkdir(exist_ok=True)
        write_atomically(folder / name, content)
    return [folder / name for name in files]
