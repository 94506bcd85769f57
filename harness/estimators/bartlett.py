"""The Bartlett lag window."""

from pydantic import PositiveInt

from generators.core.output import Output
from harness.components.lag_window import check_options, chosen_width, triangle, window_estimate
from harness.components.series import standardize
from harness.regions.estimate import Estimate

__all__ = ["bartlett", "check_options"]


def bartlett(
    output: Output, *, bandwidth: PositiveInt | None = None, batch_size: PositiveInt | None = None
) -> Estimate:
    """Bartlett lag window: autocovariances under weights that fall in a straight line.

    The long-run covariance is the sum over |k| < b of (1 - |k| / b) G(k), with about 1.5 n / b degrees of
    freedom. The bandwidth b, also called `batch_size`, comes from the data unless it is given.

    Bartlett's window, which is Newey and West's estimator; the bandwidth rule is Andrews'.
    """
    series = standardize(output)
    width, warnings = chosen_width(series, bandwidth or batch_size, "bartlett")
    return window_estimate(series, triangle(width), warnings)
