"""Tables of verdicts: on published figures, claims, failures and regressions."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from harness.analysis import claims as claim_verdicts
from harness.analysis import comparison as figure_verdicts
from harness.analysis import regression
from harness.report.numbers import MISSING, plain_number, with_error
from harness.report.table import Table, headings

# Each verdict, with the heading of its count.
_FIGURE_VERDICTS = {
    figure_verdicts.AGREES: "agree",
    figure_verdicts.DIFFERS: "differ",
    figure_verdicts.NOT_COMPARABLE: "not comparable",
}
_CLAIM_VERDICTS = {
    claim_verdicts.HOLDS: "hold",
    claim_verdicts.FAILS: "fail",
    claim_verdicts.UNDECIDED: "undecided",
}
_RELATION_SIGNS = {"less_than": "<", "greater_than": ">", "equal_to": "=", "at_least": ">=", "at_most": "<="}
_MOST_ROWS = 40
_MOST_FAILURES = 10


def comparison_overview(comparison: pd.DataFrame) -> Table:
    rows = [
        [str(verdict), str(len(group)), f"{', '.join(dict.fromkeys(group.quantity))}. {reason}".strip()]
        for wanted in _FIGURE_VERDICTS
        for (verdict, reason), group in comparison.groupby(["verdict", "reason"], sort=False)
        if verdict == wanted
    ]
    note = (
        "A figure differs if the two studies' Monte Carlo errors cannot explain the gap, at a "
        f"{figure_verdicts.LEVEL:.0%} level over all the figures (Holm)."
    )
    title = f"Comparison with {'; '.join(dict.fromkeys(comparison.source))}"
    return Table(title, headings("verdict", "figures", "of"), rows, 1, [note], 1, "published")


def claim_tables(claims: pd.DataFrame, factors: list[str]) -> list[Table]:
    tables = []
    for claim, checks in claims.groupby("claim", sort=False) if len(claims) else ():
        varying = [name for name in factors if claims[name].nunique() > 1]
        rows = [
            [
                *(str(check[name]) for name in varying),
                " ".join(filter(None, [check["estimator"], check["measure"], check["quantity"]])),
                with_error(check["measured"], check["measured_se"]),
                f"{_RELATION_SIGNS[check['relation']]} {check['against']}".strip(),
                with_error(check["reference"], check["reference_se"]),
                with_error(check["gap"], check["gap_se"]),
                f"{check['verdict']}: {check['reason']}".removesuffix(": "),
            ]
            for check in checks.to_dict("records")
        ]
        columns = headings(*varying, "figure", "measured", "claimed", "reference", "difference", "verdict")
        tables.append(
            Table(
                f"Claim {overall_verdict(checks)}: {claim}",
                columns,
                rows,
                len(varying) + 1,
                prose_columns=1,
                section="claims",
            )
        )
    if tables:
        tables[-1].notes = [
            "± is one Monte Carlo standard error; a difference is paired by replication. Verdicts use "
            f"intervals that hold together with {1 - claim_verdicts.LEVEL:.0%} confidence over all "
            "the claims."
        ]
    return tables


def overall_verdict(checks: pd.DataFrame) -> str:
    """A claim holds only if it holds in every cell."""
    holds, fails, undecided = _CLAIM_VERDICTS
    return next(verdict for verdict in (fails, undecided, holds) if (checks.verdict == verdict).any())


def failure_table(failures: pd.DataFrame, factors: list[str]) -> Table:
    names = ["cell", *factors, "estimator", "status"]
    worst = failures.nlargest(_MOST_FAILURES, "failures").sort_index()
    rows = [
        [str(row[name]) for name in (*names, "failures", "replication", "message")]
        for row in worst.to_dict("records")
    ]
    notes = [
        f"{len(failures) - len(worst)} more lines are in `harness.load(DIR).failures`."
        * (len(worst) < len(failures)),
        "Each counts as a miss. To see one again: harness replay DIR --cell C --replication R",
    ]
    columns = headings(*names, "count", "first at", "message")
    return Table(
        "Replications without a region", columns, rows, len(names), list(filter(None, notes)), 1, "failures"
    )


def scoreboard(verdicts: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]) -> Table:
    """`verdicts` holds each design's comparison and claims."""
    rows = []
    for place, (comparison, claims) in verdicts.items():
        figures = list(comparison.verdict)
        judged = [overall_verdict(checks) for _, checks in claims.groupby("claim")]
        counts = [(figures, _FIGURE_VERDICTS), (judged, _CLAIM_VERDICTS)]
        rows.append(
            [
                place,
                *(str(found.count(name)) if found else MISSING for found, names in counts for name in names),
            ]
        )
    columns = [
        ("study",),
        *(("figures", *words.split()) for words in _FIGURE_VERDICTS.values()),
        *(("claims", word) for word in _CLAIM_VERDICTS.values()),
    ]
    return Table("All studies", columns, rows)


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
