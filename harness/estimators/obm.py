"""Overlapping batch means."""

import numpy as np

from generators.core.output import Output
from harness.components.batches import corrected_batches
from harness.components.lag_window import BARTLETT, equivalent_df
from harness.components.lugsail import Lugsail, Terms
from harness.components.pooling import LongRun, Pool, Runs, total_steps
from harness.components.repair import Repair
from harness.components.series import standardize
from harness.components.widths import TRIANGLE, Width, chosen_width
from harness.numerics.batches import window_sums
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate


def obm(
    output: Output,
    *,
    batch_size: Width | None = None,
    lugsail: Lugsail | None = None,
    repair: Repair = "fallback",
    pool: Pool = "replicated",
) -> Estimate:
    """Overlapping batch means: the spread of the means of every window of b steps.

    The long-run covariance is b / n times the sum of the outer products of the n - b + 1 centred window
    means. But for the ends of the run it is the Bartlett window, whose automatic width and roughly
    1.5 n / b degrees of freedom it shares.

    Meketon and Schmeiser's method, scaled as in R's mcmcse.
    """
    series = standardize(output)
    size, warnings = chosen_width(series, batch_size, TRIANGLE, pool)
    series.require_in_each_run(2 * size, f"rows for a width of {size}")
    long_run, more, _ = corrected_batches(series, _overlapping, size, lugsail, repair, pool)
    return series.estimate(*long_run, warnings=warnings | more, details={"batch_size": size})


def _overlapping(runs: Runs, terms: Terms) -> LongRun:
    steps = total_steps(runs)
    parts = [gram(window_sums(run, int(size))) * (weight / size) for weight, size in terms for run in runs]
    return LongRun(np.add.reduce(parts) / steps, equivalent_df(BARTLETT.weights(terms, steps), steps))
