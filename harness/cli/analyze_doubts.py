"""What `harness analyze` adds to an estimator's warnings, from the course of the data and its own options."""

import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from generators.core.output import Floats, Output
from harness.components.runs import marked_edges
from harness.regions.region import Region, estimate_behind

# Coefficients by measure, for each series whose course is looked at.
Watched = Mapping[str, Mapping[str, float]]

_STRETCHES = 12
_LEAST_RANK_CORRELATION = 0.9  # independent stretches reach it less than once in 5,000 times
_LATE_SHARE = 0.25  # a transient dies away: its second half moves less than this share of its first
_RANGES_AWAY = 10
_FAR_WIDER = 1.75


def review(region: Region, outputs: Sequence[Output], watched: Watched) -> None:
    """Rewrite the region's warnings, where their advice would not work as it stands."""
    warmup = estimate_behind(region).warmup
    courses = [(output, name, terms) for output in outputs for name, terms in watched.items()]
    for output, name, terms in courses:
        if way := _drift(_stretch_means(output, terms, warmup)):
            text = (
                f"'{name}' shows no steady state: it {way} from the start to the end, so its mean depends on "
                "the length of the run, and the interval means nothing. The system may be unstable, or still "
                "settling."
            )
            if name in output.names and len(region.names) > 1:
                text += f" If it is a clock or a running total, give --exclude {shlex.quote(name)}"
            if output.restarts is not None:
                text += " For the mean over runs of just this length, give --method replications"
            _replace_warnings(region, "no_steady_state", text, {})
            return
    advised = [value for key, value in region.details.items() if key.endswith("warmup_needed")]
    if advised and "transient" in region.warning_codes:
        # The estimator saw only the rows that were left.
        said, more = region.warnings[region.warning_codes.index("transient")], max(advised)
        finding = re.sub(r" Delete the first .*?warm-up of \d+\.", "", said)
    elif starts := [
        (rows, name) for each, name, terms in courses if (rows := _far_start(each, terms, warmup))
    ]:
        more, name = max(starts)
        finding = f"measure '{name}' starts far from where it settles, which biases the estimate."
    else:
        return
    total = warmup + more
    text = f"{finding} To delete the start{' of each run' * (outputs[0].restarts is not None)}, give"
    _replace_warnings(region, "transient", f"{text} --warmup {total}", {"warmup_needed": total})


def joint_width_notice(region: Region) -> str | None:
    """With many measures, most of an interval's width is the price of holding together."""
    estimate = estimate_behind(region)
    if len(region.names) < 2 or region.shape in ("individual", "limits") or estimate.fixed_b:
        return None
    alone = Region(estimate, "individual", region.confidence, region.names, 1)
    if (ratio := float(np.median(region.half_widths / alone.half_widths))) < _FAR_WIDER:
        return None
    return (
        f"to hold for all {len(region.names)} measures at once, the intervals are {ratio:.1f} times as wide "
        "as each measure's own. For those, give --region individual"
    )


def _replace_warnings(region: Region, code: str, text: str, details: dict[str, int]) -> None:
    """Those of persistence follow from the same cause, and their advice would be wrong."""
    moot = ("transient", "short_run", "long_memory", "heavy_tails")
    kept = {
        key: said for key, said in zip(region.warning_codes, region.warnings, strict=True) if key not in moot
    }
    region.warning_codes, region.warnings = [code, *kept], [text, *kept.values()]
    region.details = {key: each for key, each in region.details.items() if "_needed" not in key} | details


def _means(output: Output, terms: Mapping[str, float], edges: np.ndarray) -> Floats:
    """A compound's mean in each stretch, over all runs. `edges` has a row for each run."""
    means = np.zeros(edges.shape[1] - 1)
    for name, coefficient in terms.items():
        at = output.names.index(name)
        sums, weights = (
            np.append(np.add.reduceat(each[: edges[-1, -1], at], edges.ravel()[:-1]), 0).reshape(edges.shape)
            for each in (output.sums, output.full_weights())
        )
        with np.errstate(all="ignore"):
            means += coefficient * sums[:, :-1].sum(axis=0) / weights[:, :-1].sum(axis=0)
    return means


def _stretch_means(output: Output, terms: Mapping[str, float], warmup: int) -> Floats:
    edges = marked_edges(output)
    starts, lengths = edges[:-1] + warmup, np.diff(edges) - warmup
    if not (long := lengths >= _STRETCHES).any():
        return np.full(_STRETCHES, np.nan)
    return _means(
        output, terms, starts[long, None] + lengths[long, None] * np.arange(_STRETCHES + 1) // _STRETCHES
    )


def _drift(means: Floats) -> str | None:
    if not np.isfinite(means).all() or len(np.unique(means)) < _STRETCHES - 2:
        return None
    order = np.corrcoef(np.argsort(np.argsort(means)), np.arange(_STRETCHES))[0, 1]
    quarters = np.sign(order) * means.reshape(4, -1).mean(axis=1)
    early, late = quarters[1] - quarters[0], quarters[3] - quarters[2]
    if abs(order) < _LEAST_RANK_CORRELATION or late <= _LATE_SHARE * abs(early):
        return None
    return "rises" if order > 0 else "falls"


def _far_start(output: Output, terms: Mapping[str, float], warmup: int) -> int:
    """The first rows that lie many ranges away from the rest, in runs too short for a finer test."""
    edges = marked_edges(output)
    length = int(np.diff(edges).min()) - warmup
    if not _STRETCHES <= length <= 10 * _STRETCHES:
        return 0
    rows = _means(output, terms, edges[:-1, None] + warmup + np.arange(length + 1))
    rest = rows[length // 4 :]
    if len(np.unique(rest)) < len(rest) / 2:  # the range of a rare event says nothing
        return 0
    return int((np.abs(rows - np.median(rest)) > _RANGES_AWAY * np.ptp(rest)).argmin())
