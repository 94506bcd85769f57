"""Tables of verdicts: on published figures, claims and failures."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from harness.analysis import claims as claim_verdicts
from harness.analysis import comparison as figure_verdicts
from harness.design.vocabulary import SIZES, result_column
from harness.regions.estimate import Status
from harness.report.tables.table import Table, headings
from harness.report.wording import (
    MISSING,
    failed_replications,
    format_number,
    in_words,
    quantity_name,
    size_name,
    with_error,
)
from harness.store.manifest import Manifest

# Each verdict, with the heading of its count.
_FIGURE_VERDICTS = {
    figure_verdicts.AGREES: "agree",
    figure_verdicts.DIFFERS: "differ",
    figure_verdicts.NOT_COMPARABLE: "not comparable",
}
_CLAIM_VERDICTS = {
    claim_verdicts.HOLDS: "hold",
    claim_verdicts.NOT_REFUTED: "not refuted",
    claim_verdicts.UNDECIDED: "undecided",
    claim_verdicts.FAILS: "fail",
}
_RELATION_SIGNS = {"less_than": "<", "greater_than": ">", "equal_to": "=", "at_least": ">=", "at_most": "<="}
_MOST_FAILURES = 10
VERDICT_TABLES = ("comparison", "claims", "agreement")


def verdict_tables(
    comparison: pd.DataFrame, agreement: pd.DataFrame, claims: pd.DataFrame, manifest: Manifest
) -> list[Table]:
    """The reasons and the single checks, and then the two overviews, whose section is `verdicts`."""
    details, overviews = _claim_tables(claims, manifest), []
    if len(comparison):
        details.insert(0, _reasons(comparison, manifest))
        overviews.append(_figures_overview(comparison, agreement, manifest))
    if len(claims):
        overviews.append(_claims_overview(claims))
    return details + overviews


def claim_reasons(manifest: Manifest) -> dict[Any, str]:
    """The cause that the design gives for each claim, should it fail."""
    claims = manifest.design.get("claims") or ()
    return {each["claim"]: " ".join(each["reason"].split()) for each in claims if each.get("reason")}


def _figures_overview(comparison: pd.DataFrame, agreement: pd.DataFrame, manifest: Manifest) -> Table:
    pooled = {record["quantity"]: record for record in agreement.to_dict("records")}
    rows = []
    for quantity, figures in comparison.groupby("quantity", sort=False):
        record = pooled.get(quantity)
        sizes = figures[result_column("detectable", manifest.levels)]
        if quantity in SIZES:
            sizes = sizes / figures.published.abs()
        typical = sizes.median() if sizes.notna().any() else math.nan
        rows.append(
            [
                size_name(manifest, str(quantity)),
                *_counts(figures.verdict, _FIGURE_VERDICTS),
                _gap_size(typical, quantity in SIZES),
                pooled_gap(record) if record else MISSING,
                record["verdict"] if record else figure_verdicts.NOT_COMPARABLE,
            ]
        )
    columns = [
        ("quantity",),
        *(("figures", word) for word in _FIGURE_VERDICTS.values()),
        ("detectable gap",),
        ("pooled", "gap"),
        ("pooled", "verdict"),
    ]
    note = (
        "The detectable gap is the one that the test of a single figure has 80% power to detect (the median "
        "over the figures). The pooled gap is the mean of measured minus published, ± one standard error. "
        "Single and pooled verdicts each have a familywise error rate of at most "
        f"{figure_verdicts.LEVEL:.0%} (Holm)."
    )
    sources = (re.sub(r"^(The|Our) ", lambda word: word[0].lower(), str(each)) for each in comparison.source)
    title = f"Comparison with {'; '.join(dict.fromkeys(sources))}"
    return Table(title, columns, rows, 1, [note], 1, "verdicts")


def _gap_size(size: float, relative: bool) -> str:
    if not math.isfinite(size):
        return MISSING if math.isnan(size) else "none"
    return f"{format_number(100 * size, 2)}%" if relative else format_number(size, 2)


def pooled_gap(record: Mapping[Any, Any]) -> str:
    if math.isnan(record["relative_gap"]):
        return with_error(record["gap"], record["gap_se"])
    return f"{with_error(100 * record['relative_gap'], 100 * record['relative_gap_se'])}%"


def _counts(verdicts: Iterable[str], names: Iterable[str]) -> list[str]:
    found = list(verdicts)
    return [str(found.count(name)) if found else MISSING for name in names]


def _claims_overview(claims: pd.DataFrame) -> Table:
    rows = [
        [str(claim), *_counts(checks.verdict, _CLAIM_VERDICTS), overall_verdict(checks)]
        for claim, checks in claims.groupby("claim", sort=False)
    ]
    columns = [("claim",), *(("checks", word) for word in _CLAIM_VERDICTS.values()), ("verdict",)]
    note = (
        'A claim holds if every check shows it to be true, and fails if any shows it to be false. "Not '
        'refuted" means that the data are consistent with the claim, but do not establish it.'
    )
    return Table("Claims", columns, rows, 1, [note], 1, "verdicts")


def _reasons(comparison: pd.DataFrame, manifest: Manifest) -> Table:
    reasons = comparison.assign(reason=comparison.reason.fillna(""))
    rows = [
        [
            str(verdict),
            str(len(group)),
            ", ".join(size_name(manifest, quantity) for quantity in dict.fromkeys(group.quantity)),
            str(reason),
        ]
        for wanted in _FIGURE_VERDICTS
        for (verdict, reason), group in reasons.groupby(["verdict", "reason"], sort=False)
        if verdict == wanted
    ]
    columns = headings("verdict", "figures", "quantities", "reason")
    table = Table("The published figures, by verdict", columns, rows, 1, [], 2, "published")
    return table.without_empty_remarks()


def _claim_tables(claims: pd.DataFrame, manifest: Manifest) -> list[Table]:
    tables, factors, reasons = [], list(manifest.levels), claim_reasons(manifest)
    for claim, checks in claims.groupby("claim", sort=False) if len(claims) else ():
        named = [
            name for name in factors if claims[name].nunique(dropna=False) > 1 and checks[name].notna().any()
        ]
        levels = checks[named].astype(object).where(checks[named].notna(), "all").to_numpy().tolist()
        rows = [
            [
                *map(str, labels),
                _subject(check, check[result_column("cells_averaged", factors)], manifest),
                with_error(check["measured"], check["measured_se"]),
                f"{_RELATION_SIGNS[check['relation']]} {check['against']}".strip(),
                with_error(check["reference"], check["reference_se"]),
                with_error(check["gap"], check["gap_se"]),
                check["verdict"],
                check["reason"],
            ]
            for labels, check in zip(levels, checks.to_dict("records"), strict=True)
        ]
        names = ("figure", "measured", "claimed", "reference", "difference", "verdict", "reason")
        columns = headings(*map(in_words, named), *names)
        title = f"Claim {overall_verdict(checks)}: {claim}"
        notes = (
            [reasons[claim]] if claim in reasons and overall_verdict(checks) == claim_verdicts.FAILS else []
        )
        tables.append(Table(title, columns, rows, len(named) + 1, notes, 2, "claims").without_empty_remarks())
    if tables:
        tables[-1].notes += [
            "± is one Monte Carlo standard error; a difference is paired by replication. Verdicts use "
            f"intervals that hold jointly with {1 - claim_verdicts.LEVEL:.0%} confidence over all "
            "the claims."
        ]
    return tables


def _subject(check: Mapping[Any, Any], cells: int, manifest: Manifest) -> str:
    words = f"{check['estimator']}: {size_name(manifest, check['quantity'], check['measure'])}"
    return f"{words}, mean of {cells} cells" if cells > 1 else words


def overall_verdict(checks: pd.DataFrame) -> str:
    """A claim has the worst verdict of its checks."""
    return next(verdict for verdict in reversed(_CLAIM_VERDICTS) if (checks.verdict == verdict).any())


def failure_table(failures: pd.DataFrame, manifest: Manifest) -> Table:
    names = ["cell", *manifest.levels, "estimator", "status"]
    worst = failures.nlargest(_MOST_FAILURES, "failures").sort_index()
    rows = [
        [str(row[name]) for name in (*names, "failures", "replication", "message")]
        for row in worst.to_dict("records")
    ]
    more = len(failures) - len(worst)
    notes = [f"{more} more lines are in `harness.load(DIR).failures`."] if more else []
    rules = {series.question.failures for cell in manifest.cells for series in cell.series}
    as_misses = rules == {"miss"} and not (failures.status == Status.GENERATOR_ERROR).any()
    rule = (
        "Each counts as a miss."
        if as_misses
        else "A model's errors are left out of the rates, and so are an estimator's under failures: drop."
    )
    notes.append(f"{rule} To see one again: harness replay DIR --cell C --replication R")
    columns = headings(*map(in_words, names), "count", "first at", "message")
    return Table(failed_replications(manifest), columns, rows, len(names), notes, 1, "failures")


def scoreboard(verdicts: Mapping[str, tuple[pd.DataFrame, ...]], *, brief: bool = False) -> Table:
    """A row for each design, from its `VERDICT_TABLES`. An empty one may lack its columns.

    A `brief` one has only what was decided, which fits 80 columns.
    """
    of_figures = (figure_verdicts.AGREES, figure_verdicts.DIFFERS) if brief else tuple(_FIGURE_VERDICTS)
    of_claims = (claim_verdicts.HOLDS, claim_verdicts.FAILS) if brief else tuple(_CLAIM_VERDICTS)
    rows = []
    for name, (comparison, claims, agreement) in verdicts.items():
        judged = [overall_verdict(checks) for _, checks in claims.groupby("claim")] if len(claims) else []
        shown = min(
            agreement.to_dict("records"),
            key=lambda record: (
                record["verdict"] != figure_verdicts.DIFFERS,
                record["quantity"] != "coverage",
            ),
            default=None,
        )
        row = [name, *_counts(comparison.get("verdict", ()), of_figures), *_counts(judged, of_claims)]
        if not brief:
            row.append(f"{quantity_name(shown['quantity'])} {pooled_gap(shown)}" if shown else MISSING)
        rows.append([*row, shown["verdict"] if shown else ""])
    columns = [
        ("study",),
        *(("figures", _FIGURE_VERDICTS[verdict]) for verdict in of_figures),
        *(("claims", _CLAIM_VERDICTS[verdict]) for verdict in of_claims),
        *([] if brief else [("pooled", "gap")]),
        ("pooled", "verdict"),
    ]
    note = (
        "A pooled gap is the mean of measured minus published. Coverage is shown, unless it agrees and "
        "another quantity differs."
    )
    return Table("All studies", columns, rows, 1, [] if brief else [note], 1)
