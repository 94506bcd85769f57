"""Weighted sums of autocovariances, shared by the lag-window estimators."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from generators.core.output import Floats
from generators.core.parameters import ParameterError
from harness.components.series import Series
from harness.components.widths import automatic_width
from harness.regions.estimate import Estimate
from harness.regions.status import require


def check_options(*, bandwidth: int | None, batch_size: int | None) -> None:
    if bandwidth and batch_size:
        raise ParameterError("batch_size is another name for bandwidth. Give only one.", "batch_size")


def chosen_width(series: Series, given: int | None, rule: str) -> tuple[int, dict[str, str]]:
    """The given width, if the run holds it twice, or else the automatic one with its warnings."""
    if not given:
        return automatic_width(series, rule)
    require(series.steps, 2 * given, f"rows for a width of {given}", series.names)
    return given, {}


def triangle(width: int) -> Floats:
    """Bartlett's weights, for lags 0 to width - 1."""
    return 1 - np.arange(width) / width


def equivalent_df(weights: Floats, steps: int) -> float:
    """n / sum w(k)^2 over lags of both signs, which matches a chi-square's variance, less 1 for the mean."""
    return float(steps / (2 * weights @ weights - weights[0] ** 2) - 1)


def window_estimate(series: Series, weights: Floats, warnings: dict[str, str]) -> Estimate:
    """The estimate from sum w(|k|) G(k), where G is the autocovariance with divisor n."""
    width, steps = len(weights), series.steps
    length = next_fast_len(steps + width, real=True)  # the padding keeps the lags from wrapping round
    gains = 2 * rfft(weights, length).real - weights[0]
    gains[1 : (length + 1) // 2] *= 2  # these frequencies stand for their negatives too
    spectra = rfft(series.values, length).view(np.float64)
    covariance = (spectra * np.repeat(gains, 2)) @ spectra.T / (length * steps)
    return series.estimate(
        (covariance + covariance.T) / 2,
        equivalent_df(weights, steps),
        warnings=warnings,
        details={"bandwidth": width},
    )
