"""The area estimator."""

import math

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.components.averaging import with_averaging_check
from harness.components.batches import refuse_size_with_count, size_for
from harness.components.method import BoundMethod, method
from harness.components.series import LongRun, Pool, Runs, from_contrasts, pooled, standardize
from harness.components.widths import Tradeoff, Width, chosen_width
from harness.numerics.sums import in_batches
from harness.regions.estimate import Estimate

# It has the variance of batch means and three times their bias.
_TRADEOFF = Tradeoff(9.0, 1)


def _check_options(bound: BoundMethod) -> None:
    refuse_size_with_count(bound)
    if bound.options["batch_size"] == 1:
        raise ParameterError("a batch of one step has no area. Use a size of at least 2.", "batch_size")


@method(stacks=True, on_bind=_check_options)
def area(
    output: Output,
    *,
    batch_size: Width | None = None,
    batches: PositiveInt | None = None,
    pool: Pool = "replicated",
) -> Estimate:
    """Standardized time series: the area between each batch's running sum and its straight line.

    In each of k batches of b steps, with running means m(j), A = sqrt(12 / (b^3 - b)) sum j (m(b) - m(j)).
    The long-run covariance is the mean of A A', with k degrees of freedom. The size b is at least 2, and
    comes from the data unless `batch_size` or `batches` (of each run) fixes it.

    Schruben, "Confidence interval estimation using standardized time series".
    """
    series = standardize(output)
    size, diagnostics = chosen_width(
        series, size_for(series, batches) if batches else batch_size, _TRADEOFF, pool
    )
    size = max(size, 2)
    series.require_in_each_run(size * (batches or 1), f"rows for batches of {size}")
    # Summing by parts makes A a contrast that rises in a straight line through the batch.
    ramp = (np.arange(size) - (size - 1) / 2) * math.sqrt(12 / (size**3 - size))

    def areas(runs: Runs) -> LongRun:
        return from_contrasts(runs, [in_batches(run, size)[..., :batches, :] @ ramp for run in runs])

    details = {"batch_size": size, "batches": sum(batches or run.shape[-1] // size for run in series.runs)}
    estimate = series.estimate(*pooled(series, pool, areas), diagnostics=diagnostics, details=details)
    return with_averaging_check(estimate, series, pool)
