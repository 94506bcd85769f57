"""The Tukey-Hanning lag window."""

import numpy as np

from generators.core.output import Floats
from harness.components.lag_window import BARTLETT, lag_window
from harness.components.widths import Tradeoff


@lag_window(Tradeoff(np.pi**4 / 6, 2), substitute=BARTLETT)
def tukey(x: Floats) -> Floats:
    """Tukey-Hanning lag window: autocovariances under weights that fall as a cosine.

    The long-run covariance is the sum over |k| < b of (1 + cos(pi k / b)) G(k) / 2, with about
    4 n / (3 b) degrees of freedom. The bandwidth b, also called `batch_size`, comes from the data unless it
    is given. The sum need not be positive definite; its fallback is Bartlett's weights.

    Blackman and Tukey's window; the bandwidth rule is Andrews'.
    """
    return (1 + np.cos(np.pi * x)) / 2
