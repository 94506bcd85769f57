"""What `harness analyze` adds to an estimator's warnings, from the course of the data and its own options."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from harness.components.runs import marked_edges
from harness.datafiles.source import as_listed
from harness.estimation import steady_state as course
from harness.estimators.registry import DEFAULT
from harness.regions.region import Region, estimate_behind

_RANGES_AWAY = 10
_FAR_WIDER = 1.75


def review(region: Region, outputs: Sequence[Output], method: str, options: Mapping[str, Any]) -> None:
    """Rewrite the region's warnings, where their advice would not work as it stands."""
    if drifting := course.flag_drift(region, outputs, method, options):
        cures = {
            f" To leave out a clock or a running total, give --exclude {as_listed(drifting)}": (
                set(drifting) < set(region.names) <= set(outputs[0].names)
            ),
            " For the mean over runs of just this length, give --method replications": (
                outputs[0].restarts is not None
            ),
        }
        text = region.warnings[0] + ".".join(cure for cure, fits in cures.items() if fits)
        _replace_warnings(region, "no_steady_state", text, {})
        return
    warmup, watched = estimate_behind(region).warmup, course.watched(region, outputs[0].names, options)
    advised = [value for key, value in region.details.items() if key.endswith("warmup_needed")]
    if advised and "transient" in region.warning_codes:
        # The estimator saw only the rows that were left.
        said, more = region.warnings[region.warning_codes.index("transient")], max(advised)
        finding = re.sub(r" Delete the first .*?warm-up of \d+\.", "", said)
    elif starts := [found for output in outputs for found in _far_starts(output, watched, warmup)]:
        more, name = max(starts)
        finding = f"measure '{name}' starts far from where it settles, which biases the estimate."
    else:
        return
    total = warmup + more
    text = f"{finding} To delete the start{' of each run' * (outputs[0].restarts is not None)}, give"
    _replace_warnings(region, "transient", f"{text} --warmup {total}", {"warmup_needed": total})


def _replace_warnings(region: Region, code: str, text: str, details: dict[str, int]) -> None:
    """Those of persistence follow from the same cause, and their advice would be wrong."""
    moot = (code, "transient", "short_run", "long_memory", "heavy_tails")
    kept = {
        key: said for key, said in zip(region.warning_codes, region.warnings, strict=True) if key not in moot
    }
    region.warning_codes, region.warnings = [code, *kept], [text, *kept.values()]
    region.details = {key: each for key, each in region.details.items() if "_needed" not in key} | details


def joint_width_notice(region: Region, method: str) -> str | None:
    """With many measures, most of an interval's width is the price of holding together."""
    estimate = estimate_behind(region)
    if len(region.names) < 2 or region.shape in ("individual", "limits") or estimate.fixed_b:
        return None
    alone = Region(estimate, "individual", region.confidence, region.names, 1)
    if (ratio := float(np.median(region.half_widths / alone.half_widths))) < _FAR_WIDER:
        return None
    cure = "give --method auto_each" if method.lower() == DEFAULT else "give --region individual"
    return (
        f"to hold for all {len(region.names)} measures at once, the intervals are {ratio:.1f} times as wide "
        f"as each measure's own. For those, {cure}"
    )


def _far_starts(output: Output, watched: course.Watched, warmup: int) -> list[tuple[int, str]]:
    """For each series that has them, its first rows far from the rest, in runs too short for a finer test."""
    edges = marked_edges(output)
    length = int(np.diff(edges).min()) - warmup
    if not course.STRETCHES <= length <= 10 * course.STRETCHES:
        return []
    by_row = course.means_between(output, watched, edges[:-1, None] + warmup + np.arange(length + 1))
    return [(count, name) for name, rows in by_row.items() if (count := _far_rows(rows))]


def _far_rows(rows: Floats) -> int:
    rest = rows[len(rows) // 4 :]
    if len(np.unique(rest)) < len(rest) / 2:  # the range of a rare event says nothing
        return 0
    return int((np.abs(rows - np.median(rest)) > _RANGES_AWAY * np.ptp(rest)).argmin())
