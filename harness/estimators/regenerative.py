"""The regenerative method."""

from typing import Literal

from generators.core.output import Output
from harness.components.batches import BatchCount, Correction, group
from harness.components.method import method
from harness.components.runs import whole_cycles
from harness.regions.estimate import Estimate, require


@method(takes="cycles", needs={"regenerations"})
def regenerative(
    output: Output,
    *,
    convention: Literal["chen", "seila"] = "chen",
    correction: Correction = "none",
    cycles: BatchCount | None = None,
) -> Estimate:
    """Regenerative method: ratios of totals over the independent cycles between regenerations.

    With n complete cycles of sums X and weights N, the centre is r = mean X / mean N. Its covariance is
    S / n, where S sums the outer products of (X - r N) / mean N. Chen and Chen divide S by n - 1 and
    have n - 1 degrees of freedom; Seila has n for both. `correction` removes the ratio's 1/n bias.
    It assumes a fixed n, which `cycles` gives by using only the run's first n cycles.

    Seila, "Multivariate estimation in simulation", sections 2 and 4; Chen and Chen, section 2.
    """
    output = whole_cycles(output)
    edges = output.regenerations
    assert edges is not None
    if cycles:
        require(max(len(edges) - 1, 0), cycles, "cycles", output.names)
        edges = edges[: cycles + 1]
    groups = group(output, edges, "cycles")
    estimate = groups.estimate(correction=correction, cycles=groups.count)
    if convention == "seila":
        estimate.covariance *= (groups.count - 1) / groups.count
        estimate.df = groups.count
    return estimate
