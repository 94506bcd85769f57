"""Seila's batch ratios."""

from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat

from generators.core.output import Output, Steps
from generators.core.parameters import ParameterError
from harness.components.batches import DEFAULT_BATCHES, BatchCount, Correction, Form, equal_edges, group
from harness.components.method import BoundMethod, method
from harness.components.series import standardize
from harness.components.widths import Width, given_width
from harness.regions.estimate import Estimate, NoRegion, Status, require

# A step that starts on a boundary, but for the rounding of summed durations, opens the later batch.
_BOUNDARY_SLACK = 1e-9


def _on_bind(bound: BoundMethod) -> None:
    options, by = bound.options, bound.options["by"]
    given = [name for name in ("batches", "batch_size", "batch_time") if options[name]]
    if len(given) > 1:
        raise ParameterError(f"give only one of {' and '.join(given)}.", given[-1])
    if by == "time" and "batch_size" in given:
        raise ParameterError("batch_size counts steps. By time, give batch_time or batches.", "batch_size")
    if by == "count" and "batch_time" in given:
        raise ParameterError("batch_time is a span of time. By count, give batch_size or batches.", "by")
    if options["form"] == "mean_of_ratios" and options["correction"] != "none":
        raise ParameterError("a correction applies to the ratio of sums. Leave form out.", "form")
    if by == "time" or "batch_time" in given:
        bound.require("durations")


@method(takes="ratios", needs={"one_run"}, stacks=True, on_bind=_on_bind)
def batch_ratio(
    output: Output,
    *,
    batches: BatchCount | None = None,
    batch_size: Width | None = None,
    batch_time: PositiveFloat | None = None,
    by: Literal["count", "time"] | None = None,
    form: Form | None = None,
    correction: Correction = "none",
) -> Estimate:
    """Batch ratios: each batch's sum over its weight, with batches by count or by simulated time.

    With n batch ratios (20 by default) and their sample covariance S, the centre is their mean and its
    covariance is S / n, with n - 1 degrees of freedom. By time, a step belongs to the batch in which it
    starts. `form: ratio_of_sums`, which a `correction` implies, treats the batches as cycles instead.

    Seila, "Multivariate estimation in simulation", sections 3 and 4.
    """
    details: dict[str, Any]
    if by == "time" or batch_time:
        edges, width = _time_edges(output, batches or DEFAULT_BATCHES, batch_time)
        details = {"batch_time": width}
    else:
        if isinstance(batch_size, str):
            batch_size = given_width(standardize(output, allow_dependence=True), batch_size)
        if batch_size:
            edges = np.arange(0, len(output) + 1, batch_size)
        else:
            edges = equal_edges(output, batches or DEFAULT_BATCHES)
        details = {"batch_size": batch_size or int(edges[1])}
    form = form or ("mean_of_ratios" if correction == "none" else "ratio_of_sums")
    details |= {"batches": len(edges) - 1, "form": form}
    return group(output, edges, "batches").estimate(form, correction, details=details)


def _time_edges(output: Output, batches: int, batch_time: float | None) -> tuple[Steps, float]:
    assert output.durations is not None
    require(len(output), output.dimension + 1, "rows", output.names)
    clock = np.concatenate([[0.0], np.cumsum(output.durations)])
    if not (0 < clock[-1] < np.inf and output.durations.min() >= 0):
        raise NoRegion(
            Status.NOT_FINITE, "the steps' durations must be finite, not negative and not all zero."
        )
    width = batch_time or float(clock[-1] / batches)
    position = clock / width + _BOUNDARY_SLACK
    if position[-1] >= len(output) + 1:
        raise NoRegion(
            Status.TOO_FEW,
            f"too few rows: batches of time {width:g} outnumber the {len(output)} rows of "
            f"{', '.join(output.names)}",
            "Use longer batches",
        )
    edges = np.searchsorted(position[:-1], np.arange(int(position[-1]) + 1))
    if not batch_time:
        edges[-1] = len(output)
    return edges, width
