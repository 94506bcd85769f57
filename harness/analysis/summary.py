"""The tables of estimators, measures, pairs, failures and replications, cell by cell."""

import math
from operator import sub, truediv
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from scipy.special import ndtri

from harness.analysis.judging import JUDGED
from harness.analysis.rowset import Rowset, SeriesRows
from harness.analysis.statistic import UNKNOWN, Statistic, average
from harness.design.vocabulary import JOINT_QUANTITIES, MEASURE_QUANTITIES, result_column
from harness.store.chunks import ELLIPSOID, TEXT_COLUMNS, as_columns, parts_of
from harness.store.manifest import Manifest

_IN_MEASURES = tuple(name for name in MEASURE_QUANTITIES if name != "absolute_bias")
# Left out of a summary in which no estimator has them.
_OPTIONAL = (
    "cycles",
    "cycles_sd",
    "rejection_rate",
    "acceptance_rate",
    "second_opinion_rate",
    "separate_coverage",
)
SUMMARY_COLUMNS = [
    *(name + end for name in JOINT_QUANTITIES if name not in _OPTIONAL for end in ("", "_se")),
    *("volume_se_doubtful", "model_failures"),
]
MEASURES_COLUMNS = ["truth_se", *(name + end for name in _IN_MEASURES for end in ("", "_se"))]


def wilson(coverage: ArrayLike, replications: ArrayLike) -> tuple[Any, Any]:
    """The 95% Wilson interval."""
    count, square = np.asarray(replications), ndtri(0.975) ** 2
    covered = np.rint(np.multiply(coverage, count))
    margin = np.sqrt(square * (covered * (count - covered) / count + square / 4))
    low, high = (
        np.clip((covered + square / 2 + side) / (count + square), 0, 1) for side in (-margin, margin)
    )
    return low, high


def coverage_limits(rowset: Rowset, rows: SeriesRows) -> tuple[float, float]:
    """Wilson's 95% limits, each moved out by how far an estimated truth may move the coverage that way.

    The two distances add in squares: Zou and Donner's method of variance estimates recovery.
    """
    if not (count := rows.count("coverage")):
        return math.nan, math.nan
    coverage = np.count_nonzero(rows["covered"]) / count
    low, high = wilson(coverage, count)
    if (moved := rowset.at_draws(rows, "coverage")) is None:
        return low, high
    down, up = np.quantile(moved, [0.025, 0.975], method="weibull") - coverage
    return (
        max(0.0, coverage - math.hypot(coverage - low, min(down, 0))),
        min(1.0, coverage + math.hypot(high - coverage, max(up, 0))),
    )


def row_names(rows: SeriesRows) -> dict[str, Any]:
    return {"cell": rows.cell.number, **rows.cell.levels, "estimator": rows.series.estimator}


def keyed_table(
    manifest: Manifest, keys: list[dict[str, Any]], results: list[dict[str, Any]], columns: list[str]
) -> pd.DataFrame:
    """Results beside their cell and levels, any of which a row may lack. Whole levels stay whole."""
    headings = [result_column(name, manifest.levels) for name in columns]
    if not keys:
        return pd.DataFrame([], columns=["cell", *manifest.levels, *headings])
    table = pd.DataFrame(keys, columns=["cell", *manifest.levels])
    whole = [name for name, labels in manifest.levels.items() if type(labels[0]) is int]
    gappy = [name for name in ("cell", *whole) if table[name].isna().any()]
    table = table.astype({name: "Int64" for name in gappy if table[name].dropna().map(_is_whole).all()})
    return pd.concat([table, pd.DataFrame(results, columns=columns).set_axis(headings, axis=1)], axis=1)


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | float) and value == int(value)


def summary_table(rowset: Rowset) -> pd.DataFrame:
    table = pd.DataFrame(_summary_row(rowset, rows) for rows in rowset)
    levels = rowset.manifest.levels
    empty = [name for name in _OPTIONAL if table[result_column(name, levels)].isna().all()]
    return table.drop(columns=[result_column(name + end, levels) for name in empty for end in ("", "_se")])


