"""A finished study's rows, and every figure that follows from them.

Figures are worked out from whole columns of one cell at a time, so memory does not grow with the cells.
"""

import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from generators.core.output import Floats
from harness.analysis.judging import JUDGED, distances_to, draw_count, judged_at, truth_draws
from harness.analysis.statistic import (
    UNKNOWN,
    Statistic,
    average,
    combine,
    known_rate,
    mean,
    mean_of_exponentials,
    median,
    quantile,
    rate,
    variance,
)
from harness.design.quantities import BUILT_IN, Formula, formula, of_measure
from harness.design.vocabulary import AVERAGE, RATES
from harness.regions.estimate import Status
from harness.store.chunks import RowTable
from harness.store.folder import stored_rows
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

_COLUMNS_HELD, _BYTES_HELD = 24, 2**27


class RecentColumns:
    """The columns last used, up to a number of them and of bytes."""

    def __init__(self) -> None:
        self._held: OrderedDict[Hashable, NDArray] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable, make: Callable[[], NDArray]) -> NDArray:
        if key not in self._held:
            self._held[key] = made = make()
            made.flags.writeable = False
            self._bytes += made.nbytes
            while len(self._held) > (1 if self._bytes > _BYTES_HELD else _COLUMNS_HELD):
                self._bytes -= self._held.popitem(last=False)[1].nbytes
        self._held.move_to_end(key)
        return self._held[key]


@dataclass(frozen=True, eq=False)
class SeriesRows:
    """One estimator's rows in one cell, in the order of the replications."""

    cell: CellRecord
    series: SeriesRecord
    table: RowTable  # as stored
    recent: RecentColumns = field(default_factory=RecentColumns)

    def __getitem__(self, column: str) -> NDArray:
        return self.recent.get((self.cell.number, self.series.estimator, column), lambda: self._read(column))

    def _read(self, column: str) -> NDArray:
        """Where the truth is not from theory, two columns were stored empty."""
        if column not in JUDGED or self.series.truth_from == "theory":
            return self.table[column].to_numpy()
        if column == "covered":
            return self["distance"] <= 1
        return distances_to(self.table, np.array(self.series.truth))

    def differs(self, column: str, text: str) -> NDArray[np.bool_]:
        def compared() -> NDArray[np.bool_]:
            return np.concatenate([_differs(part, text) for part in self.table[column].chunks])

        return self.recent.get((self.cell.number, self.series.estimator, column, text), compared)

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Where there is no region, whoever is at fault."""
        return self.differs("status", Status.OK)

    @property
    def had_data(self) -> NDArray[np.bool_]:
        """Where the model did not fail, and so the estimator was called."""
        return self.differs("status", Status.GENERATOR_ERROR)

    @property
    def counted(self) -> NDArray[np.bool_]:
        """The replications behind a rate. A model's failures never count, and an estimator's as is asked."""
        return ~self.failed if self.series.question.failures == "drop" else self.had_data

    def rate(self, events: NDArray[np.bool_], among: NDArray[np.bool_] | None = None) -> Statistic:
        """The share of the counted replications, or of those `among`, in which the event happens."""
        among = self.counted if among is None else among
        return rate(events) if among.all() else known_rate(np.where(among, events, np.nan))

    def values(self, formula: Formula, measure: int, truths: Floats | None = None) -> Floats:
        """A quantity in each counted replication, and NaN elsewhere. `truths` is as for `variable`."""
        shape = len(self.table) if truths is None else (len(truths), len(self.table))
        values = formula.values(partial(self.variable, measure, truths=truths), shape)
        return values if self.counted.all() else np.where(self.counted, values, np.nan)

    @property
    def warned(self) -> NDArray[np.bool_]:
        return self.differs("warning", "")

    def timed_anew(self, column: str) -> NDArray[np.bool_]:
        """False for the later rows of a stack, which have equal shares of its one timing."""
        seconds = self[column]
        return np.append(True, (seconds[1:] != seconds[:-1]) | (seconds[1:] == 0))

    @property
    def has_estimates(self) -> bool:
        """False if its regions are limits alone."""
        return bool(self.failed.all() or not np.isnan(self["center_1"]).all())

    def variable(self, measure: int, name: str, truths: Floats | None = None) -> Floats:
        """What a name in a quantity's expression stands for. A column of `truths` gives a row for each."""
        truth = np.array(self.series.truth[measure]) if truths is None else truths
        if name == "truth":
            return truth
        if name == "covered":
            low, high = self.interval(measure)
            return ((low <= truth) & (truth <= high)).astype(np.float64)
        return self[name if name == "observations" else f"{name}_{measure + 1}"]

    def count(self, quantity: str) -> int:
        """The replications that a figure rests on."""
        if quantity == "failure_rate" or quantity.startswith("observations") or quantity.endswith("seconds"):
            return int(self.had_data.sum())
        return int((self.counted if quantity in RATES else ~self.failed).sum())

    def error(self, measure: int) -> Floats:
        return self[f"center_{measure + 1}"] - self.series.truth[measure]

    def half_width(self, measure: int) -> Floats:
        return self[f"half_width_{measure + 1}"]

    def interval(self, measure: int) -> tuple[Floats, Floats]:
        return self[f"low_{measure + 1}"], self[f"high_{measure + 1}"]


