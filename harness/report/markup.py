"""Tables as Markdown and as LaTeX (booktabs). Every cell is escaped, so users' text stays text."""

import re
from collections.abc import Iterable

from harness.report.table import Table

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
    """Needs the packages booktabs and adjustbox, which shrinks a table that is larger than the page."""
    return "% Needs \\usepackage{booktabs,adjustbox}\n" + "\n".join(map(_latex_table, tables))


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|^#", r"\\\g<0>", text)
    return " ".join(escaped.splitlines())


def _latex_table(table: Table) -> str:
    def line(row: list[str]) -> str:
        return " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"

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
        r"\begin{adjustbox}{max width=\linewidth, max totalheight=0.8\textheight}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *map(line, table.heading_rows),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}",
    ]
    notes = [rf"\par\smallskip{{\footnotesize {note.translate(_LATEX)}}}" for note in table.notes]
    opening = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{table.title.translate(_LATEX)}}}"]
    return "\n".join([*opening, *(tabular if table.rows else []), *notes, r"\end{table}", ""])
