"""A results folder, opened."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.analysis.outcomes import OUTCOMES, outcomes_of, write_outcomes
from harness.analysis.summary import replications_table
from harness.analysis.tables import TABLES
from harness.contents import Contents
from harness.engine.files import write_atomically
from harness.engine.manifest import MANIFEST
from harness.engine.store import ROWS
from harness.errors import InputError
from harness.report.markup import as_markdown

_BASELINE_DIGITS = 7


class Results:
    """A study's tables, as DataFrames.

    summary       a row for each cell and estimator
    measures      a row for each cell, estimator and measure
    effects       main effects and two-factor interactions
    comparison    the published figures with their verdicts
    claims        the design's claims with their verdicts
    failures      each status met, with a replication to replay
    replications  a row for each replication and estimator

    A baseline has no rows, and so gives only the first five.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._contents = Contents(self.folder)
        self.name = self._contents.manifest.name

    def __repr__(self) -> str:
        return f"<Results of {self.name} in {self.folder}: {len(self._contents.manifest.cells)} cells>"

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"'Results' object has no attribute '{name}'")
        return self._contents.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *TABLES]

    @property
    def failures(self) -> pd.DataFrame:
        return self._contents.failures

    @cached_property
    def replications(self) -> pd.DataFrame:
        return replications_table(self._contents.rows)

    def report(self) -> Path:
        """Write report.html."""
        from harness.report.page import report_page

        path = self.folder / "report.html"
        write_atomically(
            path,
            report_page(
                self._contents.rows, self.summary, self.effects, self.comparison, self._contents.shown_tables
            ),
        )
        return path

    def export(self, *formats: str) -> list[Path]:
        """Write the tables as `markdown` or `latex`, and the figures as `pdf` or `svg`, under exports/."""
        from harness.report.export import export

        return export(
            self._contents.rows,
            self.summary,
            self.effects,
            self._contents.shown_tables,
            self.folder / "exports",
            formats,
        )

    def save_baseline(self, target: str | os.PathLike[str]) -> Path:
        """Write the tables, the manifest and what a paired check needs, without the rows."""
        folder = Path(target)
        if (folder / ROWS).exists() or (
            (folder / "summary.csv").exists() and not (folder / OUTCOMES).exists()
        ):
            raise InputError(f"{folder} holds results that are not a baseline. Choose another folder.")
        outcomes = outcomes_of(self._contents.rows)
        folder.mkdir(parents=True, exist_ok=True)
        write_outcomes(outcomes, folder)
        write_atomically(
            folder / MANIFEST, self._contents.manifest.model_copy(update={"design_folder": None}).text()
        )
        self._contents.write_tables(folder, _BASELINE_DIGITS)
        write_atomically(folder / "tables.md", as_markdown(self._contents.shown_tables))
        return folder


def contents_of(results: Results) -> Contents:
    """All that the folder holds, for the package's own use."""
    return results._contents
