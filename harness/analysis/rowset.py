"""A finished study's rows in memory, and every figure that follows from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from generators.core.output import Floats
from harness.analysis.statistic import (
    UNKNOWN,
    Statistic,
    mean,
    mean_of_exponentials,
    median,
    quantile,
    rate,
    variance,
)
from harness.design.vocabulary import RATES
from harness.store.folder import stored_rows
from harness.store.manifest import CellRecord, Manifest, SeriesRecord


@dataclass(frozen=True, eq=False)
class SeriesRows:
    """One estimator's rows in one cell, in the order of the replications."""

    cell: CellRecord
    series: SeriesRecord
    table: pa.Table

    def __getitem__(self, column: str) -> NDArray:
        return self.table[column].to_numpy()

    @property
    def failed(self) -> NDArray[np.bool_]:
        return pc.not_equal(self.table["status"], pa.scalar("ok", pa.string())).to_numpy()

    @property
    def warned(self) -> NDArray[np.bool_]:
        return pc.not_equal(self.table["warning"], pa.scalar("", pa.string())).to_numpy()

    def count(self, quantity: str) -> int:
        """The replications that a figure rests on."""
        of_all = quantity in RATES or quantity.startswith("observations") or quantity.endswith("seconds")
        return len(self.table) - (0 if of_all else int(self.failed.sum()))

    def error(self, measure: int) -> Floats:
        return self[f"center_{measure + 1}"] - self.series.truth[measure]

    def half_width(self, measure: int) -> Floats:
        return self[f"half_width_{measure + 1}"]

    def interval(self, measure: int) -> tuple[Floats, Floats]:
        return self[f"low_{measure + 1}"], self[f"high_{measure + 1}"]


def _radius(rows: SeriesRows) -> Statistic:
    return median(np.exp(rows["log_volume"] / len(rows.series.names)))


def _calibrated_radius(rows: SeriesRows) -> Statistic:
    """No scaling makes a replication without a region cover."""
    return _radius(rows) * quantile(np.where(rows.failed, np.inf, rows["distance"]), rows.series.nominal)


def _interval_score(rows: SeriesRows, measure: int) -> Statistic:
    """Gneiting and Raftery, "Strictly proper scoring rules, prediction, and estimation"."""
    (low, high), truth = rows.interval(measure), rows.series.truth[measure]
    penalty = 2 / (1 - rows.series.nominal)
    score = mean(high - low + penalty * np.abs(truth - np.clip(truth, low, high)))
    # A miss is rare and costly, and falls short by about half a standard error of the estimate.
    errors = np.where(np.isnan(rows.error(measure)), (low + high) / 2 - truth, rows.error(measure))
    return replace(score, rare_jump=penalty * mean(errors**2).root().value / 2)


def _length(rows: SeriesRows, column: str) -> Statistic:
    """Runs that all stopped at the same check do not show that none would go on for as long again."""
    length = mean(rows[column])
    return replace(length, rare_jump=length.value) if rows.series.sequential and not length.se else length


def _measure_coverage(rows: SeriesRows, measure: int) -> Statistic:
    (low, high), truth = rows.interval(measure), rows.series.truth[measure]
    return rate((low <= truth) & (truth <= high))


def _tested(results: Floats) -> Statistic:
    return UNKNOWN if np.isnan(results).all() else rate(results == 1)


_JOINT: dict[str, Callable[[SeriesRows], Statistic]] = {
    "coverage": lambda rows: rate(rows["covered"]),
    "failure_rate": lambda rows: rate(rows.failed),
    "warning_rate": lambda rows: rate(rows.warned),
    "volume": lambda rows: mean_of_exponentials(rows["log_volume"]),
    "log_volume": lambda rows: mean(rows["log_volume"]),
    "radius": _radius,
    "observations": lambda rows: _length(rows, "observations"),
    "observations_sd": lambda rows: variance(rows["observations"]).root(),
    "cycles": lambda rows: _length(rows, "cycles"),
    "cycles_sd": lambda rows: variance(rows["cycles"]).root(),
    "rejection_rate": lambda rows: _tested(rows["rejected"]),
    "acceptance_rate": lambda rows: _tested(rows["accepted"]),
    "seconds": lambda rows: mean(rows["seconds"]),
    "generation_seconds": lambda rows: mean(rows["generation_seconds"]),
    "total_seconds": lambda rows: mean(rows["seconds"] + rows["generation_seconds"]),
    "silent_miss_rate": lambda rows: rate(~(rows["covered"] | rows.warned | rows.failed)),
    "calibrated_radius": _calibrated_radius,
    "covariance_bias": lambda rows: mean(rows["covariance_bias"]),
    "covariance_error": lambda rows: mean(rows["covariance_error"]),
    "effective_sample_size": lambda rows: median(rows["effective_sample_size"]),
    "second_opinion_rate": lambda rows: (
        rate(rows["second_opinion"] != "") if rows.series.second_opinion else UNKNOWN
    ),
}

_BY_MEASURE: dict[str, Callable[[SeriesRows, int], Statistic]] = {
    "bias": lambda rows, j: mean(rows.error(j)),
    "absolute_bias": lambda rows, j: abs(mean(rows.error(j))),
    "variance": lambda rows, j: variance(rows.error(j)),
    "scaled_variance": lambda rows, j: variance(rows.error(j)).times(mean(rows["observations"]).value),
    "rmse": lambda rows, j: mean(rows.error(j) ** 2).root(),
    "measure_coverage": _measure_coverage,
    "half_width": lambda rows, j: mean(rows.half_width(j)),
    "interval_score": _interval_score,
    "miss_above": lambda rows, j: rate(rows.series.truth[j] > rows.interval(j)[1]),
    "miss_below": lambda rows, j: rate(rows.series.truth[j] < rows.interval(j)[0]),
}


class Rowset:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.manifest = manifest
        self._rows = {
            (cell.number, series.estimator): SeriesRows(cell, series, table)
            for cell, series, table in stored_rows(folder, manifest)
        }

    def __iter__(self) -> Iterator[SeriesRows]:
        return iter(self._rows.values())

    def __contains__(self, key: tuple[int, str]) -> bool:
        return key in self._rows

    def __getitem__(self, key: tuple[int, str]) -> SeriesRows:
        return self._rows[key]

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys(label for _, label in self._rows))

    def figure(self, cell: int, estimator: str, quantity: str, measure: str | None = None) -> Statistic:
        """Rates count a replication without a region as a miss. Other figures leave it out."""
        rows = self._rows.get((cell, estimator))
        if rows is None or (quantity in _BY_MEASURE and measure not in rows.series.names):
            return UNKNOWN
        if quantity == "relative_seconds":
            first = rows.cell.series[0].estimator
            return self.figure(cell, estimator, "seconds") / self.figure(cell, first, "seconds")
        with np.errstate(all="ignore"):
            if quantity in _BY_MEASURE:
                return _BY_MEASURE[quantity](rows, rows.series.names.index(str(measure)))
            return _JOINT[quantity](rows)
