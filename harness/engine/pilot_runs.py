"""One run of a pilot, and the truth that its runs give together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from generators.core.base import Generator
from generators.core.output import Floats, Output
from harness.design.cells import DataSpec
from harness.engine.pooled_quantile import BINS, PooledQuantile, pooled_quantile, sketch
from harness.engine.replication import one_run, replication_rng
from harness.errors import Refusal
from harness.faults import as_result
from harness.plugins.reference import describe_error
from harness.procedures.outcome import Enter
from harness.procedures.procedure import Procedure
from harness.store.chunks import Columns
from harness.targets.formulas import Formulas
from harness.targets.functionals import distributions
from harness.targets.target import Target

STEADY_PARTS, FINITE_PARTS = ("whole", "first_half", "second_half"), ("whole", "reached_cap")
MOST_GROUPS = 64
FALSE_ALARM = 0.002  # the chance that a pilot in its steady state is said not to have settled

# What is kept of one run, under the stems of its columns.
RunRecord = dict[str, Floats]


def pilot_run(
    source: DataSpec, generator: Generator, procedures: Sequence[Procedure], number: int, enter: Enter
) -> list[RunRecord]:
    """A record for each procedure. The runs of a finite horizon take the design's starts in turn."""
    assert source.run_length is not None
    enter(None)
    starts = source.runs or 1
    try:
        model, rng = generator.for_run(number % starts, starts), replication_rng(source, number)
        run = one_run(source, model, source.run_length, rng)
    except (Exception, SystemExit) as error:
        raise Refusal(
            f"run {number} of the pilot failed, so there is no truth: {describe_error(as_result(error))}. "
            f"It asks the generator for {source.warmup + source.run_length:,} steps."
        ) from None
    found = []
    for procedure in procedures:
        with np.errstate(all="ignore"):
            record, lacking = _record(procedure.target, run, source)
        if lacking:
            cure = (
                "Every run must give one" if source.finite else "If it is seldom observed, use a longer pilot"
            )
            raise Refusal(
                f"run {number} of the pilot gave no finite value of '{lacking[0]}', so there is no truth. "
                f"{cure}."
            )
        found.append(record)
    return found


