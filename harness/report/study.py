"""What a report is made from."""

from pathlib import Path
from typing import Protocol

import pandas as pd

from harness.analysis.rowset import Rowset
from harness.engine.manifest import Manifest
from harness.report.table import Table


class Study(Protocol):
    """An opened results folder. A baseline has only the folder, the manifest and `table`."""

    folder: Path
    manifest: Manifest

    @property
    def rows(self) -> Rowset: ...

    @property
    def failures(self) -> pd.DataFrame: ...

    @property
    def shown_tables(self) -> list[Table]: ...

    def table(self, name: str) -> pd.DataFrame: ...
