"""Replace each $name by the factor's level in one cell."""

from dataclasses import replace
from typing import Any

from generators.core.parameters import unknown_name
from harness.design.factors import Row
from harness.design.limits import MAX_DEPTH, MAX_EXPANDED_VALUES, MAX_VALUES
from harness.design.located import LocatedDict, LocatedList, Place, entries


class Substitution:
    """`$name.key` reaches into a level that is a mapping, and `$$` stands for a dollar sign."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._in_all_cells = self._in_this_cell = 0

    def apply(self, section: LocatedDict, row: Row) -> LocatedDict:
        self._in_this_cell = 0
        return self._copy(section, section.place, row, ())[0]

    def _copy(self, value: Any, place: Place, row: Row, path: tuple[str, ...]) -> tuple[Any, Place]:
        """`path` holds the references being expanded, and '' for each container entered."""
        self._in_this_cell += 1
        self._in_all_cells += 1
        if (
            self._in_this_cell > MAX_VALUES
            or self._in_all_cells > MAX_EXPANDED_VALUES
            or len(path) > 2 * MAX_DEPTH
        ):
            raise place.error(
                f"the design expands beyond the limit of {MAX_VALUES:,} values a cell and "
                f"{MAX_EXPANDED_VALUES:,} in all. Split it."
            )
        if isinstance(value, LocatedDict | LocatedList):
            copy = type(value)(place)
            for key, item in entries(value):
                copy.put(key, *self._copy(item, value.places[key], row, (*path, "")))
            return copy, place
        if not isinstance(value, str) or not value.startswith("$"):
            return value, place
        if value.startswith("$$"):
            return value[1:], place
        if value in path:
            raise place.error(f"{value} refers to itself. Break the loop.")
        name, *keys = value[1:].split(".")
        if name not in row:
            raise place.error(unknown_name("factor", value, (f"${known}" for known in row)))
        self.used.add(name)
        level, level_place = row[name].value, row[name].place
        for key in keys:
            if not isinstance(level, LocatedDict) or key not in level:
                raise place.error(
                    unknown_name(f"key of ${name}", key, map(str, level) if isinstance(level, dict) else ())
                )
            level, level_place = level[key], level.places[key]
        return self._copy(level, replace(level_place, used_at=place), row, (*path, value))
