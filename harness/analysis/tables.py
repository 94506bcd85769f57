"""The tables that a results folder holds, each as NAME.csv."""

import math
from pathlib import Path

import pandas as pd

from harness.analysis import agreement, claims, comparison, effects, summary
from harness.analysis.csv_files import read_csv
from harness.design.vocabulary import result_column
from harness.engine.manifest import Manifest

TABLES = {
    "summary": summary.summary_table,
    "measures": summary.measures_table,
    "effects": effects.effects_table,
    "comparison": comparison.comparison_table,
    "agreement": agreement.agreement_table,
    "claims": claims.claims_table,
}
_COLUMNS = {
    "summary": summary.SUMMARY_COLUMNS,
    "measures": summary.MEASURES_COLUMNS,
    "effects": effects.COLUMNS.split(),
    "comparison": comparison.COLUMNS.split(),
    "agreement": agreement.COLUMNS.split(),
    "claims": claims.COLUMNS.split(),
}


def stored_table(folder: Path, name: str, manifest: Manifest) -> pd.DataFrame:
    """A baseline's table. The columns that an earlier format lacks are there, and missing."""
    path = folder / f"{name}.csv"
    table = read_csv(path) if path.exists() else pd.DataFrame()
    factors = () if name == "agreement" else manifest.levels
    lacking = {
        heading: table.get("p_value", math.nan) if column == "p_value_holm" else math.nan
        for column in _COLUMNS[name]
        if (heading := result_column(column, factors)) not in table
    }
    return table.assign(**lacking)
