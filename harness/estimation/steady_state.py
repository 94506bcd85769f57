"""The course of a user's output from start to end, which an estimator of a steady state takes for granted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from generators.core.output import Floats, Output, Steps
from harness.components.runs import marked_edges
from harness.regions.region import Region, estimate_behind
from harness.targets.formulas import parse

# Coefficients by measure, for each series whose course is looked at.
Watched = Mapping[str, Mapping[str, float]]

STRETCHES = 12
_LEAST_RANK_CORRELATION = 0.9  # independent stretches reach it less than once in 5,000 times
_LATE_SHARE = 0.25  # a transient dies away: its second half moves less than this share of its first


def flag_drift(
    region: Region, outputs: Sequence[Output], method: Any, options: Mapping[str, Any]
) -> list[str]:
    """Warn of the series that rise or fall to the end, and name them.

    The estimator's own warnings stay, since a slow but stable system can look the same. A run that ends, such
    as a day, need not settle; a stop reads only a part of the data; and a `difference` renames the measures.
    """
    if str(method).lower() == "replications" or options.get("stop") or options.get("difference"):
        return []
    warmup, ways = estimate_behind(region).warmup, dict[str, str]()
    for output in outputs:
        edges, series = marked_edges(output), watched(region, output.names, options)
        starts, lengths = edges[:-1, None] + warmup, np.diff(edges)[:, None] - warmup
        cuts = (starts + lengths * np.arange(STRETCHES + 1) // STRETCHES)[lengths[:, 0] >= STRETCHES]
        if len(cuts):
            found = {name: _drift(means) for name, means in means_between(output, series, cuts).items()}
            ways |= {name: way for name, way in found.items() if way}
    if ways:
        name, *others = ways
        text = (
            f"'{name}' shows no steady state: it {ways[name]} from the start to the end, so its mean depends "
            "on the length of the run. The system may be unstable, still settling, or far too slow for so "
            "short a run."
        )
        more = f" {len(others):,} more of the measures show{'s' * (len(others) == 1)} none." * bool(others)
        region.warning_codes = ["no_steady_state", *region.warning_codes]
        region.warnings = [text + more, *region.warnings]
    return list(ways)


def watched(region: Region, names: tuple[str, ...], options: Mapping[str, Any]) -> Watched:
    """What the region is of, as far as that is a sum of the measures with these names."""
    compounds = options.get("compounds")
    if isinstance(compounds, Mapping):
        return {name: terms for name, terms in compounds.items() if isinstance(terms, Mapping)}
    if targets := options.get("targets"):
        # Two clocks drift, though a target of both may not.
        read = [parse({name: text}, names)[1] for name, text in targets.items()]
        return {name: {name: 1.0} for at, name in enumerate(names) if [at] in read}
    return {name: {name: 1.0} for name in names if name in region.names}


def means_between(output: Output, series: Watched, cuts: Steps) -> dict[str, Floats]:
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


def _drift(means: Floats) -> str | None:
    ranks = np.argsort(np.argsort(means))
    order = 1 - 6 * np.sum((ranks - np.arange(STRETCHES)) ** 2) / (STRETCHES**3 - STRETCHES)  # Spearman's
    if abs(order) < _LEAST_RANK_CORRELATION or not np.isfinite(means).all():
        return None
    quarters = np.sign(order) * means.reshape(4, -1).mean(axis=1)
    early, late = quarters[1] - quarters[0], quarters[3] - quarters[2]
    if len(np.unique(means)) < STRETCHES - 2 or late <= _LATE_SHARE * abs(early):
        return None
    return "rises" if order > 0 else "falls"
