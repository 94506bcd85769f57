"""Factors, fractions and listed points, expanded into the rows of a design."""

import itertools
import math
import re
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.design.located import LocatedDict, LocatedList, Location, entries, errors_at
from harness.design.references import Level, LevelRow, evaluate, is_expression
from harness.design.schema import DesignSpec, Label, same_label
from harness.design.vocabulary import MAX_CELLS, is_result_column


@dataclass(frozen=True)
class Expansion:
    rows: list[LevelRow]
    levels: dict[str, list[Label]]  # the columns that tell rows apart, each with its labels from low to high


def expand(root: LocatedDict, spec: DesignSpec) -> Expansion:
    factors = {name: _levels(root["factors"], name) for name in root.get("factors") or {}}
    if spec.fraction and spec.points:
        raise root.locations["fraction"].error("give fraction or points, not both.")
    named = _named_values(root, factors)
    if spec.points:
        return _listed_points(root["points"], factors, named)
    if spec.fraction:
        with errors_at(root, "fraction"):
            signs = fraction_signs(spec.fraction, {name: len(levels) for name, levels in factors.items()})
        rows = [{name: factors[name][sign > 0] for name, sign in row.items()} for row in signs]
    else:
        rows = _crossed([{}], factors, root.locations.get("factors", root.location))
    rows = [named | row for row in rows]
    return Expansion(rows, {name: [level.label for level in levels] for name, levels in factors.items()})


def _named_values(owner: LocatedDict, factors: Container[str]) -> LevelRow:
    """What the `let` of a design, or of one point, defines."""
    given = owner.get("let")
    if not isinstance(given, LocatedDict):
        return {}
    for name, location in given.locations.items():
        if name in factors:
            raise location.error(f"'{name}' is a factor. Give this value another name.")
        if not isinstance(name, str) or "." in name:
            raise location.error("a name must be text without a full stop. Rename it.")
    return {name: Level(_label(value), value, given.locations[name]) for name, value in given.items()}


def _levels(factors: LocatedDict, name: str) -> list[Level]:
    given, location = factors[name], factors.locations[name]
    _check_name(name, location)
    if given is None or given == [] or given == {}:
        raise location.error("a factor needs levels, as in [1, 2] or {low: 1, high: 2}.")
    if isinstance(given, LocatedDict):
        levels = [Level(label, value, given.locations[label]) for label, value in given.items()]
    elif isinstance(given, LocatedList):
        labels = _labels_of(given)
        levels = [Level(labels[index], value, given.locations[index]) for index, value in entries(given)]
    else:
        levels = [Level(_label(given), given, location)]
    levels = _one_type(levels)
    seen = set()
    for level in levels:
        if level.label in seen:
            raise level.location.error(f"level {level.label} is listed twice. Remove one.")
        seen.add(level.label)
    return levels


def _check_name(name: str, location: Location) -> None:
    if not isinstance(name, str):
        raise location.error("a factor's name must be text. Rename it.")
    if is_result_column(name):
        raise location.error(f"'{name}' is a column of the results. Give the factor another name.")
    if not name or "." in name:
        raise location.error("a factor's name may not be empty or hold a full stop. Rename it.")


def _labels_of(values: Sequence[Any]) -> list[Label]:
    """Mappings go by their label or type where that tells them apart."""
    short = [_label(v.get("label", v.get("type", v)) if isinstance(v, dict) else v) for v in values]
    return short if len(set(short)) == len(short) else [_label(value) for value in values]


def _label(value: Any) -> Label:
    if isinstance(value, dict):
        return ", ".join(f"{key}={_label(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "/".join(
            f"[{_label(item)}]" if isinstance(item, list | dict) else str(_label(item)) for item in value
        )
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if is_expression(value):
        with suppress(ParameterError):  # one that uses other values goes by its text
            return evaluate(value, lambda name: None)
    return "null" if value is None else value


def _one_type(levels: list[Level]) -> list[Level]:
    """A table's column has one type: integers join floats, and any other mixture becomes text."""
    types = {type(level.label) for level in levels}
    storable = all(isinstance(level.label, str) or abs(level.label) < 2**63 for level in levels)
    if len(types) == 1 and storable:
        return levels
    convert = float if types == {int, float} and storable else str
    return [replace(level, label=convert(level.label)) for level in levels]


def _crossed(
    rows: list[LevelRow], factors: dict[str, list[Level]], location: Location, earlier: int = 0
) -> list[LevelRow]:
    count = earlier + len(rows) * math.prod(map(len, factors.values()))
    if count > MAX_CELLS:
        raise location.error(
            f"{count:,} cells are over the limit of {MAX_CELLS:,}. Use fewer levels or a fraction."
        )
    combinations = list(itertools.product(*factors.values()))
    return [row | dict(zip(factors, levels, strict=True)) for row in rows for levels in combinations]


