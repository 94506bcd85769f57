"""Quantities that are the mean, sd or median of an expression in a row's values. None is run as code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, known
from harness import expressions
from harness.design.vocabulary import JOINT_QUANTITIES, QUANTITIES, is_result_column
from harness.expressions import Branch, Call, Comparisons, Grammar, Name, Operation, Tree, fold, nodes

SUMMARIES = ("mean", "sd", "median")
VARIABLES = ("center", "low", "high", "half_width", "truth", "covered", "observations")
BUILT_IN = {
    "relative_half_width": {"mean": "half_width / abs(center)"},
    "half_width_sd": {"sd": "half_width"},
    "relative_bias": {"mean": "(center - truth) / abs(truth)"},
}
_OPERATORS = expressions.ARITHMETIC | {"**": np.power}
_TESTS: dict[str, Callable[..., Any]] = {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
_TESTS |= expressions.COMPARISONS
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "min": np.minimum,
    "max": np.maximum,
}
_GRAMMAR = Grammar(
    _OPERATORS | _TESTS,
    _FUNCTIONS,
    comments=True,
    max_length=300,
    advice=f"Use {', '.join(VARIABLES)}, numbers, + - * / **, comparisons, and, or, not, and the functions "
    f"{', '.join(_FUNCTIONS)}.",
)
Definitions = dict[str, dict[str, str]]  # as a design writes them: {name: {summary: expression}}


@dataclass(frozen=True, eq=False)
class Formula:
    summary: str
    tree: Tree

    @property
    def is_share(self) -> bool:
        """Whether it counts the replications in which something is so."""
        match self.tree:
            case Comparisons() | Operation("and" | "or" | "not") | Name("covered"):
                return self.summary == "mean"
        return False

    @property
    def needs_truth(self) -> bool:
        return any(node in (Name("truth"), Name("covered")) for node in nodes(self.tree))

    def values(self, variable: Callable[[str], Floats], shape: int | tuple[int, int]) -> Floats:
        """One for each replication, and NaN where that lacks something that the expression reads."""

        def leaf(node: Name | float) -> Any:
            return variable(node.text) if isinstance(node, Name) else np.float64(node)

        with np.errstate(all="ignore"):
            return np.broadcast_to(fold(self.tree, leaf, _applied), shape)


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
def _parsed(text: str) -> Tree:
    def checked(leaf: Name | float) -> Tree:
        return (
            Name(known("value", expressions.normalized(leaf), VARIABLES)) if isinstance(leaf, Name) else leaf
        )

    tree = fold(expressions.parse(text, _GRAMMAR), checked, expressions.with_operands)
    for node in nodes(tree):
        if isinstance(node, Call) and len(node.operands) != (count := _FUNCTIONS[node.name].nin):
            takes = "one argument" if count == 1 else "two arguments"
            raise ParameterError(f"{node.name} takes {takes}. Check the commas in '{node.text}'.")
    return tree


def _applied(node: Branch, values: list[Any]) -> Any:
    if isinstance(node, Comparisons):
        return reduce(np.multiply, map(_tested, node.signs, values, values[1:]))
    if node.name in _TESTS:
        return _tested(node.name, *values)
    return (_FUNCTIONS if isinstance(node, Call) else _OPERATORS)[node.name](*values)


def _tested(test: str, *sides: Any) -> Any:
    """A test's result, as 1 or 0. It is missing if a side is, unless the other side of and or or decides."""
    is_missing = reduce(np.logical_or, map(np.isnan, sides))
    if test == "and":
        is_missing = is_missing & (sides[0] != 0) & (sides[1] != 0)
    elif test == "or":
        is_missing = is_missing & ~(np.abs(sides[0]) > 0) & ~(np.abs(sides[1]) > 0)
    return np.where(is_missing, np.nan, _TESTS[test](*sides))
