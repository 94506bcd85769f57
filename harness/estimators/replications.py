"""Independent replications."""

from typing import Any

import numpy as np

from generators.core.output import Output, Steps
from generators.core.parameters import ParameterError
from harness.components.batches import BatchCount
from harness.components.groups import Form, group
from harness.components.runs import marked_edges, with_restarts
from harness.regions.estimate import Estimate
from harness.regions.status import require


def replications(output: Output, *, runs: BatchCount | None = None, form: Form = "ratio_of_sums") -> Estimate:
    """Independent replications: the spread of the means of separate runs.

    With n runs and the sample covariance S of their means, the centre's covariance is S / n, with n - 1
    degrees of freedom. The runs are those that the output marks, or else `runs` equal stacked ones, or
    else single rows. Runs of unequal weight are pooled as a ratio of sums, unless `form` says otherwise.
    """
    edges = _run_edges(output, runs)
    return group(output, edges, "runs").estimate(form, details={"runs": len(edges) - 1})


def needs(**_: Any) -> set[str]:
    return {"restarts"}


def with_runs_marked(output: Output, runs: int) -> Output:
    """Stacked runs with their starts marked, so that each can lose its own warm-up."""
    return with_restarts(output, _run_edges(output, runs)[:-1])


def _run_edges(output: Output, runs: int | None) -> Steps:
    if output.restarts is not None:
        return marked_edges(output)
    if not runs:
        return np.arange(len(output) + 1)
    require(len(output), runs, f"rows for {runs} runs", output.names)
    if len(output) % runs:
        raise ParameterError(f"{len(output)} rows do not split into {runs} runs of equal length.", "runs")
    return np.arange(runs + 1) * (len(output) // runs)
