"""Parzen's lag window."""

import numpy as np

from generators.core.output import Floats
from harness.components.lag_window import lag_window
from harness.components.widths import Tradeoff


@lag_window(Tradeoff(2 * 6**2 / (151 / 280), 2))
def parzen(x: Floats) -> Floats:
    """Parzen lag window: autocovariances under a smooth cubic, which never gives a negative variance.

    With x = |k| / b, the weight of G(k) is 1 - 6 x^2 + 6 x^3 up to x = 1/2, then 2 (1 - x)^3 up to 1. There
    are about 1.85 n / b degrees of freedom.

    Parzen's window; the bandwidth rule is Andrews'.
    """
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
