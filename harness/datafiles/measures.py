"""Which columns are measures, when the user has not said."""

import re
from collections.abc import Collection

import numpy as np

from generators.core.output import Floats, Steps
from harness.datafiles.cells import quoted
from harness.datafiles.column import Column
from harness.datafiles.table import Table

# So many moves in one direction and none in the other are not steady-state output.
_STEADY_MOVES = 19
_IDENTIFIER = re.compile(r"(?i:(.*[_. -])?id|index|unnamed: \d+|__index_level_\d+__|seed)|.*[a-z]I[dD]")
_COUNTER = re.compile(
    r"(?i)#|i|n|t|no\.?|nr\.?|row|obs|observation|step|tick|iter|iteration|period|customer|job|sample"
    r"|(sim\w*?[_ ]?)?(time|clock)( ?[(\[].*)?|timestamp|date|day|week|month|year|hour"
)
_GROUP = re.compile(r"(?i)(rep|replication|replicate|run|chain|trial|cycle|batch)([_ ]?(no|number))?")
_DATE = re.compile(r"(?i)(.*[_ ])?(date|datum|timestamp|datetime)([_ ].*)?")


def find_measures(
    table: Table, taken: Collection[Column], order: Steps | None, starts: Steps
) -> list[Column]:
    """The columns not `taken` for another use, less those that get a notice.

    `order` sorts the rows by run, and each run then begins at one of `starts`.
    """
    measures = []
    for column in table.columns:
        if column in taken:
            continue
        values = table.values(column)
        if column.text_example is not None:
            reason = f"it holds text or dates, such as {quoted(column.text_example)}."
        elif np.isnan(values).all() and not (column.first_word and column.first_word[0] < table.length):
            reason = "it has no values." if column.named or (column.first_gap or (0, ""))[1] else ""
        else:
            unlabelled = column is table.columns[0] and not column.named and table.columns[-1].named
            kind = _bookkeeping(column.name, values if order is None else values[order], starts, unlabelled)
            if kind is None:
                measures.append(column)
                continue
            reason = f"{kind}. To keep it, name it in --columns."
        if reason:
            table.source.notice(f"left out column '{column.name}': {reason}")
        column.release()
    if not measures:
        raise table.source.error(
            "no column holds a measure. Name some with --columns, or check --delimiter and --skip-rows."
        )
    return measures


def _bookkeeping(name: str, values: Floats, starts: Steps, unlabelled: bool) -> str | None:
    """Why a column of numbers is not a measure, if it is not. Missing values are passed over."""
    with np.errstate(over="ignore"):
        moves = np.diff(values)
    moves[starts[1:] - 1] = np.nan
    count = len(moves) - np.count_nonzero(np.isnan(moves))
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    one_way = rises + falls if not (rises and falls) else 0
    counter = bool(_COUNTER.fullmatch(name))
    if _DATE.fullmatch(name) and np.nanmin(values) > 10_000:
        return "it holds dates"
    if np.count_nonzero(moves == 1) == count >= (2 if counter or values[0] in (0, 1) else 5) and _whole(
        values
    ):
        return "it numbers the rows"
    if _GROUP.fullmatch(name) and (rises or falls) and _whole(values):
        return "it numbers groups of rows, for --replication or --cycle"
    if (unlabelled or _IDENTIFIER.fullmatch(name)) and _whole(values):
        return "it labels the rows"
    # A clock that restarts with each run falls now and then.
    if one_way >= _STEADY_MOVES or (counter and rises >= 2 and rises >= 0.9 * count):
        return f"it {'rises' if rises else 'falls'} steadily, like a clock, so it has no steady-state mean"
    return None


def _whole(values: Floats) -> bool:
    return not (np.abs(values - np.rint(values)) > 0).any()
