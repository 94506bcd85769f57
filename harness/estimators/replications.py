"""Independent replications."""

import numpy as np

from generators.core.output import Output
from harness.components.batches import BatchCount, Form, group
from harness.components.method import method
from harness.components.runs import in_runs, marked_edges
from harness.regions.diagnostics import OtherRunCount
from harness.regions.estimate import Estimate


@method(takes="ratios", needs={"restarts"}, stacks=True)
def replications(output: Output, *, runs: BatchCount | None = None, form: Form = "ratio_of_sums") -> Estimate:
    """Independent replications: the spread of the means of separate runs.

    With n runs and the sample covariance S of their means, the centre's covariance is S / n, with n - 1
    degrees of freedom. The runs are those that the output marks, or else `runs` equal stacked ones, or
    else single rows. Runs of unequal weight are pooled as a ratio of sums, unless `form` says otherwise.
    """
    output = in_runs(output, runs)
    edges = np.arange(len(output) + 1) if output.restarts is None else marked_edges(output)
    count = len(edges) - 1
    diagnostics = (OtherRunCount(runs, count),) if runs and runs != count else ()
    return group(output, edges, "runs").estimate(form, details={"runs": count}, diagnostics=diagnostics)
