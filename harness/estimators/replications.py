"""Independent replications."""

from typing import Any

import numpy as np

from generators.output import Output, Steps
from generators.parameters import ParameterError
from harness.estimators.batches import BatchCount
from harness.estimators.estimate import Estimate
from harness.estimators.ratio import Form, group
from harness.estimators.status import require


def replications(output: Output, *, runs: BatchCount | None = None, form: Form = "ratio_of_sums") -> Estimate:
    """Independent replications: the spread of the means of separate runs.

    With n runs and the sample covariance S of their means, the centre's covariance is S / n, with n - 1
    degrees of freedom. The runs are those that the output marks, or else `runs` equal stacked ones, or
    else single rows. Runs of unequal weight are pooled as a ratio of sums, unless `form` says otherwise.
    """
    edges = run_edges(output, runs)
    return group(output, edges, "runs").estimate(form, details={"runs": len(edges) - 1})


def needs(**_: Any) -> set[str]:
    return {"restarts"}


def run_edges(output: Output, runs: int | None) -> Steps:
    """The step at which each run starts, then the output's length."""
    if output.restarts is not None:
        return np.union1d(output.restarts, [0, len(output)])
    if not runs:
        return np.arange(len(output) + 1)
    require(len(output), runs, f"rows for {runs} runs", output.names)
    if len(output) % runs:
        raise ParameterError(f"{len(output)} rows do not split into {runs} runs of equal length.", "runs")
    return np.arange(runs + 1) * (len(output) // runs)
