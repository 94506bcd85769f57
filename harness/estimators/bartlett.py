"""The Bartlett lag window."""

from generators.core.output import Floats
from harness.components.lag_window import BARTLETT, lag_window


@lag_window(BARTLETT.tradeoff)
def bartlett(x: Floats) -> Floats:
    """Bartlett lag window: autocovariances under weights that fall in a straight line.

    The long-run covariance is the sum over |k| < b of (1 - |k| / b) G(k), with about 1.5 n / b degrees of
    freedom. The bandwidth b, also called `batch_size`, comes from the data unless it is given.
    Newey and West's L lags are a bandwidth of L + 1.

    Bartlett's window, which is Newey and West's estimator; the bandwidth rule is Andrews'.
    """
    return BARTLETT.shape(x)
