"""A table as plain text cells, ready for any output format."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby

# The sections of the two summaries that a design gets if it asks for no tables.
SUMMARIES = SUMMARY, BY_MEASURE = "summary", "by_measure"


@dataclass
class Table:
    title: str
    columns: list[tuple[str, ...]]  # a heading may have several lines
    rows: list[list[str]]
    label_columns: int = 1  # the leading columns that name a row
    notes: list[str] = field(default_factory=list)
    prose_columns: int = 0  # the trailing columns that hold sentences
    section: str = "results"  # where the report puts it

    @property
    def heading_rows(self) -> list[list[str]]:
        """Shorter headings sit at the bottom."""
        depth = max((len(column) for column in self.columns), default=0)
        padded = [("",) * (depth - len(column)) + column for column in self.columns]
        return [list(row) for row in zip(*padded, strict=True)]

    @property
    def heading_spans(self) -> list[list[tuple[str, int, int]]]:
        """Each heading row as (text, first column, columns). Equal neighbours in upper rows are joined."""
        rows, spans = self.heading_rows, []
        for depth, row in enumerate(rows, 1):
            keys = [
                tuple(above[index] for above in rows[:depth]) if text and depth < len(rows) else index
                for index, text in enumerate(row)
            ]
            runs = (list(run) for _, run in groupby(range(len(row)), keys.__getitem__))
            spans.append([(row[run[0]], run[0], len(run)) for run in runs])
        return spans

    def fitting(self, widths: Sequence[float], room: float) -> Iterator["Table"]:
        """Parts that each repeat the row labels, and are no wider than `room` if they can be.

        The columns under one heading start a new part, unless they all fit in the last.
        """
        labels = list(range(self.label_columns))
        spanned = {first: count for _, first, count in self.heading_spans[0]}
        parts = [labels]
        for index in range(self.label_columns, len(widths)):
            wanted = (*parts[-1], *range(index, index + spanned.get(index, 1)))
            if len(parts[-1]) > len(labels) and sum(widths[each] for each in wanted) > room:
                parts.append(labels)
            parts[-1] = [*parts[-1], index]
        for part in parts:
            rows = [[row[index] for index in part] for row in self.rows]
            yield replace(
                self,
                columns=[self.columns[index] for index in part],
                rows=[row for row in rows if not self.continues(row) or any(row[len(labels) :])],
                prose_columns=sum(index >= len(widths) - self.prose_columns for index in part),
            )

    def without_empty_remarks(self) -> "Table":
        """Without the last column of prose, if no row has anything to say in it."""
        if any(row[-1] for row in self.rows):
            return self
        rows = [row[:-1] for row in self.rows]
        return replace(self, columns=self.columns[:-1], rows=rows, prose_columns=self.prose_columns - 1)

    def continues(self, row: list[str]) -> bool:
        """Whether the row belongs to the one above, as published figures do to measured ones."""
        return self.label_columns > 1 and not any(row[: self.label_columns - 1])

    def is_number_column(self, index: int) -> bool:
        return self.label_columns <= index < len(self.columns) - self.prose_columns


def headings(*names: str) -> list[tuple[str, ...]]:
    return [(name,) for name in names]


def stored_form(tables: list[Table]) -> str:
    return json.dumps([asdict(table) for table in tables])


def from_stored_form(text: bytes) -> list[Table]:
    return [Table(**table | {"columns": list(map(tuple, table["columns"]))}) for table in json.loads(text)]
