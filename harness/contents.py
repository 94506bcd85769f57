"""What a results folder or a baseline holds, each part worked out when it is first asked for.

`Results` shows users a part of this. The commands use the rest.
"""

from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.analysis.csv_files import read_csv, write_csv
from harness.analysis.outcomes import outcomes_of, read_outcomes
from harness.analysis.regression import Evidence
from harness.analysis.rowset import Rowset
from harness.analysis.summary import failures_table
from harness.analysis.tables import TABLES
from harness.engine.manifest import read_manifest
from harness.engine.store import ROWS
from harness.errors import InputError
from harness.report.study_tables import study_tables
from harness.report.table import Table


class Contents:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        is_baseline = not (folder / ROWS).is_dir() and (folder / "summary.csv").is_file()
        self._rows = None if is_baseline else Rowset(folder, self.manifest)
        self._computed: dict[str, pd.DataFrame] = {}

    @property
    def rows(self) -> Rowset:
        if self._rows is None:
            raise InputError(
                f"{self.folder} is a baseline: it has tables but no rows. Run its design to get them."
            )
        return self._rows

    def table(self, name: str) -> pd.DataFrame:
        """One of `TABLES`."""
        if name not in self._computed:
            path = self.folder / f"{name}.csv"
            if self._rows is not None:
                self._computed[name] = TABLES[name](self._rows)
            else:
                self._computed[name] = read_csv(path) if path.exists() else pd.DataFrame()
        return self._computed[name]

    @cached_property
    def failures(self) -> pd.DataFrame:
        return failures_table(self.rows)

    @cached_property
    def shown_tables(self) -> list[Table]:
        """The tables as they are laid out for a reader."""
        summary, comparison, claims = map(self.table, ("summary", "comparison", "claims"))
        return study_tables(self.rows, summary, comparison, claims, self.failures)

    def write_tables(self, folder: Path, digits: int | None = None) -> None:
        for name in TABLES:
            if name == "effects" or len(self.table(name)):
                write_csv(self.table(name), folder / f"{name}.csv", digits)
            else:
                (folder / f"{name}.csv").unlink(missing_ok=True)

    def evidence(self) -> Evidence:
        """What a check compares."""
        summary = self.table("summary")
        if self._rows is not None:
            return Evidence(self.manifest, summary, outcomes_of(self._rows))
        expected = sum(len(cell.series) for cell in self.manifest.cells)
        needed = {
            "replications",
            "failures",
            "nominal",
            "coverage",
            "failure_rate",
            "log_volume_se",
            "observations_se",
        }
        if len(summary) != expected or not needed <= set(summary):
            raise InputError(
                f"{self.folder / 'summary.csv'} does not match its manifest. Write the baseline again."
            )
        return Evidence(self.manifest, summary, read_outcomes(self.folder, self.manifest))
