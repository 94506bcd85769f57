"""Whether a user's output is in a steady state from start to end, as an estimator takes for granted."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from generators.core.output import Floats, Output, Steps
from harness.components.runs import marked_edges
from harness.estimation.forming import Formed
from harness.procedures.settings import Settings
from harness.regions.diagnostics import Code, Diagnostic, NoSteadyState, Transient
from harness.regions.region import Region, result_of, with_diagnostics
from harness.targets.formulas import parse

# Coefficients by measure, for each series that is looked at.
Watched = Mapping[str, Mapping[str, float]]

STRETCHES = 12
_LEAST_RANK_CORRELATION = 0.9  # independent stretches reach it less than once in 5,000 times
_LATE_SHARE = 0.25  # a transient dies away: its second half moves less than this share of its first
_RANGES_AWAY = 10


def with_steady_state_checked(formed: Formed) -> Region:
    """The region with a first diagnostic for series that rise or fall to the end, or else start far off.

    The estimator's own diagnostics stay, since a slow but stable system can look the same.
    """
    region, outputs, procedure = formed
    if procedure.compares_runs:  # a run that ends, such as a day, need not settle
        return region
    settings, result = procedure.settings, result_of(region)
    if settings.difference and len(outputs) == 1:  # which renames the measures
        return region
    # A stop reads only a part of the data.
    found: Diagnostic | None = None if settings.stop else _drift_in(outputs, region, settings)
    if not found and not any(each.code == Code.TRANSIENT for each in result.diagnostics):
        watched = _watched(region, outputs[0].names, settings)
        starts = [each for output in outputs for each in _far_starts(output, watched, result.warmup)]
        found = max(starts, key=lambda each: (each.warmup, each.measure), default=None)
    return with_diagnostics(region, (found, *result.diagnostics)) if found else region


def _drift_in(outputs: Sequence[Output], region: Region, settings: Settings) -> NoSteadyState | None:
    warmup, directions = result_of(region).warmup, dict[str, int]()
    for output in outputs:
        edges, series = marked_edges(output), _watched(region, output.names, settings)
        starts, lengths = edges[:-1, None] + warmup, np.diff(edges)[:, None] - warmup
        cuts = (starts + lengths * np.arange(STRETCHES + 1) // STRETCHES)[lengths[:, 0] >= STRETCHES]
        if len(cuts):
            found = {name: _drift(means) for name, means in _means_between(output, series, cuts).items()}
            directions |= {name: direction for name, direction in found.items() if direction}
    return NoSteadyState(tuple(directions), next(iter(directions.values())) > 0) if directions else None


def _far_starts(output: Output, watched: Watched, warmup: int) -> Iterator[Transient]:
    """For each series that has them, its first rows far from the rest, in runs too short for a finer test."""
    edges = marked_edges(output)
    length = int(np.diff(edges).min()) - warmup
    if not STRETCHES <= length <= 10 * STRETCHES:
        return
    for name, rows in _means_between(
        output, watched, edges[:-1, None] + warmup + np.arange(length + 1)
    ).items():
        rest = rows[len(rows) // 4 :]
        if len(np.unique(rest)) < len(rest) / 2:  # the range of a rare event says nothing
            continue
        with np.errstate(all="ignore"):
            count = int((np.abs(rows - np.median(rest)) > _RANGES_AWAY * np.ptp(rest)).argmin())
        if count:
            yield Transient(name, count, len(edges) - 1)


def _watched(region: Region, names: tuple[str, ...], settings: Settings) -> Watched:
    """What the region is of, as far as that is a sum of the measures with these names."""
    if isinstance(settings.compounds, Mapping):
        return {name: terms for name, terms in settings.compounds.items() if isinstance(terms, Mapping)}
    if settings.targets:
        # Two clocks drift, though a target of both may not.
        read = [parse({name: text}, names)[1] for name, text in settings.targets.items()]
        return {name: {name: 1.0} for at, name in enumerate(names) if [at] in read}
    return {name: {name: 1.0} for name in names if name in region.names}


def _means_between(output: Output, series: Watched, cuts: Steps) -> dict[str, Floats]:
    """Each series' mean in each stretch, over all runs. `cuts` has a row for each run."""

    def totals(values: Floats) -> Floats:
        found = np.add.reduceat(values[: cuts[-1, -1]], cuts.ravel()[:-1])
        return np.vstack([found, found[:1]]).reshape(*cuts.shape, -1)[:, :-1].sum(axis=0)

    with np.errstate(all="ignore"):
        weights = np.diff(cuts).sum(axis=0)[:, None] if output.weights is None else totals(output.weights)
        means = dict(zip(output.names, (totals(output.sums) / weights).T, strict=True))
        return {
            name: np.sum([float(factor) * means[measure] for measure, factor in terms.items()], axis=0)
            for name, terms in series.items()
        }


def _drift(means: Floats) -> int:
    """1 if the stretches' means rise to the end, -1 if they fall, and else 0."""
    ranks = np.argsort(np.argsort(means))
    order = 1 - 6 * np.sum((ranks - np.arange(STRETCHES)) ** 2) / (STRETCHES**3 - STRETCHES)  # Spearman's
    if abs(order) < _LEAST_RANK_CORRELATION or not np.isfinite(means).all():
        return 0
    quarters = np.sign(order) * means.reshape(4, -1).mean(axis=1)
    early, late = quarters[1] - quarters[0], quarters[3] - quarters[2]
    if len(np.unique(means)) < STRETCHES - 2 or late <= _LATE_SHARE * abs(early):
        return 0
    return 1 if order > 0 else -1
