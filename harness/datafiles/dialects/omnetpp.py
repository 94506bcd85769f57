"""OMNeT++ output vectors (.vec): declarations, and rows that start with the number of their vector.

Source: "Result File Formats", an appendix of the OMNeT++ Simulation Manual.
"""

import re
import shlex
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from generators.support.splitting import one_line
from harness.datafiles.grid import to_numpy
from harness.datafiles.roles.recording import Recording, Trace
from harness.datafiles.roles.run_codes import grouped_rows
from harness.datafiles.source import Source, quoted_names
from harness.datafiles.text.lines import Lines

_DATA = r"[0-9]{1,18}\s"


@dataclass
class _Vector:
    name: str
    columns: str  # E for the event, T for the time and V for the value
    attributes: dict[str, str] = field(default_factory=dict)


def recognises(opening: str) -> bool:
    return bool(re.search(r"^\s*version \d+\s*\n\s*run\s|^\s*vector\s+\d+\s+\S+\s+\S", opening, re.M))


def read(source: Source) -> Recording:
    lines = Lines.read(source)
    starts = lines.rows[lines.match(r"run\s")][1:]
    runs = [_read_run(lines.between(top - 1, bottom)) for top, bottom in pairwise([1, *starts, np.inf])]
    if not any(series for series, _ in runs):
        raise source.error(
            "it holds no vector's values. Give a .vec file, made with vector-recording = true."
        )
    codes = [each.name for _, vectors in runs for each in vectors if "enum" in each.attributes]
    recorded = {each.name for series, _ in runs for each in series}
    if empty := [each.name for each in runs[0][1] if each.name not in recorded]:
        source.notice(f"left out {quoted_names(empty)}: no values were recorded.")
    kept = [series for series, _ in runs if series]
    source.notice(
        "read as OMNeT++ vectors" + (f", in {len(kept)} independent runs." if len(kept) > 1 else ".")
    )
    return Recording(kept, "time", codes)


def _read_run(lines: Lines) -> tuple[list[Trace], list[_Vector]]:
    is_data = lines.match(_DATA)
    vectors, data = _declarations(lines[~is_data]), lines[is_data]
    if not len(data):
        return [], list(vectors.values())
    numbers = to_numpy(pc.extract_regex(data.texts, "^(?P<id>[0-9]+)").flatten()[0], np.int64)
    found, codes = np.unique(numbers, return_inverse=True)
    order, starts = grouped_rows(codes)
    last_row, data = data.rows[-1], data if order is None else data[order]
    series = []
    for number, (start, stop) in zip(found.tolist(), pairwise([*starts, len(data)]), strict=True):
        own = data[start:stop]
        if number not in vectors:
            raise lines.source.error(
                f"vector {number} is never declared. Restore its line.", int(own.rows[0])
            )
        vector = vectors[number]
        width = len(vector.columns) + 1
        own = own.whole(width) if own.rows[-1] == last_row else own
        times, values = own.numbers(width, [vector.columns.index(letter) + 1 for letter in "TV"])
        level = vector.attributes.get("interpolationmode") == "sample-hold"
        series.append(Trace(vector.name, values, times, level, own.rows))
    return series, list(vectors.values())


def _declarations(lines: Lines) -> dict[int, _Vector]:
    vectors: dict[int, _Vector] = {}
    attributes: dict[str, str] = {}
    if len(odd := lines.rows[~lines.match(r"#|[a-z]+\b|[0-9]+$")]):
        raise lines.source.error(
            "it is neither a declaration nor a vector's value. Mend the row.", int(odd[0])
        )
    for row, line in lines[lines.match(r"vector\s|attr\s+(interpolationmode|enum)\s")]:
        try:
            keyword, *words = shlex.split(line)
            if keyword == "attr":
                attributes[words[0]] = words[1]
                continue
            number, module, name, *rest = words
            full_name = one_line(f"{module}.{name.removesuffix(':vector')}")
            if any(each.name == full_name for each in vectors.values()):
                full_name += f"#{number}"
            # Before version 2 a count stood in place of the letters.
            columns = rest[0] if rest and set("TV") <= set(rest[0]) else "TV"
            attributes = vectors.setdefault(int(number), _Vector(full_name, columns)).attributes
        except ValueError:
            raise lines.source.error(
                "cannot read the declaration. Look for a missing word or quote.", row
            ) from None
    return vectors
