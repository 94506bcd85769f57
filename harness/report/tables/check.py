"""The outcome of a regression check, as tables."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from harness.analysis import regression
from harness.analysis.regression import TIMED
from harness.analysis.significance import POWER
from harness.report.tables.table import Table, headings
from harness.report.wording import counted, format_number, quantity_name, with_error

_MOST_ROWS = 40
_HEADINGS = ("design", "cell", "estimator", "quantity", "baseline", "now", "change", "p (Holm)")


def check_tables(check: regression.Check) -> list[Table]:
    table = check.table
    changed, timed = table.verdict == regression.CHANGED, table.test == TIMED
    lists = {
        "Changes that are no regression": changed & ~timed,
        "Slowdowns, which fail the check only with --time": changed & timed,
        "Regressions": table.verdict == regression.REGRESSION,
        "In the baseline but not in the results": table.verdict == regression.MISSING,
    }
    size = _size_name(table)
    tables = [_listed(title, table[chosen], size) for title, chosen in lists.items() if chosen.any()]
    tally = ", ".join(
        counted(count, regression.REGRESSION) if verdict == regression.REGRESSION else f"{count:,} {verdict}"
        for verdict, count in table.verdict.value_counts().items()
    )
    outcome = Table(f"{'Passed' if check.passed else 'FAILED'}: {tally}", [], [])
    return [*tables, _power(check, size), outcome]


def _size_name(table: pd.DataFrame) -> str:
    """Each measure has a test of its bias, which tells intervals from regions."""
    measures = table[table.quantity == "bias"].groupby(["design", "levels", "estimator"]).size()
    return "width" if len(measures) and measures.max() == 1 else "volume"


def _listed(title: str, tests: pd.DataFrame, size: str) -> Table:
    rows = [_row(record, size) for record in tests.head(_MOST_ROWS).to_dict("records")]
    notes = [f"... and {len(tests) - _MOST_ROWS} more."] if len(tests) > _MOST_ROWS else []
    if (sizes := tests.change[tests.quantity == "log_volume"]).size:
        notes.append(f"Each {size} is a geometric mean over the replications.")
        if (sizes < 0).any():
            notes[-1] += f" A smaller {size} is a regression if the coverage is in doubt."
    if causes := list(dict.fromkeys(filter(None, tests.note.dropna()))):
        notes += [*causes, "If that explains it, write the baseline again."]
    # A lone design has no name, and a design without factors has no levels.
    kept = [index for index in range(len(rows[0])) if any(row[index] for row in rows)]
    columns, labels = headings(*(_HEADINGS[index] for index in kept)), sum(index < 4 for index in kept)
    return Table(title, columns, [[row[index] for index in kept] for row in rows], labels, notes)


def _row(record: Mapping[Any, Any], size: str) -> list[str]:
    names = [record["design"], record["levels"], record["estimator"]]
    if record["verdict"] == regression.MISSING:
        return names
    quantity, levels = record["quantity"], [record["baseline"], record["current"]]
    change = with_error(record["change"], record["se"])
    if quantity == "log_volume":
        levels = [math.exp(level) if level < 709 else math.inf for level in levels]
    if quantity in ("log_volume", "seconds"):
        growth = math.exp(min(record["change"], 700))
        change = f"x {with_error(growth, growth * record['se'])}"
    name = " of ".join(filter(None, [_name(quantity, size), record["measure"]]))
    return [*names, name, *map(format_number, levels), change, f"{record['p_value_holm']:.1g}"]


def _power(check: regression.Check, size: str) -> Table:
    rows = [
        [
            _name(str(quantity), size),
            str(test),
            str(len(group)),
            *(_size(str(quantity), each) for each in group.detectable.agg(["median", "max"])),
        ]
        for (quantity, test), group in check.table.dropna(subset="p_value").groupby(
            ["quantity", "test"], sort=False
        )
    ]
    note = (
        f"These changes are detected with {POWER:.0%} power; for a paired test, if they move all "
        "replications the same way. A bias is in its measure's unit. The chance of any false alarm is at "
        f"most {check.level:g} (Holm)."
    )
    columns = headings("quantity", "test", "tests", "typical", "worst")
    return Table("The smallest change that this check can detect", columns, rows, 2, [note])


def _name(quantity: str, size: str) -> str:
    return size if quantity == "log_volume" else quantity_name(quantity)


def _size(quantity: str, size: float) -> str:
    if size == math.inf:
        return "none"
    if quantity == "log_volume":
        return f"{math.expm1(min(size, 700)):.1%}"
    if quantity == "seconds":
        return f"x {format_number(math.exp(min(size, 700)), 2)}"
    return format_number(size, 2) if size else "any"
