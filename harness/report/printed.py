"""What a terminal shows of a study: its conclusions, and then the headline tables or all of them."""

from typing import Literal

from harness.report.tables.table import Table

Detail = Literal["conclusions", "headlines", "all"]
_HEADLINES = ("conclusions", "notes", "costs", "failures", "verdicts")
_MOST_ROWS = 30
SUMMARY, BY_MEASURE = "Summary", "Summary by measure"


def chosen_tables(tables: list[Table], detail: Detail) -> list[Table]:
    """A short summary says all that the overview of coverage would."""
    if detail == "all":
        return tables
    if detail == "conclusions":
        return [table for table in tables if table.section == "conclusions"]
    summaries = {t.title for t in tables if t.title in (SUMMARY, BY_MEASURE) and len(t.rows) <= _MOST_ROWS}
    sections = _HEADLINES + ("overview",) * (SUMMARY not in summaries)
    return [table for table in tables if table.section in sections or table.title in summaries]