def _differs(texts: pa.Array, text: str) -> NDArray[np.bool_]:
    coded = texts if isinstance(texts, pa.DictionaryArray) else texts.dictionary_encode()
    known = coded.dictionary.to_pylist()
    return coded.indices.to_numpy() != (known.index(text) if text in known else -1)


def _radius(rows: SeriesRows) -> Statistic:
    return median(np.exp(rows["log_volume"] / len(rows.series.names)))


def _calibrated_radius(rows: SeriesRows) -> Statistic:
    """No scaling makes a replication without a region cover."""
    distances = np.where(rows.counted, np.where(rows.failed, np.inf, rows["distance"]), np.nan)
    return _radius(rows) * quantile(distances, rows.series.nominal)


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
    length = mean(rows[column] if rows.had_data.all() else np.where(rows.had_data, rows[column], np.nan))
    return replace(length, rare_jump=length.value) if rows.series.sequential and not length.se else length


def _time(rows: SeriesRows, column: str) -> Statistic:
    """The m rows of a stack err as one, so the squares of their influences count m times over."""
    figure, count = mean(rows[column]), len(rows.table)
    sizes = np.diff(np.flatnonzero(rows.timed_anew(column)), append=count)
    if len(sizes) == count or not np.isfinite(figure.value):
        return figure
    few = len(sizes) / (len(sizes) - 1) * (count - 1) / count if len(sizes) > 1 else np.nan
    return replace(figure, moves=figure.influence * np.repeat(np.sqrt(few * sizes), sizes))


def _measure_coverage(rows: SeriesRows, measure: int) -> Statistic:
    return rows.rate(rows.variable(measure, "covered") == 1)


def _tested(rows: SeriesRows, column: str, *, if_failed: bool = False) -> Statistic:
    if np.isnan(results := rows[column]).all():
        return UNKNOWN
    return rows.rate(np.where(rows.failed, if_failed, results == 1))


_JOINT: dict[str, Callable[[SeriesRows], Statistic]] = {
    "coverage": lambda rows: rows.rate(rows["covered"]),
    "failure_rate": lambda rows: rows.rate(rows.failed, rows.had_data),
    "warning_rate": lambda rows: rows.rate(rows.warned),
    "volume": lambda rows: mean_of_exponentials(rows["log_volume"]),
    "log_volume": lambda rows: mean(rows["log_volume"]),
    "radius": _radius,
    "observations": lambda rows: _length(rows, "observations"),
    "observations_sd": lambda rows: variance(rows["observations"]).root(),
    "cycles": lambda rows: _length(rows, "cycles"),
    "cycles_sd": lambda rows: variance(rows["cycles"]).root(),
    "acceptance_rate": lambda rows: _tested(rows, "accepted"),
    "seconds": lambda rows: _time(rows, "seconds"),
    "generation_seconds": lambda rows: _time(rows, "generation_seconds"),
    "total_seconds": lambda rows: combine(
        [_time(rows, "seconds"), _time(rows, "generation_seconds")], [1, 1]
    ),
    "silent_miss_rate": lambda rows: rows.rate(~(rows["covered"] | rows.warned | rows.failed)),
    "calibrated_radius": _calibrated_radius,
    "covariance_bias": lambda rows: mean(rows["covariance_bias"]),
    "covariance_error": lambda rows: mean(rows["covariance_error"]),
    "effective_sample_size": lambda rows: median(rows["effective_sample_size"]),
    "second_opinion_rate": lambda rows: (
        rows.rate(rows.differs("second_opinion", "")) if rows.series.second_opinion else UNKNOWN
    ),
}

_BY_MEASURE: dict[str, Callable[[SeriesRows, int], Statistic]] = {
    "bias": lambda rows, j: mean(rows.error(j)),
    "variance": lambda rows, j: variance(rows.error(j)),
    "scaled_variance": lambda rows, j: variance(rows.error(j)).times(mean(rows["observations"]).value),
    "rmse": lambda rows, j: mean(rows.error(j) ** 2).root(),
    "measure_coverage": _measure_coverage,
    "half_width": lambda rows, j: mean(rows.half_width(j)),
    "interval_score": _interval_score,
    "miss_above": lambda rows, j: rows.rate(rows.series.truth[j] > rows.interval(j)[1]),
    "miss_below": lambda rows, j: rows.rate(rows.series.truth[j] < rows.interval(j)[0]),
}


