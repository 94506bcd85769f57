"""Lugsail batch means."""

import math
from typing import Annotated

from pydantic import Field, PositiveInt

from generators.core.output import Floats, Output
from harness.components.batches import batch_covariance, batch_means
from harness.components.repair import indefinite_warning
from harness.components.series import standardize
from harness.components.widths import automatic_width
from harness.regions.estimate import Estimate
from harness.regions.status import require


def lugsail(
    output: Output, *, batch_size: PositiveInt | None = None, r: Annotated[float, Field(ge=1)] = 3
) -> Estimate:
    """Lugsail batch means: batch means with their downward bias reversed by a second, smaller batch size.

    With B(b) the batch-means estimate from k batches of b steps and s = floor(b / r), at least 1, the
    long-run covariance is 2 B(b) - B(s). Its variance is 4 - 3 s / b times that of B(b), so it has
    (k - 1) / (4 - 3 s / b) degrees of freedom. If it is not positive definite, B(b) is used, with a warning.

    Vats and Flegal's method, as R's mcmcse computes it.
    """
    series = standardize(output)
    warnings: dict[str, str] = {}
    if not batch_size:
        fewest = math.ceil((4 - 3 / r) * (series.dimension + 1)) + 1
        batch_size, warnings = automatic_width(series, "batches", fewest)
    count = series.steps // batch_size
    require(count, 2, "batches", series.names)
    covariance = lugsail_covariance(series.values, batch_size, r)
    if fallback := indefinite_warning(covariance, series.names, "lugsail", "plain batch means"):
        r, covariance = 1, _batch_estimate(series.values, batch_size)
    df = (count - 1) / (4 - 3 * _small_size(batch_size, r) / batch_size)
    details = {"batch_size": batch_size, "batches": count, "r": r}
    return series.estimate(covariance, df, warnings=warnings | fallback, details=details)


def lugsail_covariance(values: Floats, size: int, r: float) -> Floats:
    """The long-run covariance of centred measures x steps, whether or not it is positive definite."""
    return 2 * _batch_estimate(values, size) - _batch_estimate(values, _small_size(size, r))


def _small_size(size: int, r: float) -> int:
    return max(1, int(size / r))


def _batch_estimate(values: Floats, size: int) -> Floats:
    return batch_covariance(batch_means(values, size), size)
