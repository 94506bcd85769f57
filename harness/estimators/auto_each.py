"""`auto` for each measure by itself, in one call."""

from dataclasses import replace

import numpy as np

from generators.core.output import Output
from harness.components.method import method
from harness.components.series import Series, standardize
from harness.estimators.auto import FEWEST_ROWS, estimate_from
from harness.estimators.auto.fit import fitted_separately
from harness.estimators.auto.spectrum import slow_cosines
from harness.regions.estimate import Estimate, require


@method(returns="variances", shape="individual", targets="inversion", self_checking=True)
def auto_each(output: Output) -> Estimate:
    """For each measure, the interval that `auto` gives for it alone. They are not a joint region.

    No covariance between measures is estimated, so they may be dependent, and may outnumber the rows.
    """
    require(len(output), FEWEST_ROWS, "rows", output.names)
    series = _unrelated(output)
    cosines = slow_cosines(series.runs)
    estimate = estimate_from(series, cosines, fitted_separately(series, cosines))
    # By measure, so that a difference of two systems pools them by measure too.
    return replace(estimate, df=np.full(series.dimension, estimate.df))


def _unrelated(output: Output) -> Series:
    names, size = output.names, len(output) - 1
    if len(names) <= size:
        series = standardize(output, allow_dependence=True)
        return replace(series, correlation=np.eye(len(names)), dependence=None)
    parts = [_unrelated(output.select(names[at : at + size])) for at in range(0, len(names), size)]
    return Series(
        np.vstack([part.values for part in parts]),
        [np.vstack(runs) for runs in zip(*(part.runs for part in parts), strict=True)],
        np.concatenate([part.center for part in parts]),
        np.concatenate([part.scale for part in parts]),
        np.eye(len(names)),
        names,
        None,
    )
