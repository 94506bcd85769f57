"""The outcome of a regression check, as tables."""

import math
from collections.abc import Mapping
from typing import Any

from harness.analysis import regression
from harness.report.numbers import plain_number, with_error
from harness.report.table import Table, headings

_MOST_ROWS = 40


def check_tables(check: regression.Check) -> list[Table]:
    table = check.table
    counts = table.verdict.value_counts()
    tables = []
    for verdict, title in (
        (regression.CHANGED, "Changes that are no regression"),
        (regression.REGRESSION, "Regressions"),
        (regression.MISSING, "In the baseline but not in the results"),
    ):
        if found := table[table.verdict == verdict].to_dict("records"):
            rows = [_check_row(record) for record in found[:_MOST_ROWS]]
            columns = headings(
                "design", "cell", "estimator", "quantity", "baseline", "now", "change", "adjusted p"
            )
            notes = [f"... and {len(found) - _MOST_ROWS} more."] * (len(found) > _MOST_ROWS)
            tables.append(Table(title, columns[: len(rows[0])], rows, 3, notes))
    tested = table.dropna(subset="p_value")
    rows = [
        [
            _quantity_name(str(quantity)),
            str(test),
            str(len(group)),
            *(_change(str(quantity), size) for size in group.detectable.agg(["median", "max"])),
        ]
        for (quantity, test), group in tested.groupby(["quantity", "test"], sort=False)
    ]
    note = (
        f"Sizes found with {regression.POWER:.0%} power. The chance of any false alarm is at most "
        f"{check.level:g} (Holm). A paired size holds for a change that moves all replications the same way."
    )
    columns = headings("quantity", "test", "tests", "typical", "worst")
    tables.append(Table("The smallest change that this check could have seen", columns, rows, 2, [note]))
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    return [*tables, Table(f"{'Passed' if check.passed else 'FAILED'}: {tally}", [], [])]


def _check_row(record: Mapping[Any, Any]) -> list[str]:
    names = [record["design"], record["levels"], record["estimator"]]
    if record["verdict"] == regression.MISSING:
        return names
    quantity = record["quantity"]
    levels = [record["baseline"], record["current"]]
    change = with_error(record["change"], record["se"])
    if quantity == "log_volume":
        levels = [math.exp(level) if level < 709 else math.inf for level in levels]
        growth = math.exp(min(record["change"], 700))
        change = f"x {with_error(growth, growth * record['se'])}"
    return [*names, _quantity_name(quantity), *map(plain_number, levels), change, f"{record['p_value']:.1g}"]


def _quantity_name(quantity: str) -> str:
    return {"log_volume": "volume", "observations": "run length"}.get(quantity, quantity)


def _change(quantity: str, size: float) -> str:
    if quantity == "log_volume":
        return f"{math.expm1(min(size, 700)):.1%}"
    return plain_number(size, 2) if size else "any"
