"""Lines of JSON to an Arrow table, with NaN as Python writes it, or an error that names the bad line."""

import json
import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.support.splitting import one_line
from harness.datafiles.grid import from_numpy, mask, to_numpy
from harness.datafiles.text.lines import Lines
from harness.errors import InputError

# Python writes NaN, Infinity and integers beyond 64 bits, which Arrow refuses from version 27.
_VALUE_START = r"[:,\[][ \t]*-?"
_MAY_BE_NONSTANDARD = (
    _VALUE_START + "(NaN|Inf|[0-9]{20}|9[0-9]{18})"
)  # not a clock in nanoseconds, of 19 digits
_NONSTANDARD = re.compile(rf"({_VALUE_START})(NaN|Infinity|Inf|[1-9][0-9]{{18,}})(?=[ \t]*[,\]}}])")
# NaN and Infinity pass through as two arbitrary numbers near overflow. As nulls they would read as missing.
_NAN, _INFINITY = 1.7976314159265358e308, 1.7976271828182845e308
_STAND_INS = {"NaN": repr(_NAN), "Inf": repr(_INFINITY), "Infinity": repr(_INFINITY)}

_KINDS = {tuple: "an object", list: "a list", str: "text", bool: "a truth value", float: "a number"}

Keys = tuple[str | None, ...]  # the path to a value, with None for any item of a list


def read_objects(lines: Lines) -> pa.Table:
    """A row for each line. A list is read as the object {"x": list}. See `with_non_finite` for the floats."""
    objects = [f'{{"x": {line}}}' if line[0] == "[" else line for line in lines.texts.to_pylist()]
    if chosen := np.flatnonzero(mask(pc.match_substring_regex(lines.texts, _MAY_BE_NONSTANDARD))).tolist():
        respelled = _with_standard_numbers("\n".join(objects[at] for at in chosen))
        for at, line in zip(chosen, respelled.split("\n"), strict=True):
            objects[at] = line
    if (table := _parsed(objects)) is None:
        raise _first_fault(lines, objects)
    return table


def with_non_finite(column: pa.Array) -> pa.Array:
    """A column of floats from `read_objects`, with NaN and infinity back in place of their stand-ins."""
    values = to_numpy(column)
    sizes = np.abs(values)
    restored = np.select([sizes == _NAN, sizes == _INFINITY], [np.nan, np.copysign(np.inf, values)], values)
    return pc.if_else(column.is_valid(), from_numpy(restored), column)


def _with_standard_numbers(text: str) -> str:
    # With escaped quotes spelled otherwise, a match is inside a string if an odd number of quotes precede it.
    pieces = _NONSTANDARD.split(text.replace("\\\\", r"\u005c").replace('\\"', r"\u0022"))
    quotes = 0
    for at in range(2, len(pieces), 3):
        quotes += pieces[at - 2].count('"')
        if quotes % 2 == 0:
            pieces[at] = _STAND_INS.get(pieces[at]) or _standard_integer(
                pieces[at], pieces[at - 1][-1] == "-"
            )
    return "".join(pieces)


def _standard_integer(digits: str, negative: bool) -> str:
    if math.isinf(float(digits)):
        return _STAND_INS["Inf"]
    return digits if -(2**63) <= (-int(digits) if negative else int(digits)) < 2**63 else f"{digits}.0"


def _parsed(objects: list[str]) -> pa.Table | None:
    """The table, if Arrow reads each line as one row."""
    from pyarrow.json import ParseOptions, ReadOptions, read_json

    text = pa.py_buffer("\n".join(objects).encode())
    options = ReadOptions(block_size=len(text) + 1)
    try:
        table = read_json(text, options)
        if not _is_sound(table):  # before version 27, Arrow loses the nulls in a list of unknown type
            schema = pa.schema(list(_with_text_for_null(pa.struct(table.schema))))
            table = read_json(text, options, ParseOptions(explicit_schema=schema))
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(objects) else None


def _is_sound(table: pa.Table) -> bool:
    try:
        table.validate()
    except pa.ArrowInvalid:
        return False
    return True


def _with_text_for_null(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _with_text_for_null(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_with_text_for_null(kind.value_type))
    return pa.string() if pa.types.is_null(kind) else kind


def _first_fault(lines: Lines, objects: list[str]) -> InputError:
    """Arrow finds the line, as the end of the shortest start that it refuses, and Python's json the cause."""
    limit = 1
    while limit < len(objects) and _parsed(objects[:limit]) is not None:
        limit *= 2
    at = bisect_left(
        range(len(objects)),
        True,
        limit // 2,
        min(limit, len(objects)) - 1,
        key=lambda last: _parsed(objects[: last + 1]) is None,
    )
    above = _parsed(objects[:at]) if at else None
    kinds = {} if above is None else dict(_kinds_in(pa.struct(above.schema), ()))
    cause, cure = _diagnosis(objects[at], kinds)
    return lines.source.error(f"cannot read the JSON ({cause}). {cure}", int(lines.rows[at]))


def _diagnosis(line: str, kinds: dict[Keys, str]) -> tuple[str, str]:
    """The cause and the cure. `kinds` says what each key held in the lines above."""
    try:
        value, end = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float).raw_decode(line)
        if "{" in line[end:]:
            return "the line holds several objects", "Write one on each line."
        if line[end:]:
            return "there is more after the object's end", "Mend the line."
        return next(_faults_in(value, (), kinds), ("it is not valid", "Mend the line."))
    except json.JSONDecodeError as error:
        return f"it is not valid at character {error.colno}", "Mend the line."
    except RecursionError:
        return "it is nested too deeply", "Write flatter objects."


def _faults_in(value: Any, keys: Keys, kinds: dict[Keys, str]) -> Iterator[tuple[str, str]]:
    """An object comes as a tuple of pairs, so that a repeated key shows."""
    if value is None:
        return
    kind = _KINDS[type(value)]
    if kinds.setdefault(keys, kind) != kind:
        yield (
            f"'{_name(keys)}' is {kind} here, but was {kinds[keys]} before",
            "Give it one type throughout, and write null for a missing value.",
        )
    if isinstance(value, float) and math.isinf(value):
        yield f"'{_name(keys)}' is too large a number", "Write a smaller one, or Infinity."
    elif isinstance(value, list):
        for item in value:
            yield from _faults_in(item, (*keys, None), kinds)
    elif isinstance(value, tuple):
        seen = set()
        for key, item in value:
            if key in seen:
                yield f"the key '{_name((*keys, key))}' is given twice", "Remove or rename one."
            seen.add(key)
            yield from _faults_in(item, (*keys, key), kinds)


def _kinds_in(kind: pa.DataType, keys: Keys) -> Iterator[tuple[Keys, str]]:
    if pa.types.is_struct(kind):
        yield keys, _KINDS[tuple]
        for field in kind:
            yield from _kinds_in(field.type, (*keys, field.name))
    elif pa.types.is_list(kind):
        yield keys, _KINDS[list]
        yield from _kinds_in(kind.value_type, (*keys, None))
    elif pa.types.is_boolean(kind):
        yield keys, _KINDS[bool]
    elif pa.types.is_integer(kind) or pa.types.is_floating(kind):
        yield keys, _KINDS[float]
    elif not pa.types.is_null(kind):
        yield keys, _KINDS[str]


def _name(keys: Keys) -> str:
    return one_line("".join("[]" if key is None else f".{key}" for key in keys)[1:])
