"""What is made from a folder's rows: whether it is up to date, and reading it back without the rows."""

import hashlib
import json
import os
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from harness.plugins.fingerprint import files_digest
from harness.report.tables.table import Table
from harness.store.ledger import ROWS, SHOWN, OwnFiles
from harness.store.manifest import Manifest

if TYPE_CHECKING:
    import pandas as pd


def basis_of(folder: Path, manifest: Manifest) -> str:
    """A digest of the rows, the design and the code. A chunk's name holds the checksum of its content."""
    chunks = sorted(os.listdir(folder / ROWS)) if (folder / ROWS).is_dir() else []
    return hashlib.sha256(ascii((chunks, manifest.text(), _code_digest())).encode()).hexdigest()[:16]


def shown_text(tables: list[Table]) -> str:
    return json.dumps([asdict(table) for table in tables])


def read_shown(folder: Path) -> list[Table]:
    """The tables that a run prints."""
    stored = json.loads((folder / SHOWN).read_bytes())
    return [Table(**table | {"columns": list(map(tuple, table["columns"]))}) for table in stored]


def written_table(folder: Path, name: str) -> "pd.DataFrame":
    """A table as its CSV file has it, or an empty one if the study has no such table."""
    import pandas as pd

    from harness.analysis.tables import read_csv

    file = f"{name}.csv"
    return read_csv(folder / file) if file in OwnFiles(folder).names else pd.DataFrame()


@cache
def _code_digest() -> str:
    package = Path(__file__).parent
    return files_digest([*package.rglob("*.py"), *filter(Path.is_file, package.glob("report/templates/*"))])
