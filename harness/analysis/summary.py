"""The tables of estimators, measures, failures and replications, cell by cell."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from statsmodels.stats.proportion import proportion_confint

from harness.analysis.rowset import Rowset, SeriesRows
from harness.design.vocabulary import JOINT_QUANTITIES, MEASURE_QUANTITIES


def wilson(coverage: ArrayLike, replications: ArrayLike) -> tuple[Any, Any]:
    """The 95% Wilson interval."""
    covered = np.rint(np.multiply(coverage, replications))
    return proportion_confint(covered, np.asarray(replications), alpha=0.05, method="wilson")


def row_names(rows: SeriesRows) -> dict[str, Any]:
    return {"cell": rows.cell.number, **rows.cell.levels, "estimator": rows.series.estimator}


def summary_table(rowset: Rowset) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            **row_names(rows),
            "replications": rows.cell.replications,
            "failures": int(rows.failed.sum()),
            "nominal": rows.series.nominal,
            **_figures(rowset, rows, JOINT_QUANTITIES),
        }
        for rows in rowset
    )
    after = table.columns.get_loc("coverage_se") + 1
    for offset, (name, limit) in enumerate(
        zip(("low", "high"), wilson(table.coverage, table.replications), strict=True)
    ):
        table.insert(after + offset, f"coverage_{name}", np.asarray(limit))
    optional = ("cycles", "cycles_sd", "rejection_rate", "acceptance_rate")
    return table.drop(
        columns=[name + end for name in optional if table[name].isna().all() for end in ("", "_se")]
    )


def measures_table(rowset: Rowset) -> pd.DataFrame:
    quantities = tuple(name for name in MEASURE_QUANTITIES if name != "absolute_bias")
    return pd.DataFrame(
        {**row_names(rows), "measure": name, "truth": truth, **_figures(rowset, rows, quantities, name)}
        for rows in rowset
        for name, truth in zip(rows.series.names, rows.series.truth, strict=True)
    )


def failures_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each status met, with the first replication that met it."""
    records = []
    for rows in rowset:
        if (failed := rows.failed).any():
            numbers = np.flatnonzero(failed)
            statuses, firsts, counts = np.unique(
                rows["status"][failed], return_index=True, return_counts=True
            )
            for status, first, count in zip(statuses, numbers[firsts].tolist(), counts, strict=True):
                message = rows.table["message"][first].as_py()
                records.append(
                    {
                        **row_names(rows),
                        "status": status,
                        "failures": count,
                        "replication": first,
                        "message": message,
                    }
                )
    return pd.DataFrame(records)


def replications_table(rowset: Rowset) -> pd.DataFrame:
    table = pa.concat_tables(rows.table for rows in rowset)
    names = pa.Table.from_pylist([row_names(rows) for rows in rowset])
    owners = np.repeat(np.arange(len(names)), [len(rows.table) for rows in rowset])
    for position, name in enumerate(names.column_names):
        table = table.add_column(position, name, names[name].take(owners))
    return table.to_pandas()


def _figures(
    rowset: Rowset, rows: SeriesRows, quantities: tuple[str, ...], measure: str | None = None
) -> dict[str, float]:
    values = {}
    for quantity in quantities:
        figure = rowset.figure(rows.cell.number, rows.series.estimator, quantity, measure)
        values[quantity], values[f"{quantity}_se"] = figure.value, figure.se
    return values
