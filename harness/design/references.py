"""Replace each $name by its value in one cell, and each $(...) by its result, which is never run as code."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from generators.core.parameters import ParameterError, is_real, tidy, unknown_name
from harness.design.located import LocatedDict, LocatedList, Location, entries
from harness.design.schema import Label
from harness.design.vocabulary import MAX_DEPTH, MAX_EXPANDED_VALUES, MAX_VALUES
from harness.errors import InputError
from harness.expressions import ARITHMETIC, Call, Grammar, Name, Operation, Tree, fold, parse

# A power is taken in floating point, so that a huge one overflows at once.
OPERATORS = ARITHMETIC | {"//": operator.floordiv, "%": operator.mod, "**": math.pow}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "floor": lambda value: math.floor(tidy(value)),
    "ceil": lambda value: math.ceil(tidy(value)),
    "round": lambda value, digits=0: round(float(value), operator.index(digits)),
    "sqrt": math.sqrt,
    "log": math.log,
    "exp": math.exp,
    "min": min,
    "max": max,
    "abs": abs,
}
_GRAMMAR = Grammar(
    OPERATORS,
    FUNCTIONS,
    names=re.compile(r"(\$?(?<![\w.])[^\W\d]\w*(?:\.\w+)*)"),
    integers=True,
    max_length=300,
    advice=f"Use numbers, names, + - * / // % ** and the functions {', '.join(FUNCTIONS)}.",
    advice_if_long="Name its parts under let.",
)


def is_expression(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("$(")


def evaluate(text: str, value_of: Callable[[str], Any]) -> int | float:
    """The result of a `$(...)`. A whole one is an int, so that it can stand where a count does."""

    def leaf(node: Name | float) -> Any:
        if not isinstance(node, Name):
            return _finite(node)
        name = node.text.removeprefix("$")
        if not is_real(value := value_of(name)):
            raise ParameterError(f"{name} is no number here, so {text} has no value.")
        return _finite(value)

    try:
        result = fold(_parsed(text), leaf, _applied)
    except (ParameterError, InputError):
        raise
    except OverflowError:
        raise ParameterError(f"{text} is too large for a number. Check its powers.") from None
    except (ZeroDivisionError, ValueError):
        raise ParameterError(
            f"{text} has no value. Look for a division by 0, or a root or logarithm of a number too small."
        ) from None
    except TypeError:
        raise ParameterError(f"a function in {text} has the wrong arguments. Check its commas.") from None
    if isinstance(result, float):
        result = tidy(result)
    return int(result) if abs(result) < 2**53 and result == int(result) else result


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Tree:
    if not text.endswith(")"):
        raise ParameterError(f"{text} is not one expression, as in $(floor(n / 10)). {_GRAMMAR.advice}")
    return parse(text, _GRAMMAR, start=1)


def _applied(node: Operation | Call, values: list[Any]) -> Any:
    return _finite((FUNCTIONS if isinstance(node, Call) else OPERATORS)[node.name](*values))


def _finite(value: Any) -> Any:
    if not math.isfinite(value):
        raise OverflowError
    return value


Trail = tuple[str, ...]  # the references being expanded, and '' for each container entered


@dataclass(frozen=True)
class Level:
    label: Label  # what tables show
    value: Any  # what $name stands for
    location: Location


LevelRow = dict[str, Level]


@dataclass
class _Deferred(Exception):
    """A link so far down a chain of values that it is worked out first, lest the stack overflow."""

    reference: str
    location: Location


class Substitution:
    """`$name.key` reaches into a level that is a mapping, and `$$` stands for a dollar sign."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._in_all_cells = self._in_this_cell = 0
        self._known: dict[str, tuple[Any, Location]] = {}  # this cell's single values, each worked out once

    def apply(self, value: Any, location: Location, row: LevelRow) -> Any:
        self._in_this_cell, self._known = 0, {}
        waiting: list[_Deferred] = []
        while True:
            try:
                if not waiting:
                    return self._copy(value, location, row, ())[0]
                last = waiting[-1]
                self._referred_to(last.reference, last.location, row, ())
                if waiting.pop().reference not in self._known:
                    raise last.location.error("the values nest too deeply. Simplify them.")
            except _Deferred as deferred:
                if any(deferred.reference == each.reference for each in waiting):
                    raise deferred.location.error(
                        f"{deferred.reference} refers to itself. Break the loop."
                    ) from None
                waiting.append(deferred)
            except RecursionError:
                raise location.error("the expressions nest too deeply. Simplify them.") from None

    def _copy(self, value: Any, location: Location, row: LevelRow, trail: Trail) -> tuple[Any, Location]:
        self._in_this_cell += 1
        self._in_all_cells += 1
        if trail.count("") > 2 * MAX_DEPTH:
            raise location.error("the values nest too deeply. Simplify them.")
        if self._in_this_cell > MAX_VALUES or self._in_all_cells > MAX_EXPANDED_VALUES:
            raise location.error(
                f"the design expands beyond the limit of {MAX_VALUES:,} values a cell and "
                f"{MAX_EXPANDED_VALUES:,} in all. Split it."
            )
        if isinstance(value, LocatedDict | LocatedList):
            copy = type(value)(location)
            for key, item in entries(value):
                copy.put(key, *self._copy(item, value.locations[key], row, (*trail, "")))
            return copy, location
        if not isinstance(value, str) or not value.startswith("$"):
            return value, location
        if value.startswith("$$"):
            return value[1:], location
        if not is_expression(value):
            return self._referred_to(value, location, row, trail)
        try:
            return evaluate(
                value, lambda name: self._referred_to(f"${name}", location, row, trail)[0]
            ), location
        except ParameterError as error:
            raise location.error(str(error)) from None

    def _referred_to(
        self, reference: str, location: Location, row: LevelRow, trail: Trail
    ) -> tuple[Any, Location]:
        if reference in trail:
            raise location.error(f"{reference} refers to itself. Break the loop.")
        if reference in self._known:
            known, known_location = self._known[reference]
            return known, replace(known_location, used_at=location)
        if len(trail) - trail.count("") > MAX_DEPTH:
            raise _Deferred(reference, location)
        name, *keys = reference[1:].split(".")
        if name not in row:
            if set(reference) & set("+*/^") or " - " in reference:
                raise location.error(f"arithmetic goes in brackets. Write $({reference[1:]}).")
            raise location.error(unknown_name("factor", reference, (f"${known}" for known in row)))
        self.used.add(name)
        level, level_location = row[name].value, row[name].location
        for key in keys:
            if not isinstance(level, LocatedDict) or key not in level:
                raise location.error(
                    unknown_name(f"key of ${name}", key, map(str, level) if isinstance(level, dict) else ())
                )
            level, level_location = level[key], level.locations[key]
        found = self._copy(level, replace(level_location, used_at=location), row, (*trail, reference))
        if not isinstance(found[0], dict | list):  # the size of a mapping or list counts at each use
            self._known[reference] = found
        return found
