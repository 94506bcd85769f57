"""Replace each $name by its value in one cell, and each $(...) by its result."""

from dataclasses import dataclass, replace
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.design.expressions import evaluate, is_expression
from harness.design.factors import LevelRow
from harness.design.located import LocatedDict, LocatedList, Place, entries
from harness.design.vocabulary import MAX_DEPTH, MAX_EXPANDED_VALUES, MAX_VALUES

Trail = tuple[str, ...]  # the references being expanded, and '' for each container entered


@dataclass
class _Deferred(Exception):
    """A link so far down a chain of values that it is worked out first, lest the stack overflow."""

    reference: str
    place: Place


class Substitution:
    """`$name.key` reaches into a level that is a mapping, and `$$` stands for a dollar sign."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._in_all_cells = self._in_this_cell = 0
        self._known: dict[str, tuple[Any, Place]] = {}  # this cell's single values, each worked out once

    def apply(self, value: Any, place: Place, row: LevelRow) -> Any:
        self._in_this_cell, self._known = 0, {}
        waiting: list[_Deferred] = []
        while True:
            try:
                if not waiting:
                    return self._copy(value, place, row, ())[0]
                last = waiting[-1]
                self._referred_to(last.reference, last.place, row, ())
                if waiting.pop().reference not in self._known:
                    raise last.place.error("the values nest too deeply. Simplify them.")
            except _Deferred as deferred:
                if any(deferred.reference == each.reference for each in waiting):
                    raise deferred.place.error(
                        f"{deferred.reference} refers to itself. Break the loop."
                    ) from None
                waiting.append(deferred)
            except RecursionError:
                raise place.error("the expressions nest too deeply. Simplify them.") from None

    def _copy(self, value: Any, place: Place, row: LevelRow, trail: Trail) -> tuple[Any, Place]:
        self._in_this_cell += 1
        self._in_all_cells += 1
        if trail.count("") > 2 * MAX_DEPTH:
            raise place.error("the values nest too deeply. Simplify them.")
        if self._in_this_cell > MAX_VALUES or self._in_all_cells > MAX_EXPANDED_VALUES:
            raise place.error(
                f"the design expands beyond the limit of {MAX_VALUES:,} values a cell and "
                f"{MAX_EXPANDED_VALUES:,} in all. Split it."
            )
        if isinstance(value, LocatedDict | LocatedList):
            copy = type(value)(place)
            for key, item in entries(value):
                copy.put(key, *self._copy(item, value.places[key], row, (*trail, "")))
            return copy, place
        if not isinstance(value, str) or not value.startswith("$"):
            return value, place
        if value.startswith("$$"):
            return value[1:], place
        if not is_expression(value):
            return self._referred_to(value, place, row, trail)
        try:
            return evaluate(value, lambda name: self._referred_to(f"${name}", place, row, trail)[0]), place
        except ParameterError as error:
            raise place.error(str(error)) from None

    def _referred_to(self, reference: str, place: Place, row: LevelRow, trail: Trail) -> tuple[Any, Place]:
        if reference in trail:
            raise place.error(f"{reference} refers to itself. Break the loop.")
        if reference in self._known:
            known, known_place = self._known[reference]
            return known, replace(known_place, used_at=place)
        if len(trail) - trail.count("") > MAX_DEPTH:
            raise _Deferred(reference, place)
        name, *keys = reference[1:].split(".")
        if name not in row:
            if set(reference) & set("+*/^") or " - " in reference:
                raise place.error(f"arithmetic goes in brackets. Write $({reference[1:]}).")
            raise place.error(unknown_name("factor", reference, (f"${known}" for known in row)))
        self.used.add(name)
        level, level_place = row[name].value, row[name].place
        for key in keys:
            if not isinstance(level, LocatedDict) or key not in level:
                raise place.error(
                    unknown_name(f"key of ${name}", key, map(str, level) if isinstance(level, dict) else ())
                )
            level, level_place = level[key], level.places[key]
        found = self._copy(level, replace(level_place, used_at=place), row, (*trail, reference))
        if not isinstance(found[0], dict | list):  # the size of a mapping or list counts at each use
            self._known[reference] = found
        return found
