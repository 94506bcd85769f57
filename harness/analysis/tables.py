"""The tables that a results folder holds, each as NAME.csv, in which a spreadsheet finds no formula."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from harness.analysis import claims, comparison, effects, summary
from harness.design.vocabulary import result_column
from harness.errors import InputError
from harness.store.ledger import OwnFiles
from harness.store.manifest import Manifest

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame, digits: int | None = None) -> str:
    """Text that starts like a formula gets a leading apostrophe. `digits` shortens the numbers."""
    safe = table.copy()
    for name in (name for name, kind in table.dtypes.items() if kind.kind not in "biuf"):
        safe[name] = safe[name].map(_as_text)
    return safe.to_csv(
        index=False,
        header=list(map(_as_text, table.columns)),
        lineterminator="\n",
        float_format=f"%.{digits}g" if digits else None,
    )


def read_csv(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Write the baseline again.") from None
    return table.map(_as_written).rename(columns=_as_written)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def _as_written(value: Any) -> Any:
    escaped = (
        isinstance(value, str) and value.startswith("'") and value.lstrip("'").startswith(_FORMULA_STARTS)
    )
    return value[1:] if escaped else value


TABLES = {
    "summary": summary.summary_table,
    "measures": summary.measures_table,
    "effects": effects.effects_table,
    "comparison": comparison.comparison_table,
    "agreement": comparison.agreement_table,
    "claims": claims.claims_table,
}
_COLUMNS = {
    "summary": summary.SUMMARY_COLUMNS,
    "measures": summary.MEASURES_COLUMNS,
    "effects": effects.COLUMNS.split(),
    "comparison": comparison.COMPARISON_COLUMNS.split(),
    "agreement": comparison.AGREEMENT_COLUMNS.split(),
    "claims": claims.COLUMNS.split(),
}


def stored_table(folder: Path, name: str, manifest: Manifest) -> pd.DataFrame:
    """A baseline's table. The columns that an earlier format lacks are there, and missing."""
    path = folder / f"{name}.csv"
    table = read_csv(path) if path.exists() else pd.DataFrame()
    factors = () if name == "agreement" else manifest.levels
    lacking = {
        heading: table.get("p_value", math.nan)
        if column == "p_value_holm"
        else 0.0
        if column == "truth_se"
        else math.nan
        for column in _COLUMNS[name]
        if (heading := result_column(column, factors)) not in table
    }
    return table.assign(**lacking)


def written_table(folder: Path, name: str) -> pd.DataFrame:
    """A table as its CSV file has it, or an empty one if the study has no such table."""
    file = f"{name}.csv"
    return read_csv(folder / file) if file in OwnFiles(folder).names else pd.DataFrame()
