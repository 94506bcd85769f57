"""JSON Lines: an object on each line. Nested keys are joined by points, and lists are spread out."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from harness.datafiles.grid import BLOCK_ROWS, Block, Grid, as_numbers_or_text, picked, to_numpy
from harness.datafiles.source import Source
from harness.datafiles.text.json_objects import read_objects, with_non_finite
from harness.datafiles.text.lines import Lines

_CURE = "Convert it with pandas.read_json(FILE).to_csv('out.csv', index=False)"
_MOST_IN_A_ROW = 20

_Path = tuple[str, ...]  # the parts of a name, since the key "a.b" is not the key "b" within "a"


def recognises(opening: str) -> bool:
    start = re.sub(r"(?m)^(#|//).*", "", opening).lstrip()
    return bool(re.match(r'(\[\s*)?\{\s*"|\[([-+\d.eE, ]|NaN|Infinity|null)+\]\n\s*\[', start))


def read(source: Source) -> Grid:
    lines = Lines.read(source)
    lines = lines[~lines.match("#|//")]
    if lines[:1].match(r"\[\s*\{|[\[{]$")[0]:
        raise source.error(f"it is one JSON document, but only JSON Lines are read. {_CURE}")
    if len(lines) > 1 and not lines[-1:].match(r".*[}\]]$")[0]:
        source.notice(f"left out row {lines.rows[-1]}: it is cut short.")
        lines = lines[:-1]
    if len(odd := lines.rows[~lines.match(r"\{.*\}$|\[[^{]*\]$")]):
        raise source.error("it is not a whole JSON object. Write one object on each line.", int(odd[0]))
    parts = [lines[start : start + BLOCK_ROWS] for start in range(0, len(lines), BLOCK_ROWS)]
    tables = list(map(_columns, parts))
    paths = list(dict.fromkeys(path for table in tables for path in table))
    names = ["".join(path) for path in paths]
    if len(lines) == 1 and (len(names) > _MOST_IN_A_ROW or any(name.endswith("]") for name in names)):
        source.notice(f"its one object was read as a row of {len(names):,} measures. Is it a table? {_CURE}")
    blocks = (
        Block([table.get(path, pa.nulls(len(part), pa.string())) for path in paths], part.rows)
        for table, part in zip(tables, parts, strict=True)
    )
    return Grid(names, blocks, source.format.decimal, typed=True)


def _columns(lines: Lines) -> dict[_Path, pa.Array]:
    table = read_objects(lines)
    columns = zip(table.column_names, table.columns, strict=True)
    return dict(pair for name, column in columns for pair in _spread((name,), column.combine_chunks()))


def _spread(path: _Path, column: pa.Array) -> Iterator[tuple[_Path, pa.Array]]:
    if pa.types.is_struct(column.type):
        for key, inner in zip(column.type, column.flatten(), strict=True):
            yield from _spread((*path, f".{key.name}"), inner)
    elif pa.types.is_list(column.type) and np.ptp(sizes := to_numpy(pc.list_value_length(column))) == 0:
        flat, size = column.flatten(), int(sizes[0])
        for at in range(size):
            yield from _spread((*path, f"[{at}]"), picked(flat, np.arange(at, len(flat), size)))
    else:
        yield (
            path,
            with_non_finite(column) if pa.types.is_floating(column.type) else as_numbers_or_text(column),
        )