def _listed_points(points: LocatedList, factors: dict[str, list[Level]], named: LevelRow) -> Expansion:
    names = list(dict.fromkeys(name for point in points for name in point))
    rows: list[LevelRow] = []
    locations: list[Location] = []
    for point in points:
        choices = {name: _point_levels(point, name, factors.get(name)) for name in point}
        rows += _crossed(
            [named | _named_values(point, {*factors, *point})], choices, point.location, len(rows)
        )
        locations += [point.location] * (len(rows) - len(locations))
        for name in names:
            if name in factors and name not in point:
                raise point.location.error(f"this point gives no level of '{name}'. Add one.")
    scalars = [name for name in names if name in factors or (name not in named and _is_column(name, points))]
    columns = scalars if _first_repeat(rows, scalars) is None else names
    if (repeat := _first_repeat(rows, columns)) is not None:
        raise locations[repeat].error("this point repeats an earlier one. Remove it.")
    levels = {}
    for name in columns:
        if name not in factors:
            _check_name(name, next(point.locations[name] for point in points if name in point))
            column = _one_type([row.get(name, Level("-", None, points.location)) for row in rows])
            for row, level in zip(rows, column, strict=True):
                row[name] = level
        labels = list(dict.fromkeys(level.label for level in factors.get(name, [row[name] for row in rows])))
        levels[name] = labels if name in factors or isinstance(labels[0], str) else sorted(labels)
    others = {name: given for name, given in factors.items() if name not in names}
    levels |= {name: [level.label for level in given] for name, given in others.items()}
    return Expansion(_crossed(rows, others, points.location), levels)


def _is_column(name: str, points: LocatedList) -> bool:
    """Whether the tables show a further value, even though the points could be told apart without it."""
    values = [point.get(name) for point in points]
    return not is_result_column(str(name)) and all(
        isinstance(v, Label) and not is_expression(v) for v in values
    )


def _point_levels(point: LocatedDict, name: str, declared: list[Level] | None) -> list[Level]:
    """A point gives a declared factor's level by name or by value, or a list of its levels."""
    value, location = point[name], point.locations[name]
    if declared is None:
        return [Level(_label(value), value, location)]

    def find(given: Any) -> Level | None:
        by_name = (level for level in declared if same_label(level.label, given))
        return next(by_name, None) or next((level for level in declared if level.value == given), None)

    levels = []
    for given in value if isinstance(value, list) and value and not find(value) else [value]:
        if not (level := find(given)):
            raise location.error(
                unknown_name(f"level of {name}", given, (str(each.label) for each in declared))
            )
        levels.append(level)
    return levels


def _first_repeat(rows: list[LevelRow], columns: list[str]) -> int | None:
    seen = set()
    for index, row in enumerate(rows):
        key = tuple(row[name].label if name in row else None for name in columns)
        if key in seen:
            return index
        seen.add(key)
    return None


# I stands for the identity, as is usual.
LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"


def fraction_signs(relations: list[str], level_counts: dict[str, int]) -> list[dict[str, int]]:
    """A row of -1 (first level) and +1 (second level) for each run. Letters go to the factors in order."""
    names = list(level_counts)
    for name, count in level_counts.items():
        if count != 2:
            raise ParameterError(f"a fraction needs two levels of every factor, but '{name}' has {count}.")
    derived: dict[str, tuple[int, list[str]]] = {}
    for position, text in enumerate(relations):
        for relation in re.split("[,;]", text):
            try:
                name, sign, word = _parse(relation, names)
            except ValueError as error:
                raise ParameterError(str(error), position) from None
            if name in derived or name in word or any(name in earlier for _, earlier in derived.values()):
                raise ParameterError(
                    f"'{name}' is defined twice or used before it is defined. Reorder.", position
                )
            derived[name] = (sign, word)
    free = [name for name in names if name not in derived]
    if 2 ** len(free) > MAX_CELLS:
        raise ParameterError(f"{2 ** len(free):,} cells are over the limit of {MAX_CELLS:,}. Add generators.")
    rows = []
    for signs in itertools.product((-1, 1), repeat=len(free)):
        row = dict(zip(free, signs, strict=True))
        for name, (sign, word) in derived.items():
            row[name] = sign * math.prod(row[factor] for factor in word)
        rows.append({name: row[name] for name in names})
    return rows


def _parse(relation: str, names: list[str]) -> tuple[str, int, list[str]]:
    match = re.fullmatch(r"\s*([^=]+?)\s*=\s*([-+\N{MINUS SIGN}]?)\s*([^=]+?)\s*", relation)
    if not match:
        raise ValueError(
            f"cannot read '{relation.strip()}'. Write a generator as D = -ABC, or with names as d = a*b."
        )
    left, sign, right = match.groups()
    known = {**dict(zip(LETTERS, names, strict=False)), **{name: name for name in names}}
    parts = [part.strip() for part in right.split("*")]
    symbols = [
        symbol for part in parts for symbol in (part if part not in known and part.isupper() else [part])
    ]
    if left == "I" and left not in known:
        left = symbols.pop()
    for symbol in (left, *symbols):
        if symbol not in known:
            raise ValueError(unknown_name("factor", symbol, known))
    word = [known[symbol] for symbol in symbols]
    if not word or len(set(word)) < len(word):
        raise ValueError(f"in '{relation.strip()}', name each factor once, and at least two in all.")
    return known[left], 1 if sign in ("", "+") else -1, word
