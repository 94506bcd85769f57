"""The equal-weighted cosine estimator."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt
from scipy.fft import dct

from generators.core.output import Output
from harness.components.series import standardize
from harness.components.widths import automatic_frequencies
from harness.numerics.linear import gram
from harness.regions.estimate import Estimate
from harness.regions.status import require


def cosine(output: Output, *, v: PositiveInt | Literal["auto"] | None = None) -> Estimate:
    """Equal-weighted cosine: the average outer product of the v slowest cosine coefficients.

    The coefficients are those of the orthonormal DCT-II after the constant one, and there are v degrees of
    freedom. By default v = floor(0.4 n^(2/3)), but at least d; `v: auto` takes it from the data.

    The default is the rule of Lazarus, Lewis, Stock and Watson.
    """
    series = standardize(output)
    warnings: dict[str, str] = {}
    if v == "auto":
        frequencies, warnings = automatic_frequencies(series)
        v = min(2 * frequencies, series.steps - 1)
    elif v is None:
        v = max(int(0.4 * series.steps ** (2 / 3) + 1e-9), series.dimension)  # 1000^(2/3) rounds below 100
    require(series.steps, v + 1, f"rows for v = {v}", series.names)
    coefficients = np.ascontiguousarray(dct(series.values, norm="ortho")[:, 1 : v + 1])
    return series.estimate(gram(coefficients) / v, v, warnings=warnings, details={"v": v})
