"""A results folder, opened."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.analysis.csv_files import read_csv, write_csv
from harness.analysis.outcomes import OUTCOMES, outcomes_of, read_outcomes, write_outcomes
from harness.analysis.regression import Evidence
from harness.analysis.rowset import Rowset
from harness.analysis.summary import failures_table, replications_table
from harness.analysis.tables import TABLES
from harness.engine.files import write_atomically
from harness.engine.manifest import MANIFEST, read_manifest
from harness.engine.store import ROWS
from harness.errors import InputError
from harness.report.markup import as_markdown
from harness.report.study_tables import study_tables
from harness.report.table import Table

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
        self._manifest = read_manifest(self.folder)
        self.name = self._manifest.name
        is_baseline = not (self.folder / ROWS).is_dir() and (self.folder / "summary.csv").is_file()
        self._rowset = None if is_baseline else Rowset(self.folder, self._manifest)
        self._computed: dict[str, pd.DataFrame] = {}

    def __repr__(self) -> str:
        return f"<Results of {self.name} in {self.folder}: {len(self._manifest.cells)} cells>"

    @property
    def summary(self) -> pd.DataFrame:
        return self._table("summary")

    @property
    def measures(self) -> pd.DataFrame:
        return self._table("measures")

    @property
    def effects(self) -> pd.DataFrame:
        return self._table("effects")

    @property
    def comparison(self) -> pd.DataFrame:
        return self._table("comparison")

    @property
    def claims(self) -> pd.DataFrame:
        return self._table("claims")

    @cached_property
    def failures(self) -> pd.DataFrame:
        return failures_table(self._rows)

    @cached_property
    def replications(self) -> pd.DataFrame:
        return replications_table(self._rows)

    def report(self) -> Path:
        """Write report.html."""
        from harness.report.page import report_page

        path = self.folder / "report.html"
        write_atomically(
            path, report_page(self._rows, self.summary, self.effects, self.comparison, self._tables)
        )
        return path

    def export(self, *formats: str) -> list[Path]:
        """Write the tables as `markdown` or `latex`, and the figures as `pdf` or `svg`, under exports/."""
        from harness.report.export import export

        return export(self._rows, self.summary, self.effects, self._tables, self.folder / "exports", formats)

    def save_baseline(self, target: str | os.PathLike[str]) -> Path:
        """Write the tables, the manifest and what a paired check needs, without the rows."""
        folder = Path(target)
        if (folder / ROWS).exists() or (
            (folder / "summary.csv").exists() and not (folder / OUTCOMES).exists()
        ):
            raise InputError(f"{folder} holds results that are not a baseline. Choose another folder.")
        outcomes = outcomes_of(self._rows)
        folder.mkdir(parents=True, exist_ok=True)
        write_outcomes(outcomes, folder)
        write_atomically(folder / MANIFEST, self._manifest.model_copy(update={"design_folder": None}).text())
        self._write_tables(folder, _BASELINE_DIGITS)
        write_atomically(folder / "tables.md", as_markdown(self._tables))
        return folder

    @property
    def _rows(self) -> Rowset:
        if self._rowset is None:
            raise InputError(
                f"{self.folder} is a baseline: it has tables but no rows. Run its design to get them."
            )
        return self._rowset

    @cached_property
    def _tables(self) -> list[Table]:
        return study_tables(self._rows, self.summary, self.comparison, self.claims, self.failures)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._computed:
            path = self.folder / f"{name}.csv"
            if self._rowset is not None:
                self._computed[name] = TABLES[name](self._rowset)
            else:
                self._computed[name] = read_csv(path) if path.exists() else pd.DataFrame()
        return self._computed[name]

    def _write_tables(self, folder: Path, digits: int | None = None) -> None:
        for name in TABLES:
            if name == "effects" or len(self._table(name)):
                write_csv(self._table(name), folder / f"{name}.csv", digits)
            else:
                (folder / f"{name}.csv").unlink(missing_ok=True)

    def _evidence(self) -> Evidence:
        if self._rowset is not None:
            return Evidence(self._manifest, self.summary, outcomes_of(self._rowset))
        expected = sum(len(cell.series) for cell in self._manifest.cells)
        needed = {
            "replications",
            "failures",
            "nominal",
            "coverage",
            "failure_rate",
            "log_volume_se",
            "observations_se",
        }
        if len(self.summary) != expected or not needed <= set(self.summary):
            raise InputError(
                f"{self.folder / 'summary.csv'} does not match its manifest. Write the baseline again."
            )
        return Evidence(self._manifest, self.summary, read_outcomes(self.folder, self._manifest))
