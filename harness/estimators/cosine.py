"""The equal-weighted cosine estimator."""

from typing import Literal

from pydantic import PositiveInt
from scipy.fft import dct

from generators.core.output import Output
from harness.components.averaging import with_averaging_check
from harness.components.method import BoundMethod, method
from harness.components.series import LongRun, Pool, Runs, from_contrasts, pooled, standardize
from harness.components.widths import automatic_frequencies
from harness.regions.diagnostics import Diagnostics
from harness.regions.estimate import Estimate


def _on_bind(bound: BoundMethod) -> None:
    if bound.options["v"] is None:  # the default depends on the number of steps
        bound.require("single_steps")


@method(stacks=True, on_bind=_on_bind)
def cosine(
    output: Output, *, v: PositiveInt | Literal["auto"] | None = None, pool: Pool = "replicated"
) -> Estimate:
    """Equal-weighted cosine: the average outer product of the v slowest cosine coefficients.

    The coefficients are those of the orthonormal DCT-II after the constant one, and there are v degrees of
    freedom. By default v = floor(0.4 n^(2/3)), but at least d; `v: auto` takes it from the data.

    The default is the rule of Lazarus, Lewis, Stock and Watson.
    """
    series = standardize(output)
    diagnostics: Diagnostics = ()
    if v == "auto":
        frequencies, diagnostics = automatic_frequencies(series, pool)
        v = min(2 * frequencies, series.shortest - 1)
    elif v is None:
        v = max(int(0.4 * series.shortest ** (2 / 3) + 1e-9), series.dimension)  # 1000^(2/3) rounds below 100
    series.require_in_each_run(v + 1, f"rows for v = {v}")

    def cosines(runs: Runs) -> LongRun:
        return from_contrasts(runs, [dct(run, norm="ortho")[..., 1 : v + 1] for run in runs])

    estimate = series.estimate(*pooled(series, pool, cosines), diagnostics=diagnostics, details={"v": v})
    return with_averaging_check(estimate, series, pool)