def _summary_row(rowset: Rowset, rows: SeriesRows) -> dict[str, Any]:
    coverage, others = (_figures(rowset, rows, part) for part in (JOINT_QUANTITIES[:1], JOINT_QUANTITIES[1:]))
    low, high = coverage_limits(rowset, rows)
    volume = rowset.figure(rows.cell.number, rows.series.estimator, "volume")
    separate = UNKNOWN if rows.series.question.jointly else _mean_coverage(rowset, rows)
    return {
        **row_names(rows),
        "replications": rows.cell.replications,
        "failures": int((rows.failed & rows.had_data).sum()),
        "nominal": rows.series.nominal,
        **coverage,
        "coverage_low": low,
        "coverage_high": high,
        **others,
        result_column("volume_se_doubtful", rows.cell.levels): volume.doubtful,
        result_column("model_failures", rows.cell.levels): int((~rows.had_data).sum()),
        result_column("separate_coverage", rows.cell.levels): separate.value,
        result_column("separate_coverage_se", rows.cell.levels): separate.se,
    }


def _mean_coverage(rowset: Rowset, rows: SeriesRows) -> Statistic:
    cell, series = rows.cell.number, rows.series
    return average([rowset.figure(cell, series.estimator, "measure_coverage", name) for name in series.names])


def measures_table(rowset: Rowset) -> pd.DataFrame:
    manifest = rowset.manifest
    return pd.DataFrame(
        {
            **row_names(rows),
            "measure": name,
            "truth": truth,
            result_column("truth_se", manifest.levels): se,
            **_figures(rowset, rows, (*_IN_MEASURES, *manifest.quantities), name),
        }
        for rows in rowset
        for name, truth, se in zip(
            rows.series.names, rows.series.truth, manifest.truth_se(rows.series), strict=True
        )
    )


def failures_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each status met, with the first replication that met it."""
    records = []
    for rows in rowset:
        statuses = rows.table["status"].unique().to_pylist() if rows.failed.any() else []
        for status in sorted(set(statuses) - {"ok"}):
            met = ~rows.differs("status", status)
            first = int(met.argmax())
            found = {"status": status, "failures": np.count_nonzero(met), "replication": first}
            records.append(row_names(rows) | found | {"message": rows.table["message"][first].as_py()})
    columns = ["cell", *rowset.manifest.levels, "estimator", "status", "failures", "replication", "message"]
    return pd.DataFrame(records, columns=columns)


def replications_table(rowset: Rowset) -> pd.DataFrame:
    table = pa.concat_tables(map(_whole, rowset))
    table = table.rename_columns([result_column(name, rowset.manifest.levels) for name in table.column_names])
    names = pa.Table.from_pylist([row_names(rows) for rows in rowset])
    owners = np.repeat(np.arange(len(names)), [len(rows.table) for rows in rowset])
    for position, name in enumerate(names.column_names):
        table = table.add_column(position, name, names[name].take(owners))
    return table.to_pandas()


def _whole(rows: SeriesRows) -> pa.Table:
    table = pa.concat_tables(parts_of(rows.table))
    columns = as_columns(table.drop_columns([ELLIPSOID]))
    columns |= {name: columns[name].cast(pa.string()) for name in TEXT_COLUMNS}
    return pa.table(columns | {name: rows[name] for name in JUDGED})


def _figures(
    rowset: Rowset, rows: SeriesRows, quantities: tuple[str, ...], measure: str | None = None
) -> dict[str, float]:
    values = {}
    for quantity in quantities:
        figure = rowset.figure(rows.cell.number, rows.series.estimator, quantity, measure)
        values[quantity], values[f"{quantity}_se"] = figure.value, figure.se
    return {result_column(name, rows.cell.levels): value for name, value in values.items()}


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
