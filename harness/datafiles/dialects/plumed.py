"""PLUMED's COLVAR files: `#! FIELDS` names the columns, and is written again at each restart.

Source: "Files", in the PLUMED manual.
"""

import re
from itertools import chain, pairwise

import numpy as np

from harness.datafiles.grid import Grid
from harness.datafiles.source import Source, quoted_names
from harness.datafiles.text.lines import Lines

_FIELDS = r"#![ \t]*FIELDS[ \t]+\S"

# The names of the columns, and the rows below them.
Part = tuple[list[str], Lines]


def recognises(opening: str) -> bool:
    return bool(re.search(rf"^[ \t]*{_FIELDS}", opening, re.M))


def read(source: Source) -> Grid:
    lines = Lines.read(source)
    headers, data = lines[lines.match(_FIELDS)], lines[~lines.match("#")]
    if len(above := data.between(0, headers.rows[0])):
        source.notice(f"skipped row {above.rows[0]}, and any others above the names.")
    parts = []
    for (_, header), ends in zip(headers, pairwise([*headers.rows, np.inf]), strict=True):
        fields = header.partition("FIELDS")[2].split()
        if len(rows := data.between(*ends).whole(len(fields))):
            parts.append((fields, rows))
    if not parts:
        raise source.error("it has no rows of data.")
    names = [name for name in parts[0][0] if all(name in fields for fields, _ in parts)]
    source.notice("read as PLUMED's output, with the names in its FIELDS line.")
    if partial := list(dict.fromkeys(name for fields, _ in parts for name in fields if name not in names)):
        source.notice(f"left out {quoted_names(partial)}: the columns change at a restart.")
    if "time" in names:
        parts = _without_overlaps(source, parts)
    _warn_of_meaning(source, names, lines)
    blocks = (rows.blocks(len(fields), list(map(fields.index, names))) for fields, rows in parts)
    return Grid(names, chain.from_iterable(blocks), source.format.decimal, " ", bookkeeping=["time"])


def _without_overlaps(source: Source, parts: list[Part]) -> list[Part]:
    """A run that resumes from a checkpoint writes the times since then again, and the later rows stand.

    A clock that goes back to the very start is left alone, to be found as a new run.
    """
    if len(parts) == 1:
        return parts
    times = [rows.numbers(len(fields), [fields.index("time")])[0] for fields, rows in parts]
    origins = np.minimum.accumulate([each[0] for each in times])
    kept, resumed = [], np.inf
    for (fields, rows), own, origin in reversed(list(zip(parts, times, origins, strict=True))):
        kept.append((fields, rows[~(own >= resumed)]))
        resumed = min(resumed, own[0]) if own[0] > origin else np.inf
    repeated = sum(map(len, times)) - sum(len(rows) for _, rows in kept)
    if repeated:
        source.notice(
            f"left out the rows that a restart wrote again ({repeated:,} in all), and kept the later ones."
        )
    return kept[::-1]


def _warn_of_meaning(source: Source, names: list[str], lines: Lines) -> None:
    bounded = {line.split()[2].removeprefix("min_") for _, line in lines[lines.match(r"#!\s+SET\s+min_")]}
    if periodic := [name for name in names if name in bounded]:
        source.notice(
            f"the mean of a periodic variable depends on where its circle is cut: {quoted_names(periodic)}."
        )
    if biases := [name for name in names if re.search(r"\.r?bias$", name)]:
        source.notice(f"the run was biased ({quoted_names(biases)}), and these means are not reweighted.")
