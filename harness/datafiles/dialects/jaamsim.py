"""JaamSim's run output (.dat): a row for each replication, and below each scenario a row of means.

With confidence intervals, an unnamed column follows each output, and only the row of means fills it.
Source: RunOutputList in the JaamSim User Manual.
"""

import re

from generators.support.splitting import Row, is_number, quoted, split_rows
from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source
from harness.datafiles.text.lines import opening_text, text_pieces, unpasted

_OUTPUT = re.compile(r"\[[^\]]+\]\.\w")  # as in [Server1].Utilisation
_TITLE_ROWS = 10


def recognises(opening: str) -> bool:
    return _header(opening) is not None


def read(source: Source) -> Grid:
    header = _header(opening_text(source))
    assert header
    titles, delimiter = header
    skipped = source.format.skip_rows + titles
    lines = unpasted(b"".join(text_pieces(source)).decode()).split("\n")[skipped:]
    (_, names), *rows = (row for row in split_rows(lines, delimiter, skipped + 1) if any(row[1]))
    labels = {
        name.lower(): at for at, name in enumerate(names) if name.lower() in ("scenario", "replication")
    }
    if list(labels) == ["scenario"]:
        raise source.error(
            "it holds only each scenario's means. Run JaamSim with PrintReplications { TRUE }."
        )
    named = [at for at, name in enumerate(names) if name]
    kept = [(number, cells + [""] * len(names)) for number, cells in rows]
    kept = [row for row in kept if _is_replication(source, row, labels, named)]
    source.notice(
        "read as JaamSim's output, with a row for each independent replication"
        + (", and left out its own means and half-widths." if len(kept) < len(rows) else ".")
    )
    scenarios = {cells[labels["scenario"]] for _, cells in kept} if "scenario" in labels else set()
    return Grid(
        [names[at] for at in named],
        iter([Block.of([(number, [cells[at] for at in named]) for number, cells in kept], len(named))]),
        source.format.decimal,
        delimiter,
        bookkeeping=[names[at] for at in labels.values()],
        names_from=names[labels["scenario"]] if 1 < len(scenarios) < len(kept) else None,
        replications=True,
    )


def _header(opening: str) -> tuple[int, str] | None:
    """The number of lines above the names, and the delimiter, which a spreadsheet may have changed."""
    for at, line in enumerate(opening.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]):
        for delimiter in "\t;,":
            names = [name.strip('" ').lower() for name in line.split(delimiter)]
            has_outputs, paired = any(map(_OUTPUT.match, names)), delimiter == "\t" and "" in names[1:-1]
            if (has_outputs and "scenario" in names) or (
                paired and (has_outputs or names[:2] == ["scenario", "replication"])
            ):
                return at, delimiter
    return None


def _is_replication(source: Source, row: Row, labels: dict[str, int], named: list[int]) -> bool:
    number, cells = row
    has_intervals = any(cell for at, cell in enumerate(cells) if at not in named)
    if not (cells[labels["replication"]] if labels else not has_intervals):
        return False
    if has_intervals or not all(is_number(cells[at]) for at in labels.values()):
        raise source.error(
            f"{quoted(' '.join(cells).strip())} is not a replication's row. Mend or remove it.", number
        )
    return True
