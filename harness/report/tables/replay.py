"""The outcome of a replay, as a table."""

import math
from collections.abc import Mapping

from generators.core.output import Floats
from harness.regions.region import Region
from harness.report.tables.table import Table, headings
from harness.report.wording import MISSING, format_number


def replay_table(
    regions: Mapping[str, Region], failures: Mapping[str, tuple[str, str]], truths: Mapping[str, Floats]
) -> Table:
    """A row for each estimator and measure. `failures` has the status and message of those with no region."""
    rows, notes = [], []
    for label, region in regions.items():
        outcome = "covers" if region.contains(truths[label]) else "misses"
        if any(map(math.isnan, truths[label])):  # a pilot has yet to give it
            outcome = MISSING
        for name, truth, center, (low, high) in zip(
            region.names, truths[label], region.center, region.intervals, strict=True
        ):
            rows.append(
                [label, outcome, name, *(format_number(value, 6) for value in (truth, center, low, high))]
            )
        notes += [f"{label}: {warning}" for warning in region.warnings]
    notes += [f"{label} gave no region: {status}: {message}" for label, (status, message) in failures.items()]
    columns = headings("estimator", "region", "measure", "truth", "estimate", "low", "high")
    return Table("Replay", columns, rows, 3, notes)
