"""Ratio estimates of proportions from sampling periods."""

import numpy as np
from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.batches import BatchCount, Form, group
from harness.components.method import method
from harness.components.series import check_observed
from harness.regions.estimate import Estimate, require


@method(takes="ratios", needs={"one_run", "single_steps"}, shape="bonferroni")
def proportion(
    output: Output, *, form: Form = "ratio_of_sums", every: PositiveInt = 1, batches: BatchCount | None = None
) -> Estimate:
    """Proportions from periods: successes over arrivals, as a ratio of sums or a mean of ratios.

    A step is a period with Y successes (its sum) among X arrivals (its weight). Of every k-th period,
    those with arrivals are kept. The centre is sum Y / sum X, or the mean of Y / X. The covariance takes
    the n periods as independent, with n - 1 degrees of freedom; with `batches`, it takes only that many
    batches of consecutive periods as independent.

    "Ratio estimates in Monte Carlo simulations", sections 3 and 4. It leaves intervals to future work;
    these come from the delta method.
    """
    require(len(output), output.dimension + 1, "periods", output.names)
    check_observed(output)
    sums, weights = output.sums[::every], output.full_weights()[::every]
    check_observed(Output(sums, weights, names=output.names))
    kept = weights.any(axis=1)
    sums, weights = sums[kept], weights[kept]
    if form == "mean_of_ratios":
        # A period that is empty for only some measures still counts for the others.
        observed = weights != 0
        sums, weights = np.divide(sums, weights, out=np.zeros_like(sums), where=observed), observed
    periods = Output(sums, weights, names=output.names)
    details = {"empty_periods": kept.size - len(periods)}
    if not batches:
        return group(periods, np.arange(len(periods) + 1), "periods").estimate(details=details)
    require(len(periods), batches, f"periods for {batches} batches", output.names)
    # Sizes may differ by one, so that the centre is the same with and without batches.
    edges = np.arange(batches + 1) * len(periods) // batches
    return group(periods, edges, "batches").estimate(details={**details, "batches": batches})
