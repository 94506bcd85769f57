"""What a results folder or a baseline holds, each part worked out when it is first asked for.

`Results` shows users a part of this. The commands use the rest.
"""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.analysis.conclusions import Conclusions, conclude
from harness.analysis.evidence import OUTCOMES, Evidence, gather_evidence, outcomes_file, outcomes_of
from harness.analysis.rowset import Rowset
from harness.analysis.summary import failures_table
from harness.analysis.tables import TABLES, csv_text, stored_table
from harness.errors import InputError
from harness.report.markdown import as_markdown
from harness.report.tables.table import Table, stored_form
from harness.store.folder import fault_note
from harness.store.ledger import ROWS, SHOWN, OwnFiles, basis_of
from harness.store.manifest import MANIFEST, read_manifest

_BASELINE_DIGITS = 7


class Contents:
    def __init__(self, folder: Path, *, quickly: bool = False) -> None:
        """`quickly` takes the CSV files, if they are up to date, in place of the rows."""
        self.folder = folder
        manifest = read_manifest(folder)
        has_rows = (folder / ROWS).is_dir() or not (folder / "summary.csv").is_file()
        self.basis = basis_of(folder, manifest)
        has_rows &= not (quickly and OwnFiles(folder).is_current(f"{self.basis} tables"))
        self._rows = Rowset(folder, manifest) if has_rows else None
        self._computed: dict[str, pd.DataFrame] = {}
        doubts = manifest.current_cautions
        if fault := fault_note(manifest, (rows.table for rows in self._rows or ())):
            warnings.warn(f"{folder}: {fault}", stacklevel=4)
            doubts.append(fault)
        # As notes, these reach the printed tables, the report and a baseline.
        notes = list(dict.fromkeys([*manifest.notes, *doubts]))
        self.manifest = manifest.model_copy(update={"notes": notes})
        if self._rows is not None:
            self._rows.manifest = self.manifest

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
            if self._rows is None:
                self._computed[name] = stored_table(self.folder, name, self.manifest)
            else:
                self._computed[name] = TABLES[name](self._rows)
        return self._computed[name]

    @cached_property
    def failures(self) -> pd.DataFrame:
        return failures_table(self.rows)

    @cached_property
    def conclusions(self) -> Conclusions:
        return conclude(self.manifest, self.table("summary"), self.table("measures"), self._rows)

    @cached_property
    def shown_tables(self) -> list[Table]:
        """The tables as they are laid out for a reader."""
        from harness.report.tables.study import study_tables  # which takes a Contents

        return study_tables(self, self.rows, self.failures)

    @cached_property
    def printed_tables(self) -> list[Table]:
        """The same, after the conclusions."""
        from harness.report.conclusions import conclusions, coverage_overview  # which take a Contents

        sentences = [each.text for each in conclusions(self)]
        opening = Table("Conclusions", [], [], notes=sentences, section="conclusions")
        return [opening, coverage_overview(self), *self.shown_tables]

    def table_texts(self, digits: int | None = None) -> dict[str, str]:
        """The CSV files, by name."""
        filled = (name for name in TABLES if name == "effects" or len(self.table(name)))
        return {f"{name}.csv": csv_text(self.table(name), digits) for name in filled}

    def write_tables(self) -> None:
        texts = self.table_texts()
        OwnFiles(self.folder).remove(f"{name}.csv" for name in TABLES if f"{name}.csv" not in texts)
        self.write("tables", texts)

    def write_shown(self) -> None:
        self.write("shown", {SHOWN: stored_form(self.printed_tables)})

    def write(self, part: str, files: Mapping[str, bytes | str]) -> list[Path]:
        """Write into the folder, and record what this part of it was made from."""
        return OwnFiles(self.folder).write(files, f"{self.basis} {part}")

    def baseline_files(self) -> dict[str, bytes | str]:
        """In this order, a baseline that was cut short is still known for ours."""
        return {
            MANIFEST: self.manifest.model_copy(update={"design_folder": None}).text(),
            OUTCOMES: outcomes_file(outcomes_of(self.rows)),
            "tables.md": as_markdown(self.shown_tables),
            **self.table_texts(_BASELINE_DIGITS),
        }

    def evidence(self) -> Evidence:
        """What a check compares."""
        return gather_evidence(self.folder, self.manifest, self.table, self._rows)
