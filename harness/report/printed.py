"""What a terminal shows of a study: its conclusions, and then the headline tables or all of them."""

from typing import Literal

from harness.report.tables.table import SUMMARIES, SUMMARY, Table

Detail = Literal["conclusions", "headlines", "all"]
_HEADLINES = ("conclusions", "notes", "costs", "failures", "verdicts")
_MOST_ROWS = 30


def chosen_tables(tables: list[Table], detail: Detail) -> list[Table]:
    """The tables to print. A short summary says all that the overview of coverage would."""
    if detail == "all":
        return tables
    if detail == "conclusions":
        return [table for table in tables if table.section == "conclusions"]
    short = {
        table.section for table in tables if table.section in SUMMARIES and len(table.rows) <= _MOST_ROWS
    }
    sections = {*_HEADLINES, *short}
    if SUMMARY not in short:
        sections.add("overview")
    return [table for table in tables if table.section in sections]
