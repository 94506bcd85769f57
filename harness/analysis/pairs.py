"""Paired differences between the estimators of a cell."""

from operator import sub, truediv

import pandas as pd

from harness.analysis.rowset import Rowset, SeriesRows

_COMPARED = {"coverage": sub, "radius": truediv, "calibrated_radius": truediv}


def base_estimator(rows: SeriesRows) -> str:
    """The cell's first estimator of the same quantities."""
    return next(series.estimator for series in rows.cell.series if series.names == rows.series.names)


def paired_table(rowset: Rowset) -> pd.DataFrame:
    """Coverage less the base estimator's, and each kind of radius over the base estimator's."""
    records = []
    for rows in rowset:
        cell, label, base = rows.cell.number, rows.series.estimator, base_estimator(rows)
        if label != base:
            record = {"cell": cell, "estimator": label, "base": base}
            for quantity, compare in _COMPARED.items():
                figure = compare(rowset.figure(cell, label, quantity), rowset.figure(cell, base, quantity))
                record |= {quantity: figure.value, f"{quantity}_se": figure.se}
            records.append(record)
    figures = [quantity + end for quantity in _COMPARED for end in ("", "_se")]
    return pd.DataFrame(records, columns=["cell", "estimator", "base", *figures])
