"""Totals and notes below the data."""

import re

import numpy as np

from generators.core.output import Floats
from generators.support.splitting import is_missing, is_number, is_word, quoted
from harness.datafiles.table import DataTable

_MOST_REPLICATIONS = 100_000
_SUMMARY = re.compile(
    r"(?i)((grand|overall|column) )?(totals?|subtotal|totale|totaal|sum|summe|suma|somme|gesamt\w*"
    r"|итого|合计|合計|mean|average|avg|mittelwert|moyenne"
    r"|(?P<weak>median|std|sd|st(d|andard)?[. ]*dev\w*|variance|min|max|minimum|maximum|count"
    r"|s\.?e\.?m?|st(d|andard)?[._ ]*err\w*|half[-_ ]?width"
    r"|(\d\d ?% ?)?(ci|conf\w*\.? int\w*)( ?\d\d ?%?)?([_ ](low|up|high)\w*)?))"
    r"\.?:?( \(.*\))?"
)


def drop_footer(table: DataTable) -> None:
    """Cut the table back to its last row of data, with a notice for each row that goes."""
    tail = table.tail
    labels = [_summary_label(cells) for _, cells in tail]
    start = len(tail)
    while start > 1 and (labels[start - 1] or _is_note(table, start - 1)):
        start -= 1
    found = set(filter(None, labels[start:]))
    # A label that recurs is a category, and a lone "Max" may be a customer.
    recurs = any(label in labels[:start] or labels.count(label) > 2 for label in found)
    if start == 1 or recurs or (len(found) == 1 and _is_weak(*found)):
        start = len(tail) - _count_notes(table)
    for number, cells in tail[start:]:
        table.source.notice(f"left out row {number} ({quoted(' '.join(cells).strip())}): it is a footer.")
    table.length -= len(tail) - start
    if start == len(tail) and _last_row_is_total(table):
        table.length -= 1
        table.source.notice(f"left out row {tail[-1][0]}: it is the total of the rows above.")
    elif start == len(tail) and _last_row_is_mean(table):
        table.length -= 1
        table.source.notice(f"left out row {tail[-1][0]}: it is the mean of the rows above.")


def _summary_label(cells: list[str]) -> str:
    return next((cell for cell in cells if _SUMMARY.fullmatch(cell)), "")


def _is_weak(label: str) -> bool:
    match = _SUMMARY.fullmatch(label)
    return bool(match and match["weak"])


def _count_notes(table: DataTable) -> int:
    last = len(table.tail) - 1
    return next((count for count in range(last) if not _is_note(table, last - count)), 0)


def _is_note(table: DataTable, at: int) -> bool:
    """Words alone, that stop short of the table's width or stand apart from it."""
    tail = table.tail
    cells = tail[at][1]
    if all(re.fullmatch(r"[-=_]{3,}|", cell) for cell in cells):
        return True
    if not is_word(cells[0]) or any(is_number(cell) or (cell and is_missing(cell)) for cell in cells):
        return False
    if len(cells) < len(table.columns):
        return True
    return tail[at][0] > tail[at - 1][0] + 1 or (at > 1 and _stands_below_note(table, at))


def _stands_below_note(table: DataTable, at: int) -> bool:
    return bool(_summary_label(table.tail[at - 1][1])) or _is_note(table, at - 1)


def _last_row_is_total(table: DataTable) -> bool:
    """Whether each number in it is its column's sum, in a way that chance would not give."""
    if table.length < 4:
        return False
    convincing = False
    for column in table.columns:
        values = table.values(column)
        if not len(values) or np.isnan(values[-1]):
            continue
        last, above = values[-1], values[:-1]
        with np.errstate(over="ignore", invalid="ignore"):
            gap = abs(last - above.sum())
            towers = abs(last) > 2 * max(above.max(), -above.min())
        exact = gap <= 1e-9 * abs(last)
        # The rows may have been rounded after they were added up.
        if not (exact or (towers and gap <= 1e-3 * abs(last))):
            return False
        convincing |= bool(towers or last != round(last))
    return convincing


def _last_row_is_mean(table: DataTable) -> bool:
    """Whether each number in it is its column's mean, more closely than chance would give."""
    if not 4 <= table.length <= _MOST_REPLICATIONS:
        return False
    chance, lacks_label = 1.0, False
    for column in table.columns:
        values = table.values(column)
        if not len(values) or np.isnan(values[:-1]).any():
            continue
        last, above = values[-1], values[:-1]
        if np.isnan(last):
            lacks_label |= bool((np.diff(above) == 1).all())
            continue
        with np.errstate(all="ignore"):
            # The mean was rounded, and the rows may have been after they were averaged.
            rounding = _last_place(above)
            slack = _last_place(values[-1:]) + (0 if rounding == 1 else rounding / np.sqrt(len(above)))
            if not abs(last - above.mean()) <= slack:
                return False
            chance *= min(1.0, slack / above.std())
    return chance < (0.1 if lacks_label else 1e-5)


def _last_place(values: Floats) -> float:
    places = next((each for each in range(12) if (np.round(values, each) == values).all()), None)
    return 10.0**-places if places is not None else 1e-12 * float(np.abs(values).max())