def _record(target: Target, run: Output, source: DataSpec) -> tuple[RunRecord, list[str]]:
    """What the truth needs of this run, and the targets for which the run lacks it.

    That is the targets' values in each part. In a steady state, formulas add their terms: a sketch for each
    quantile, and one number for any other.
    """
    formulas = target.formulas
    parts = [run] if source.finite else [run, run[: len(run) // 2], run[len(run) // 2 :]]
    if source.finite or not formulas:
        values = np.array([target.point(part) for part in parts])
        finite = np.isfinite(values).all(axis=0)
        lacking = [name for name, each in zip(target.names, finite, strict=True) if not each]
        if source.finite:
            reached_cap = np.full_like(values[0], len(run) == source.run_length)
            return dict(zip(FINITE_PARTS, [values[0], reached_cap], strict=True)), lacking
        return dict(zip(STEADY_PARTS, values, strict=True)), lacking
    data = [distributions(part.select(target.measures)) for part in parts]
    points = [{term: term.point(each[term.column]) for term in formulas.functionals} for each in data]
    record = {name: formulas.at(point)[0] for name, point in zip(STEADY_PARTS, points, strict=True)}
    unknown = set()
    for number, term in enumerate(formulas.functionals, 1):
        values = np.array([point[term] for point in points])
        if not np.isfinite(values).all():
            unknown.add(term)
        elif term.kind == "quantile":
            record[f"term_{number}"] = sketch(data[0][term.column], term.p).ravel()
        else:
            record[f"term_{number}"] = _jackknifed(values[None])
    return record, [each.names[0] for each in formulas.each if unknown & set(each.functionals)]


def _jackknifed(runs: Floats) -> Floats:
    """Twice each run's whole less the mean of its halves.

    That is Quenouille's jackknife, which leaves a mean alone and takes the bias of order 1 / n from a ratio
    or a variance.
    """
    return 2 * runs[:, 0] - runs[:, 1:].mean(axis=1)


class PilotRows:
    def __init__(self) -> None:
        self._runs: list[RunRecord] = []

    def add(self, record: RunRecord) -> None:
        self._runs.append(record)

    def columns(self, first: int) -> Columns:
        values = {
            f"{stem}_{number}": column
            for stem in self._runs[0]
            for number, column in enumerate(np.array([run[stem] for run in self._runs]).T, 1)
        }
        return {"replication": first + np.arange(len(self._runs)), **values}


class Pooled(NamedTuple):
    runs: Floats  # runs x parts x targets
    truth: Floats
    errors: Floats  # in independent parts
    quantiles: dict[str, PooledQuantile]  # by their text


def pooled(records: Floats, target: Target, source: DataSpec) -> Pooled:
    """The truth from a row for each run, with the columns of `PilotRows`."""
    count, size = len(records), len(target.names)
    width = size * len(FINITE_PARTS if source.finite else STEADY_PARTS)
    runs, quantiles = records[:, :width].reshape(count, -1, size), dict[str, PooledQuantile]()
    if source.finite or not target.formulas:
        truth, deviations = _averaged(runs[:, 0] if source.finite else _jackknifed(runs))
    else:
        truth, deviations, quantiles = _of_terms(target.formulas, records[:, width:], source.run_length or 0)
    # Groups keep the manifest small. They go by the run's number, as pilots that share random numbers do.
    errors = np.array(
        [deviations[first::MOST_GROUPS].sum(axis=0) for first in range(min(count, MOST_GROUPS))]
    )
    sizes = np.hypot.reduce(errors)
    with np.errstate(invalid="ignore"):  # a truth that is not finite is refused by name
        errors = errors * (np.hypot.reduce(deviations) / np.where(sizes > 0, sizes, 1))
    return Pooled(runs, truth, errors, quantiles)


def _averaged(values: Floats) -> tuple[Floats, Floats]:
    """The mean over the runs, and each run's part of its error."""
    count, mean = len(values), values[0] + (values - values[0]).mean(axis=0)
    return mean, (values - mean) / math.sqrt(count * (count - 1))


def _of_terms(
    formulas: Formulas, records: Floats, steps: int
) -> tuple[Floats, Floats, dict[str, PooledQuantile]]:
    """The formulas at their terms' values in all the runs, with errors by the delta method.

    The mean of the runs' own values would keep the bias of a short run, however many there were.
    """
    widths = [2 * BINS if term.kind == "quantile" else 1 for term in formulas.functionals]
    blocks = np.split(records, np.cumsum(widths)[:-1], axis=1)
    point, deviations, quantiles = {}, [], {}
    for term, block in zip(formulas.functionals, blocks, strict=True):
        if term.kind == "quantile":
            found = quantiles[term.text] = pooled_quantile(block.reshape(-1, 2, BINS), term.p, steps)
            point[term], own = found.value, found.deviations
        else:
            mean, own = _averaged(block[:, 0])
            point[term] = float(mean)
        deviations.append(own)
    truth, gradients = formulas.at(point)
    by_term = np.column_stack(deviations)
    varied = by_term.any(axis=0)  # a constant adds no error, even where the slope is infinite
    with np.errstate(invalid="ignore"):
        return truth, by_term[:, varied] @ gradients[:, varied].T, quantiles


def unsettled(runs: Floats) -> list[str | None]:
    """For each target, how the two halves of the runs show that they have no steady state, if they do.

    They may differ on average, by a paired t test. Or a run may keep a level of its own, as a random walk
    does, and the halves' ranks are then correlated.
    """
    count, level = len(runs), FALSE_ALARM / 2 / runs.shape[2]
    signs: list[str | None] = []
    for first, second in runs[:, 1:].transpose(2, 1, 0):
        with np.errstate(all="ignore"):
            gaps = (second - first) / np.abs([first, second]).max()
            gaps = gaps.round(12)  # or a constant would drift by its rounding
            drift = gaps.mean() / gaps.std(ddof=1) * math.sqrt(count)
            r = np.corrcoef(_ranks(first), _ranks(second))[0, 1]
            memory = r * np.sqrt((count - 2) / (1 - r**2))
        if 2 * stdtr(count - 1, -abs(drift)) < level:
            signs.append(
                f"goes from {first.mean():.4g} in the first half of its runs "
                f"to {second.mean():.4g} in the second"
            )
        elif count >= 8 and stdtr(count - 2, -memory) < level:  # fewer runs fall in order by chance
            signs.append("keeps to a level of its own in each of its runs")
        else:
            signs.append(None)
    return signs


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, side="right")) / 2
