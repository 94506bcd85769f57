"""Overlapping batch means."""

from generators.core.output import Output
from harness.components.averaging import with_averaging_check
from harness.components.batches import corrected_batches
from harness.components.corrections import Lugsail, Repair, Terms, note_unused_repair
from harness.components.lag_window import BARTLETT, equivalent_df
from harness.components.method import method
from harness.components.series import LongRun, Pool, Runs, added, standardize, steps_about_a_mean, total_steps
from harness.components.widths import FEWEST_BATCHES, TRIANGLE, Width, chosen_width
from harness.numerics.linear import gram
from harness.numerics.sums import window_sums
from harness.regions.diagnostics import WideBatches
from harness.regions.estimate import Estimate


@method(stacks=True, on_bind=note_unused_repair)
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

    Meketon and Schmeiser's method. On one run it is scaled as in R's mcmcse, which leaves it low by about
    2 b / n. Replicated runs would each lose that share, so there it has their own, unbiased scaling.
    """
    series = standardize(output)
    steps = steps_about_a_mean(series, pool)
    size, diagnostics = chosen_width(series, batch_size, TRIANGLE, pool, steps=steps)
    series.require_in_each_run(2 * size, f"rows for a width of {size}")
    if batch_size and (pool == "averaged" or len(series.runs) == 1) and size > steps / FEWEST_BATCHES:
        diagnostics += (WideBatches(size, steps, variance_lost=1 - (1 - size / steps) ** 2),)
    long_run, more, _ = corrected_batches(series, _overlapping, size, lugsail, repair, pool)
    estimate = series.estimate(*long_run, diagnostics=diagnostics + more, details={"batch_size": size})
    return with_averaging_check(estimate, series, pool)


def _overlapping(runs: Runs, terms: Terms) -> LongRun:
    """On white noise about its mean, a window's squared sum has the mean b (1 - b / n)."""
    steps, parts = total_steps(runs), []
    for weight, size in terms:
        windows = (steps - len(runs) * (size - 1)) * (1 - size / steps) if len(runs) > 1 else steps
        parts += [gram(window_sums(run, int(size))) * (weight / size / windows) for run in runs]
    return LongRun(added(parts), equivalent_df(BARTLETT.weights(terms, steps), steps))
