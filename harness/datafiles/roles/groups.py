"""Columns that sort rows into cycles and strata."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.cells import is_missing, one_line, quoted
from generators.core.output import Steps
from harness.datafiles.arrow import mask
from harness.datafiles.column import TRUTH_VALUES, Column
from harness.datafiles.table import DataTable

MOST_STRATA = 50
_FLAGS = TRUTH_VALUES | {"0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0, "0,0": 0.0, "1,0": 1.0}


def cycle_starts(table: DataTable, column: Column, order: Steps | None, run_starts: Steps) -> Steps:
    """From flags on the first row of each cycle, or from a label that its rows share.

    With labels every cycle is complete, so the last mark is the table's length.
    """
    codes, labels = encode(table, column)
    codes = codes if order is None else codes[order]
    if len(labels) <= len(_FLAGS):
        flags = [_FLAGS.get(label.lower()) for label in labels.to_pylist()]
        if None not in flags:
            return np.flatnonzero(np.array(flags)[codes])
    starts = np.union1d(run_starts, np.flatnonzero(np.diff(codes)) + 1)
    within_run = np.searchsorted(run_starts, starts, side="right") * len(labels) + codes[starts]
    if len(returns := np.delete(starts, np.unique(within_run, return_index=True)[1])):
        at = int(returns[0])
        raise table.error(
            f"cycle {quoted(labels[codes[at]].as_py())} starts again after another. Give each cycle its own "
            "label, or put 1 on a cycle's first row and 0 on the rest.",
            at if order is None else int(order[at]),
            column,
        )
    return np.append(starts, table.length)


def strata(table: DataTable, column: Column) -> tuple[Steps, list[str]]:
    """Each row's stratum as a position in the sorted labels, and those labels."""
    codes, found = encode(table, column)
    if len(found) > MOST_STRATA:
        raise table.source.error(
            f"it has {len(found)} values, but the limit is {MOST_STRATA} strata. Merge some.",
            column=column.name,
        )
    labels = [one_line(label) for label in found.to_pylist()]
    try:
        ordered = sorted(set(labels), key=float)
    except ValueError:
        ordered = sorted(set(labels))
    return np.array([ordered.index(label) for label in labels])[codes], ordered


def encode(table: DataTable, column: Column) -> tuple[Steps, pa.Array]:
    """A code for each row, and the label for each code. None may be missing."""
    codes, labels = column.labels(table.length)
    # "none" and "NA" are plausible names for a class, but not among numbers.
    for code in np.flatnonzero(~mask(pc.match_substring_regex(labels, "[0-9]")))[:1000]:
        label = labels[code].as_py()
        if label.lower() in ("", "nan") or (is_missing(label) and _mostly_digits(labels)):
            raise table.error("the label is missing. Fill it in.", int((codes == code).argmax()), column)
    return codes, labels


def _mostly_digits(labels: pa.Array) -> bool:
    return bool(pc.mean(pc.match_substring_regex(labels, "^[0-9.]+$")).as_py() >= 0.5)
