"""Lugsail batch means."""

import math
from typing import Annotated

from pydantic import Field

from generators.core.output import Output
from harness.components.averaging import with_averaging_check
from harness.components.batches import UNCORRECTED, batch_count, batch_long_run, corrected_batches
from harness.components.corrections import Lugsail, Repair
from harness.components.method import method
from harness.components.series import Pool, standardize
from harness.components.widths import BATCHES, Width, chosen_width
from harness.regions.estimate import Estimate


@method(stacks=True)
def lugsail(
    output: Output,
    *,
    batch_size: Width | None = None,
    r: Annotated[float, Field(ge=1)] = 3,
    repair: Repair = "fallback",
    pool: Pool = "replicated",
) -> Estimate:
    """Lugsail batch means: batch means with their downward bias reversed by a second, smaller batch size.

    With B(b) the batch-means estimate from k batches of b steps and s = floor(b / r), at least 1, the
    long-run covariance is 2 B(b) - B(s). Its variance is 4 - 3 s / b times that of B(b), so it has
    (k - 1) / (4 - 3 s / b) degrees of freedom. It is `mbm` with `lugsail: {r, c: 0.5}`, but for its default
    batch size, which minimises the mean squared error of B(b).

    Vats and Flegal's method, as R's mcmcse computes it.
    """
    series = standardize(output)
    fewest = math.ceil((4 - 3 / r) * (series.dimension + 1)) + 1
    size, diagnostics = chosen_width(series, batch_size, BATCHES, pool, fewest)
    count = batch_count(series, size, pool)
    long_run, more, used = corrected_batches(series, batch_long_run, size, Lugsail(r=r), repair, pool)
    details = {"batch_size": size, "batches": count, "r": 1 if used == UNCORRECTED else r}
    estimate = series.estimate(*long_run, diagnostics=diagnostics + more, details=details)
    return with_averaging_check(estimate, series, pool)
