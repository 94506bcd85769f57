"""Paired differences between the estimators of a cell."""

import pandas as pd

from harness.analysis.rowset import Rowset, SeriesRows


def base_estimator(rows: SeriesRows) -> str:
    """The cell's first estimator of the same quantities."""
    return next(series.estimator for series in rows.cell.series if series.names == rows.series.names)


def paired_table(rowset: Rowset) -> pd.DataFrame:
    """Coverage less the base estimator's, and median radius over the base estimator's."""
    records = []
    for rows in rowset:
        cell, label, base = rows.cell.number, rows.series.estimator, base_estimator(rows)
        if label != base:
            coverage = rowset.figure(cell, label, "coverage") - rowset.figure(cell, base, "coverage")
            radius = rowset.figure(cell, label, "radius") / rowset.figure(cell, base, "radius")
            records.append((cell, label, base, coverage.value, coverage.se, radius.value, radius.se))
    return pd.DataFrame(
        records, columns=["cell", "estimator", "base", "coverage", "coverage_se", "radius", "radius_se"]
    )
