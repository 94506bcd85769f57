"""The quadratic-spectral lag window."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import spherical_jn

from generators.core.output import Floats
from harness.components.lag_window import lag_window
from harness.components.widths import Tradeoff

BAND = 6 * math.pi / 5


def _waves(steps: int, width: float) -> Floats | None:
    """A wide window passes so few frequencies that the covariance is singular to rounding, but not its root.

    The weight at x is the mean of cos(BAND u x) under the density 3 (1 - u^2) / 4, here by quadrature.
    """
    if steps > 5 * width:
        return None
    nodes, weights = (each[16:, None] for each in leggauss(32))
    phases = BAND * nodes * (np.arange(steps) / width)
    return (np.sqrt(1.5 * weights * (1 - nodes**2)) * [np.cos(phases), np.sin(phases)]).reshape(-1, steps)


@lag_window(Tradeoff(2 * (BAND**2 / 10) ** 2, 2), reach=math.inf, waves=_waves)
def quadratic_spectral(x: Floats) -> Floats:
    """Quadratic-spectral lag window: the least mean squared error among those with no negative variance.

    With z = 6 pi |k| / (5 b), the weight of G(k) is 3 (sin(z) / z - cos(z)) / z^2, at every lag. There are
    about n / b degrees of freedom.

    Andrews, "Heteroskedasticity and autocorrelation consistent covariance matrix estimation".
    """
    return spherical_jn(0, BAND * x) + spherical_jn(2, BAND * x)
