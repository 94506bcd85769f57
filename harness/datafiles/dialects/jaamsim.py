"""JaamSim's run output (.dat): a row for each replication, and below each scenario a row of means.

With confidence intervals, an unnamed column follows each output, and only the row of means fills it.
Source: RunOutputList in the JaamSim User Manual.
"""

import re

from harness.datafiles.cells import is_number, quoted
from harness.datafiles.decoding import text_pieces
from harness.datafiles.delimiter import split_rows
from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source

_OUTPUT = r"\[[^\]\n]+\]\.\w"  # as in [Server1].Utilisation
# Each form captures the delimiter. The last has no labels, but has the unnamed columns.
_HEADER = re.compile(
    rf'\s*"?Scenario"? *([\t,;])(?=.*{_OUTPUT})'
    r"|\s*Scenario(\t)Replication\t(?=.*\t\t|.*\t\n)"
    rf"|\s*(?=.*{_OUTPUT}.*\t\n)[^\t\n]+(\t)[\t\n]"
)


def recognises(opening: str) -> bool:
    return bool(_HEADER.match(opening))


def read(source: Source) -> Grid:
    lines = b"".join(text_pieces(source)).decode().split("\n")[source.format.skip_rows :]
    header = _HEADER.match("\n".join(lines))
    assert header
    delimiter = next(filter(None, header.groups()))
    (_, names), *rows = (
        row for row in split_rows(lines, delimiter, source.format.skip_rows + 1) if any(row[1])
    )
    labels = [name for name in names[:2] if name in ("Scenario", "Replication")]
    if labels == ["Scenario"]:
        raise source.error(
            "it holds only each scenario's means. Run JaamSim with PrintReplications { TRUE }."
        )
    named = [at for at, name in enumerate(names) if name]
    kept = []
    for number, cells in rows:
        beside = any(cell for at, cell in enumerate(cells) if at not in named)
        summary = cells[1:2] == [""] if labels else beside
        if not summary and (beside or (labels and not all(map(is_number, cells[:2])))):
            raise source.error(
                f"{quoted(' '.join(cells))} is not a replication's row. Mend or remove it.", number
            )
        if not summary:
            kept.append((number, [cells[at] for at in named if at < len(cells)]))
    source.notice(
        "read as JaamSim's output, with a row for each independent replication"
        + (", and left out its own means and half-widths." if len(kept) < len(rows) else ".")
    )
    scenarios = len({cells[0] for _, cells in kept}) if labels else 1
    return Grid(
        [names[at] for at in named],
        iter([Block.of(kept, len(named))]),
        source.format.decimal,
        delimiter,
        bookkeeping=labels,
        names_from="Scenario" if 1 < scenarios < len(kept) else None,
        replications=True,
    )
