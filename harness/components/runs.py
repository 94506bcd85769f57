"""The independent runs within one Output."""

import numpy as np
from numpy.typing import ArrayLike

from generators.core.output import Output, Steps


def marked_edges(output: Output) -> Steps:
    """The step at which each run starts, then the output's length. Unmarked output is one run."""
    return np.union1d(0 if output.restarts is None else output.restarts, [0, len(output)])


def with_restarts(output: Output, restarts: ArrayLike) -> Output:
    return Output(
        output.sums,
        output.weights,
        output.regenerations,
        output.names,
        durations=output.durations,
        restarts=restarts,
    )
