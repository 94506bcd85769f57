"""Tables as Markdown. Every cell is escaped, so users' text stays text."""

import re
from collections.abc import Iterable

from harness.errors import printable
from harness.report.tables.table import Table


def as_markdown(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        blocks.append(f"### {_markdown(table.title)}")
        if table.rows:
            header = [": ".join(filter(None, column)) for column in table.columns]
            lines = ["| " + " | ".join(map(_markdown, row)) + " |" for row in (header, *table.rows)]
            alignment = ("--:" if table.is_number_column(index) else ":--" for index in range(len(header)))
            lines.insert(1, "|" + "|".join(alignment) + "|")
            blocks.append("\n".join(lines))
        blocks += map(_markdown, table.notes)
    return "\n\n".join(blocks) + "\n"


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|^#", r"\\\g<0>", printable(text))
    return " ".join(escaped.splitlines())
