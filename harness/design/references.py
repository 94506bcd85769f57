"""Replace each $name by its value in one cell, and each $(...) by its result, which is never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from generators.core.parameters import ParameterError, is_real, tidy, unknown_name
from harness.design.located import LocatedDict, LocatedList, Place, entries
from harness.design.schema import Label
from harness.design.vocabulary import MAX_DEPTH, MAX_EXPANDED_VALUES, MAX_VALUES
from harness.errors import InputError

LONGEST = 300
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,  # in floating point, so that a huge power overflows at once
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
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
ALLOWED = f"Use numbers, names, + - * / // % ** and the functions {', '.join(FUNCTIONS)}."
_NAME = re.compile(r"\$?(?<![\w.])([^\W\d]\w*(?:\.\w+)*)")


def is_expression(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("$(")


def evaluate(text: str, value_of: Callable[[str], Any]) -> int | float:
    """A whole result is an int, so that it can stand where a count does."""
    tree, names = _parsed(text)

    def work_out(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value) if is_real(value):
                result: Any = value
            case ast.Name(id=placeholder) if placeholder in names:
                if not is_real(result := value_of(names[placeholder])):
                    raise ParameterError(f"{names[placeholder]} is no number here, so {text} has no value.")
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                result = OPERATORS[type(op)](work_out(operand))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                result = OPERATORS[type(op)](work_out(left), work_out(right))
            case ast.Call(ast.Name(id=placeholder), arguments, []) if placeholder in names:
                if names[placeholder] not in FUNCTIONS:
                    raise ParameterError(unknown_name("function", names[placeholder], FUNCTIONS))
                result = FUNCTIONS[names[placeholder]](*map(work_out, arguments))
            case _:
                raise ParameterError(f"{text} is not plain arithmetic. {ALLOWED}")
        if not math.isfinite(result):
            raise OverflowError
        return result

    try:
        result = work_out(tree)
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
def _parsed(text: str) -> tuple[ast.expr, dict[str, str]]:
    """The tree, and what its names stand for. They are replaced, since a factor may be called lambda."""
    if len(text) > LONGEST:
        raise ParameterError(f"an expression may have {LONGEST} characters. Name its parts under let.")
    names: dict[str, str] = {}

    def placeholder(found: re.Match[str]) -> str:
        name = f"_{len(names)}"
        names[name] = found[1]
        return name

    source = _NAME.sub(placeholder, text[1:].replace("^", "**").replace("\N{MINUS SIGN}", "-"))
    try:
        if text.endswith(")") and "#" not in text:
            return ast.parse(source, mode="eval").body, names
    except (SyntaxError, ValueError):
        pass
    raise ParameterError(f"{text} is not one expression, as in $(floor(n / 10)). {ALLOWED}")


Trail = tuple[str, ...]  # the references being expanded, and '' for each container entered


@dataclass(frozen=True)
class Level:
    label: Label  # what tables show
    value: Any  # what $name stands for
    place: Place


LevelRow = dict[str, Level]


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