def _by_formula(own: Formula, rows: SeriesRows, measure: int) -> Statistic:
    values = rows.values(own, measure)
    if own.summary == "sd":
        return variance(values).root()
    return (known_rate if own.is_share else mean if own.summary == "mean" else median)(values)


def _joint_at(rows: SeriesRows, truths: Floats) -> dict[str, Floats]:
    """The figures of the whole region that the truth has a say in, at each of these."""
    count = rows.counted.sum()
    share = rows.series.nominal * (count / len(rows.table))  # rows that do not count are ranked last
    hits, misses, growth = judged_at(rows.table, truths, share, rows.failed | rows.warned)
    figures = hits / count, misses / count, _radius(rows).value * growth
    return dict(zip(_JOINT_WITH_TRUTH, figures, strict=True))


def _formula_at(rows: SeriesRows, measure: int, own: Formula, truths: Floats) -> Floats:
    summary: Any = {"mean": _nanmean, "sd": partial(np.nanstd, ddof=1), "median": np.nanmedian}[own.summary]
    count, figures = len(rows.table), []
    for block in np.array_split(truths[:, None], min(len(truths), 1 + len(truths) * count // _VALUES_HELD)):
        figures.append(summary(rows.values(own, measure, block), axis=1))
    return np.concatenate(figures)


def _nanmean(values: Floats, axis: int) -> Floats:
    means = values.mean(axis=axis)  # which is several times quicker
    return np.nanmean(values, axis=axis) if np.isnan(means).any() else means


def _measure_at(rows: SeriesRows, measure: int, quantity: str, truths: Floats) -> Floats:
    """A measure's figure at each of these truths, from one pass over the rows."""
    if quantity in ("bias", "rmse"):
        errors = rows.error(measure)
        biases = np.nanmean(errors) - (truths - rows.series.truth[measure])
        return biases if quantity == "bias" else np.sqrt(np.nanvar(errors) + biases**2)
    low, high = rows.interval(measure)
    (above, over), (below, under) = _passed(high, truths), _passed(-low, -truths)
    known = np.count_nonzero(~np.isnan(low))
    if quantity == "interval_score":
        return np.nanmean(high - low) + 2 / (1 - rows.series.nominal) * (over + under) / known
    return {"miss_above": above, "miss_below": below}.get(
        quantity, known - above - below
    ) / rows.counted.sum()


def _passed(limits: Floats, points: Floats) -> tuple[NDArray, Floats]:
    """How many of the limits lie below each point, and how far in all."""
    last = points.max()
    ordered = np.sort(limits[limits < last])
    counts = ordered.searchsorted(points)
    return counts, np.append(0, np.cumsum(last - ordered))[counts] - counts * (last - points)


_JOINT_WITH_TRUTH = ("coverage", "silent_miss_rate", "calibrated_radius")
_MEASURES_WITH_TRUTH = ("bias", "rmse", "measure_coverage", "interval_score", "miss_above", "miss_below")
_VALUES_HELD = 2**16
_LONGEST_INFLUENCE_KEPT = 1000


class Rowset:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.manifest = manifest
        recent = RecentColumns()
        self._rows = {
            (cell.number, series.estimator): SeriesRows(cell, series, table, recent)
            for cell, series, table in stored_rows(folder, manifest)
        }

    @cached_property
    def _known(self) -> dict[Hashable, Statistic]:
        """The figures of long series, without their influences."""
        return {}

    @cached_property
    def _moved(self) -> dict[Hashable, Floats]:
        """Figures at the draws of an estimated truth."""
        return {}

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
        """A figure. Rates count failures as the question says, and figures of a region leave them out."""
        rows = self._rows.get((cell, estimator))
        if rows is None:
            return UNKNOWN
        work = partial(self._worked_out, rows, quantity, measure)
        if len(rows.table) <= _LONGEST_INFLUENCE_KEPT:
            return work()
        if (key := (rows, quantity, measure)) not in self._known:
            self._known[key] = work().with_moves(UNKNOWN.moves)
        return self._known[key].with_moves(lambda: work().influence)

    def influence_length(self, cells: Iterable[CellRecord]) -> int:
        """The most that a figure of these cells may have."""
        ends = (self._draw_offsets[each.stream] + draw_count(each) for each in self.manifest.truths.values())
        return max([*(cell.replications for cell in cells), *ends])

    def _worked_out(self, rows: SeriesRows, quantity: str, measure: str | None) -> Statistic:
        cell, estimator = rows.cell.number, rows.series.estimator
        if of_measure(quantity) and measure not in rows.series.names:
            names = rows.series.names if measure == AVERAGE else []
            return average([self.figure(cell, estimator, quantity, name) for name in names] or [UNKNOWN])
        if quantity == "rejection_rate":  # a failure counts against the test
            return _tested(rows, "rejected", if_failed=self._null_holds(rows.series))
        if quantity == "absolute_bias":
            return abs(self.figure(cell, estimator, "bias", measure))
        if quantity == "relative_seconds":
            first = rows.cell.series[0].estimator
            return self.figure(cell, estimator, "seconds") / self.figure(cell, first, "seconds")
        figure = self._figure(rows, quantity, measure)
        moved = self.at_draws(rows, quantity, measure)
        return figure if moved is None else self._with_truths_error(rows, figure, moved)

    def _null_holds(self, series: SeriesRecord) -> bool:
        """Whether the mean that is tested is the truth, but for rounding and an estimated truth's error."""
        tested, margin = series.question.test_mean, 3 * np.array(self.manifest.truth_se(series)) + 1e-12
        return tested is not None and bool(np.isclose(tested, series.truth, rtol=1e-9, atol=margin).all())

    def at_draws(self, rows: SeriesRows, quantity: str, measure: str | None = None) -> Floats | None:
        """The figure at each draw of an estimated truth. None if the truth is exact, or has no say in it."""
        own, joint = self.formulas.get(quantity), quantity in _JOINT_WITH_TRUTH
        if not (
            rows.series.estimated and (own.needs_truth if own else joint or quantity in _MEASURES_WITH_TRUTH)
        ):
            return None
        if (key := (rows, quantity, None if joint else measure)) not in self._moved:
            truths = truth_draws(rows.series.truth, self.manifest.truths[rows.series.estimated])
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of missing figures
                if joint:
                    self._moved |= {(rows, name, None): at for name, at in _joint_at(rows, truths).items()}
                else:
                    position = rows.series.names.index(str(measure))
                    self._moved[key] = (
                        _formula_at(rows, position, own, truths[:, position])
                        if own
                        else _measure_at(rows, position, quantity, truths[:, position])
                    )
        return self._moved[key]

    def is_counted(self, cell: int, estimator: str, quantity: str, measure: str | None) -> bool:
        """Whether the figure is a count of replications, as a share. A mean over measures is not."""
        return self.is_rate(quantity) and (
            not of_measure(quantity) or measure in self[cell, estimator].series.names
        )

    def is_rate(self, quantity: str) -> bool:
        return quantity in RATES or (quantity in self.formulas and self.formulas[quantity].is_share)

    def count(self, cell: int, estimator: str, quantity: str, measure: str | None) -> int:
        """The replications that a figure rests on."""
        rows, own = self[cell, estimator], self.formulas.get(quantity)
        if not own or measure not in rows.series.names:
            return rows.count(quantity)
        values = rows.values(own, rows.series.names.index(str(measure)))
        return int(np.count_nonzero(~np.isnan(values)))

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return {name: formula(each) for name, each in (BUILT_IN | self.manifest.quantities).items()}

    def _figure(self, rows: SeriesRows, quantity: str, measure: str | None) -> Statistic:
        with np.errstate(all="ignore"):
            if not of_measure(quantity):
                return _JOINT[quantity](rows)
            position = rows.series.names.index(str(measure))
            if quantity in self.formulas:
                return _by_formula(self.formulas[quantity], rows, position)
            return _BY_MEASURE[quantity](rows, position)

    def _with_truths_error(self, rows: SeriesRows, figure: Statistic, moved: Floats) -> Statistic:
        """The draws follow the replications as further influences, shared by all that have this truth."""
        start = self._draw_offsets[self.manifest.truths[str(rows.series.estimated)].stream]
        own = figure.influence
        with np.errstate(all="ignore"):
            draws = (moved - figure.value) / np.sqrt(len(moved))
        packed = replace(figure, moves=np.concatenate([own, draws]))
        return packed.with_moves(lambda: np.concatenate([own, np.zeros(start - len(own)), draws]))

    @cached_property
    def _draw_offsets(self) -> dict[str, int]:
        first = max(cell.replications for cell in self.manifest.cells)
        counts = {each.stream: draw_count(each) for each in self.manifest.truths.values()}
        return dict(zip(counts, accumulate(counts.values(), initial=first), strict=False))
