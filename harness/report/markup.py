"""Tables as Markdown and as LaTeX (booktabs). Every cell is escaped, so users' text stays text."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from harness.errors import printable
from harness.report.table import Table

_ROWS_PER_PAGE = 40
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "\n": " ",
        # After \\ or a rule, a bare [ or * would be read as that command's option.
        "[": "{[}",
        "*": "{*}",
    }
)


def as_markdown(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        blocks.append(f"### {_markdown(table.title)}")
        if table.rows:
            header = [" ".join(filter(None, column)) for column in table.columns]
            lines = ["| " + " | ".join(map(_markdown, row)) + " |" for row in (header, *table.rows)]
            alignment = ("--:" if table.is_number_column(index) else ":--" for index in range(len(header)))
            lines.insert(1, "|" + "|".join(alignment) + "|")
            blocks.append("\n".join(lines))
        blocks += map(_markdown, table.notes)
    return "\n\n".join(blocks) + "\n"


def as_latex(tables: Iterable[Table]) -> str:
    """Needs the packages booktabs and graphicx, which shrinks a table that is wider than the text."""
    floats = (_latex_table(page) for table in tables for page in _pages(table))
    return "% Needs \\usepackage{booktabs,graphicx}\n" + "\n".join(floats)


def _pages(table: Table) -> Iterator[Table]:
    """A float cannot break across pages, so a long table becomes several."""
    for start in range(0, max(len(table.rows), 1), _ROWS_PER_PAGE):
        rows, is_last = table.rows[start : start + _ROWS_PER_PAGE], start + _ROWS_PER_PAGE >= len(table.rows)
        yield replace(
            table, title=table.title + " (continued)" * (start > 0), rows=rows, notes=table.notes * is_last
        )


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|^#", r"\\\g<0>", printable(text))
    return " ".join(escaped.splitlines())


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _latex_table(table: Table) -> str:
    def line(row: list[str]) -> str:
        return " & ".join(_latex(cell) for cell in row) + r" \\"

    count = len(table.columns)
    alignment = "".join(
        "r"
        if table.is_number_column(index)
        else "p{6cm}"
        if table.prose_columns and index == count - 1
        else "l"
        for index in range(count)
    )
    tabular = [
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *map(line, table.heading_rows),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    notes = [rf"\par\smallskip{{\footnotesize {_latex(note)}}}" for note in table.notes]
    opening = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_latex(table.title)}}}"]
    return "\n".join([*opening, *(tabular if table.rows else []), *notes, r"\end{table}", ""])
