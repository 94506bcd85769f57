"""Quantities that are the mean, sd or median of an expression in a row's values. None is run as code."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, is_real, known
from harness.design.vocabulary import JOINT_QUANTITIES, QUANTITIES, is_result_column

SUMMARIES = ("mean", "sd", "median")
VARIABLES = ("center", "low", "high", "half_width", "truth", "covered", "observations")
BUILT_IN = {
    "relative_half_width": {"mean": "half_width / abs(center)"},
    "half_width_sd": {"sd": "half_width"},
    "relative_bias": {"mean": "(center - truth) / abs(truth)"},
}
_LONGEST = 300
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "min": np.minimum,
    "max": np.maximum,
}
_ALLOWED = (
    f"Use {', '.join(VARIABLES)}, numbers, + - * / **, comparisons, and, or, not, and the functions "
    f"{', '.join(_FUNCTIONS)}."
)
Definitions = dict[str, dict[str, str]]  # as a design writes them: {name: {summary: expression}}


@dataclass(frozen=True, eq=False)
class Formula:
    summary: str
    tree: ast.expr

    @property
    def is_share(self) -> bool:
        """Whether it counts the replications in which something is so."""
        match self.tree:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Name("covered"):
                return self.summary == "mean"
        return False

    @property
    def needs_truth(self) -> bool:
        return any(
            isinstance(node, ast.Name) and node.id in ("truth", "covered") for node in ast.walk(self.tree)
        )

    def values(self, variable: Callable[[str], Floats], shape: int | tuple[int, int]) -> Floats:
        """One for each replication, and NaN where that lacks something that the expression reads."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(_worked_out(self.tree, variable), shape)


def formula(definition: Mapping[str, str]) -> Formula:
    if len(definition) != 1:
        raise ParameterError(f"give one of {', '.join(SUMMARIES)}, as in {{mean: center < 0}}.")
    ((summary, text),) = definition.items()
    known("summary", summary, SUMMARIES, summary)
    try:
        return Formula(summary, _parsed(text))
    except ParameterError as error:
        raise ParameterError(str(error), summary) from None


def quantity_names(own: Definitions) -> tuple[str, ...]:
    """All that a design may show or test, once its own quantities are checked."""
    for name, definition in own.items():
        stem = name.removesuffix("_se")
        if stem in QUANTITIES or is_result_column(name) or (stem != name and stem in own):
            raise ParameterError(
                f"'{name}' is a column of the results. Give the quantity another name.", name
            )
        try:
            formula(definition)
        except ParameterError as error:
            raise ParameterError(str(error), name, *error.key) from None
    return (*QUANTITIES, *own)


def of_measure(quantity: str) -> bool:
    """Whether it belongs to one measure, as all of a design's own do, and not to the whole region."""
    return quantity not in JOINT_QUANTITIES


@lru_cache(maxsize=256)
def _parsed(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ParameterError(f"an expression may have {_LONGEST} characters. Shorten it.")
    try:
        tree = ast.parse(text.strip().replace("^", "**").replace("\N{MINUS SIGN}", "-"), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise ParameterError(f"'{text}' is not an expression. {_ALLOWED}") from None
    with np.errstate(all="ignore"):
        _worked_out(tree, lambda name: np.ones(1))
    return tree


def _worked_out(node: ast.expr, variable: Callable[[str], Floats]) -> Any:
    def of(*parts: ast.expr) -> list[Any]:
        return [_worked_out(part, variable) for part in parts]

    match node:
        case ast.Constant(value) if is_real(value):
            return np.float64(value)  # type: ignore[arg-type]
        case ast.Name(name):
            return variable(known("value", name, VARIABLES))
        case ast.UnaryOp(ast.Not(), operand):
            return _tested(ast.Not, *of(operand))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](*of(operand))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](*of(left, right))
        case ast.BoolOp(op, parts):
            return reduce(lambda first, second: _tested(type(op), first, second), of(*parts))
        case ast.Compare(left, ops, others) if all(type(op) in _TESTS for op in ops):
            sides = of(left, *others)
            return reduce(np.multiply, (_tested(type(op), *sides[at : at + 2]) for at, op in enumerate(ops)))
        case ast.Call(ast.Name(name), arguments, []):
            function = _FUNCTIONS[known("function", name, _FUNCTIONS)]
            if len(arguments) != function.nin:
                raise ParameterError(
                    f"{name} takes {('one argument', 'two arguments')[function.nin - 1]}. Check its commas."
                )
            return function(*of(*arguments))
    raise ParameterError(f"'{ast.unparse(node)}' cannot stand in a quantity. {_ALLOWED}")


def _tested(test: type, *sides: Any) -> Any:
    """1 or 0. What is missing stays so, and does not count as false."""
    return np.where(reduce(np.logical_or, map(np.isnan, sides)), np.nan, _TESTS[test](*sides))
