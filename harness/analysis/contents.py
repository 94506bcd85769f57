"""What a results folder or a baseline holds, each part worked out when it is first asked for.

`Results` shows users a part of this. The commands use the rest.
"""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness.analysis.conclusions import Conclusions, conclude
from harness.analysis.evidence import Evidence, gather_evidence
from harness.analysis.rowset import Rowset
from harness.analysis.summary import failures_table
from harness.analysis.tables import TABLES, csv_text, stored_table
from harness.errors import InputError
from harness.store.folder import fault_note
from harness.store.ledger import ROWS, OwnFiles, basis_of
from harness.store.manifest import read_manifest


class Contents:
    """A folder's manifest, rows and tables of numbers."""

    def __init__(self, folder: Path, *, quickly: bool = False) -> None:
        """Open a folder. `quickly` takes the CSV files, if they are up to date, in place of the rows."""
        self.folder = folder
        manifest = read_manifest(folder)
        has_rows = (folder / ROWS).is_dir() or not (folder / "summary.csv").is_file()
        self.basis = basis_of(folder, manifest)
        has_rows &= not (quickly and OwnFiles(folder).is_current(f"{self.basis} tables"))
        self._rows = Rowset(folder, manifest) if has_rows else None
        self._computed: dict[str, pd.DataFrame] = {}
        cautions = manifest.current_cautions
        if fault := fault_note(manifest, (rows.table for rows in self._rows or ())):
            warnings.warn(f"{folder}: {fault}", stacklevel=4)
            cautions.append(fault)
        # As notes, these reach the printed tables, the report and a baseline.
        notes = list(dict.fromkeys([*manifest.notes, *cautions]))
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
        """The table of that name in `TABLES`."""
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

    def table_texts(self, digits: int | None = None) -> dict[str, str]:
        """The CSV files, by name."""
        filled = (name for name in TABLES if name == "effects" or len(self.table(name)))
        return {f"{name}.csv": csv_text(self.table(name), digits) for name in filled}

    def write_tables(self) -> None:
        texts = self.table_texts()
        OwnFiles(self.folder).remove(f"{name}.csv" for name in TABLES if f"{name}.csv" not in texts)
        self.write("tables", texts)

    def write(self, part: str, files: Mapping[str, bytes | str]) -> list[Path]:
        """Write into the folder, and record what this part of it was made from."""
        return OwnFiles(self.folder).write(files, f"{self.basis} {part}")

    def evidence(self) -> Evidence:
        """What a check compares."""
        return gather_evidence(self.folder, self.manifest, self.table, self._rows)
