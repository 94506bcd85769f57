"""What a report is made from."""

from typing import Protocol

import pandas as pd

from harness.analysis.rowset import Rowset
from harness.report.tables.table import Table
from harness.store.manifest import Manifest


class Tabled(Protocol):
    """A manifest and its CSV tables: all that a baseline has."""

    @property
    def manifest(self) -> Manifest: ...

    def table(self, name: str) -> pd.DataFrame: ...


class Study(Tabled, Protocol):
    """A results folder with its rows."""

    @property
    def rows(self) -> Rowset: ...

    @property
    def shown_tables(self) -> list[Table]: ...
