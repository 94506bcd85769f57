"""A table as plain text cells, ready for any output format."""

from dataclasses import dataclass, field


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

    def is_number_column(self, index: int) -> bool:
        return self.label_columns <= index < len(self.columns) - self.prose_columns


def headings(*names: str) -> list[tuple[str, ...]]:
    return [(name,) for name in names]
