"""Two systems' outputs, brought together for the difference of their means."""

import numpy as np

from generators.core.output import Output
from harness.procedures.difference import independent_difference
from harness.procedures.estimator import Estimator
from harness.regions.region import Region


def compare_independent(estimator: Estimator, first: Output, second: Output) -> Region:
    """Each run is estimated on its own, so their lengths and cycles may differ."""
    left, right = (estimator.estimate(estimator.prepare(output)) for output in (first, second))
    return estimator.region(independent_difference(left, right))


def side_by_side(first: Output, second: Output) -> Output:
    """Paired runs as one output. It regenerates, or restarts, where both do."""
    marks = [
        None if left is None or right is None else np.intersect1d(left, right)
        for left, right in ((first.regenerations, second.regenerations), (first.restarts, second.restarts))
    ]
    weighted = first.weights is not None or second.weights is not None
    return Output(
        np.hstack([first.sums, second.sums]),
        np.hstack([first.full_weights(), second.full_weights()]) if weighted else None,
        marks[0],
        [f"{system}.{name}" for system in ("first", "second") for name in first.names],
        durations=first.durations,
        restarts=marks[1],
    )
