"""Columns that sort rows into runs, cycles and strata."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Steps
from harness.datafiles.cells import is_missing, one_line, quoted
from harness.datafiles.column import TRUTH_VALUES, Column
from harness.datafiles.table import Table

MOST_STRATA = 50
_FLAGS = TRUTH_VALUES | {"0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0, "0,0": 0.0, "1,0": 1.0}


def runs(table: Table, column: Column) -> tuple[Steps | None, Steps]:
    """The order that brings each run's rows together, if they are not already, and where each then starts."""
    codes, _ = _encode(table, column)
    order = np.argsort(codes, kind="stable") if (np.diff(codes) < 0).any() else None
    return order, _changes(codes if order is None else codes[order])


def cycle_starts(table: Table, column: Column) -> Steps:
    """From flags on the first row of each cycle, or from a label that its rows share."""
    codes, labels = _encode(table, column)
    if len(labels) <= len(_FLAGS):
        flags = [_FLAGS.get(label.lower()) for label in labels.to_pylist()]
        if None not in flags:
            return np.flatnonzero(np.array(flags)[codes])
    # Codes count up in order of appearance, so one that falls has been seen before.
    if (returns := np.flatnonzero(np.diff(codes) < 0)).size:
        at = int(returns[0]) + 1
        raise table.error(
            f"cycle {quoted(labels[codes[at]].as_py())} starts again after another. Give each cycle its own "
            "label, or put 1 on a cycle's first row and 0 on the rest.",
            at,
            column,
        )
    return np.append(_changes(codes), table.length)


def strata(table: Table, column: Column) -> tuple[Steps, list[str]]:
    """Each row's stratum as a position in the sorted labels, and those labels."""
    codes, found = _encode(table, column)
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


def _encode(table: Table, column: Column) -> tuple[Steps, pa.Array]:
    encoded = pc.dictionary_encode(pa.concat_arrays(column.labels)[: table.length])
    column.release()
    codes, labels = encoded.indices.to_numpy(), encoded.dictionary
    # "none" and "NA" are plausible names for a class, but not among numbers.
    for code in pc.indices_nonzero(pc.invert(pc.match_substring_regex(labels, "[0-9]"))).to_pylist()[:1000]:
        label = labels[code].as_py()
        if label.lower() in ("", "nan") or (is_missing(label) and _mostly_digits(labels)):
            raise table.error("the label is missing. Fill it in.", int((codes == code).argmax()), column)
    return codes, labels


def _mostly_digits(labels: pa.Array) -> bool:
    return bool(pc.mean(pc.match_substring_regex(labels, "^[0-9.]+$")).as_py() >= 0.5)


def _changes(codes: Steps) -> Steps:
    return np.append(0, np.flatnonzero(np.diff(codes)) + 1)
