"""One run of a pilot, and the truth that its runs give together."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from generators.core.base import Generator
from generators.core.output import Floats
from harness.design.cells import DataSpec
from harness.engine.replication import one_run, replication_rng
from harness.errors import Refusal
from harness.faults import as_result
from harness.plugins.reference import describe_error
from harness.procedures.outcome import Enter
from harness.procedures.procedure import Procedure
from harness.store.chunks import Columns

STEADY_PARTS, FINITE_PARTS = ("whole", "first_half", "second_half"), ("whole", "reached_cap")
MOST_GROUPS = 64
FALSE_ALARM = 0.002  # the chance that a pilot in its steady state is said not to have settled


def pilot_run(
    source: DataSpec, generator: Generator, procedures: Sequence[Procedure], number: int, enter: Enter
) -> list[Floats]:
    """For each procedure, parts x targets. The runs of a finite horizon take the design's starts in turn."""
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
    parts = [run] if source.finite else [run, run[: len(run) // 2], run[len(run) // 2 :]]
    found = []
    for procedure in procedures:
        with np.errstate(all="ignore"):
            found.append(values := np.array([procedure.target.point(part) for part in parts]))
        if not (finite := np.isfinite(values).all(axis=0)).all():
            cure = (
                "Every run must give one" if source.finite else "If it is seldom observed, use a longer pilot"
            )
            raise Refusal(
                f"run {number} of the pilot gave no finite value of "
                f"'{procedure.target.names[finite.argmin()]}', so there is no truth. {cure}."
            )
        if source.finite:
            found[-1] = np.vstack([values, np.full_like(values, len(run) == source.run_length)])
    return found


class PilotRows:
    def __init__(self) -> None:
        self._runs: list[Floats] = []

    def add(self, values: Floats) -> None:
        self._runs.append(values)

    def columns(self, first: int) -> Columns:
        names = FINITE_PARTS if len(self._runs[0]) == len(FINITE_PARTS) else STEADY_PARTS
        parts = zip(names, np.array(self._runs).transpose(1, 2, 0), strict=True)
        values = {f"{name}_{number}": each for name, part in parts for number, each in enumerate(part, 1)}
        return {"replication": first + np.arange(len(self._runs)), **values}


def pooled(runs: Floats, quantiles: Sequence[bool]) -> tuple[Floats, Floats]:
    """The truth from runs x parts x targets, and its error in independent parts.

    A steady run counts as twice its whole less the mean of its halves. That is Quenouille's jackknife, which
    leaves a mean alone and takes the bias of order 1 / n from a quantile or ratio. A quantile on which three
    runs in four agree exactly lies on an atom, and is taken to be that. One that wavers between atoms is
    taken to be the middle one, and keeps its error.
    """
    steady = runs.shape[1] == len(STEADY_PARTS)
    values = 2 * runs[:, 0] - runs[:, 1:].mean(axis=1) if steady else runs[:, 0].copy()
    atoms = {}
    for position in np.flatnonzero(quantiles) if steady else ():
        middle = np.quantile(runs[:, 0, position], 0.5, method="inverted_cdf")
        if np.mean(runs[:, 0, position] == middle) >= 0.75:
            values[:, position] = middle
        elif wavers(runs[:, 0, position]):
            atoms[position] = middle
    count, truth = len(values), values[0] + (values - values[0]).mean(axis=0)
    deviations = (values - truth) / math.sqrt(count * (count - 1))
    truth[list(atoms)] = list(atoms.values())
    # Groups keep the manifest small. They go by the run's number, as pilots that share random numbers do.
    errors = np.array(
        [deviations[first::MOST_GROUPS].sum(axis=0) for first in range(min(count, MOST_GROUPS))]
    )
    sizes = np.hypot.reduce(errors)
    return truth, errors * np.hypot.reduce(deviations) / np.where(sizes > 0, sizes, 1)


def wavers(quantiles: Floats) -> bool:
    """Whether the runs' quantiles fall on a few atoms, and not mostly on one."""
    counts = np.unique(quantiles, return_counts=True)[1]
    return bool(len(counts) <= len(quantiles) / 2 and counts.max() < 0.75 * len(quantiles))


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
