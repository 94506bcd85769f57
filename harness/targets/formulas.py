"""The text of targets, parsed into trees that give values and gradients. None of it is run as code."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, known
from generators.support.splitting import any_name_in
from harness import expressions
from harness.expressions import DECIMAL, Call, Comparisons, Name, Operation, fold, nodes, with_operands
from harness.numerics.sparse import independent_rows
from harness.targets.functionals import Event, Functional

Tree = float | Functional | Operation

# Each gives its value and its derivative by each operand.
_OPERATORS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda a, b: (a + b, 1, 1),
    "-": lambda a, b: (a - b, 1, -1),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b / b),
    "**": lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
    "unary -": lambda a: (-a, -1),
    "unary +": lambda a: (a, 1),
}
_FUNCTIONS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "exp": lambda a: (np.exp(a), np.exp(a)),
}
_OPERATIONS = _OPERATORS | _FUNCTIONS
_USAGE = {
    "mean": "mean({})",
    "quantile": "quantile({}, 0.9)",
    "probability": "probability({} > 5)",
    "variance": "variance({})",
    "sd": "sd({})",
}
MAX_OPERATIONS = 250  # Python compares and pickles a tree by recursion


@dataclass(frozen=True, eq=False)
class Formulas:
    names: tuple[str, ...]
    trees: tuple[Tree, ...]

    @cached_property
    def functionals(self) -> tuple[Functional, ...]:
        """Each once. A `point` has a value for each."""
        return tuple(dict.fromkeys(leaf for tree in self.trees for leaf in _leaves(tree)))

    @cached_property
    def kinds(self) -> set[str]:
        return {each.kind for each in self.functionals}

    @cached_property
    def each(self) -> list["Formulas"]:
        return [Formulas((name,), (tree,)) for name, tree in zip(self.names, self.trees, strict=True)]

    @property
    def bare(self) -> bool:
        """Whether there is no arithmetic."""
        return all(isinstance(tree, Functional) for tree in self.trees)

    def at(self, point: Mapping[Functional, float]) -> tuple[Floats, Floats]:
        """The values, and their gradients as targets x functionals."""
        units = dict(zip(self.functionals, np.eye(len(self.functionals)), strict=True))

        def leaf(node: Functional | float) -> tuple[Any, Floats]:
            if isinstance(node, Functional):
                return np.float64(point[node]), units[node]
            return np.float64(node), np.zeros(len(units))

        with np.errstate(all="ignore"):
            values, gradients = zip(*(fold(tree, leaf, _chain_rule) for tree in self.trees), strict=True)
        return np.array(values), np.array(gradients)

    def independent(self) -> bool:
        """Whether no target is a function of the others, as it shows at points with nothing special."""
        if self.bare or len(self.names) > len(self.functionals):
            return len(self.names) == len(self.functionals)
        columns = {each: column for column, each in enumerate(self.functionals)}
        for values in np.random.default_rng(0).uniform(0.1, 0.9, (20, len(columns))):
            point = dict(zip(columns, values, strict=True))
            gradients = [each.at(point)[1][0] for each in self.each]
            if all(np.isfinite(each).all() for each in gradients):
                return independent_rows(
                    [
                        dict(zip(map(columns.__getitem__, target.functionals), gradient, strict=True))
                        for target, gradient in zip(self.each, gradients, strict=True)
                    ]
                )
        return True

    @cached_property
    def divisors(self) -> list["Formulas"]:
        """The parts that divide or have a negative power, each under its target's name."""

        def within(node: Operation, below: list[list[Tree]]) -> list[Tree]:
            parts = [part for each in below for part in each]
            match node:
                case Operation("/", (_, divisor)):
                    return [divisor, *parts]
                case Operation("**", (base, power)) if not _leaves(power) and _value(power) < 0:
                    return [base, *parts]
            return parts

        found = (
            (name, part)
            for name, tree in zip(self.names, self.trees, strict=True)
            for part in fold(tree, lambda leaf: [], within)
        )
        return [Formulas((name,), (part,)) for name, part in dict.fromkeys(found) if _leaves(part)]

    def with_leaves(self, change: Callable[[Functional], Tree]) -> "Formulas":
        def changed(leaf: Functional | float) -> Any:
            return change(leaf) if isinstance(leaf, Functional) else leaf

        return Formulas(self.names, tuple(fold(tree, changed, with_operands) for tree in self.trees))

    def differenced(self, columns: int) -> "Formulas":
        """For two systems side by side, each of this many measures: the first's less the second's."""
        first = self.with_leaves(lambda leaf: replace(leaf, text=f"first.{leaf.text}"))
        second = self.with_leaves(
            lambda leaf: replace(leaf, column=leaf.column + columns, text=f"second.{leaf.text}")
        )
        return Formulas(
            self.names, tuple(Operation("-", pair) for pair in zip(first.trees, second.trees, strict=True))
        )


def _chain_rule(node: Operation, operands: list[tuple[Any, Floats]]) -> tuple[Any, Floats]:
    values, gradients = zip(*operands, strict=True)
    value, *slopes = _OPERATIONS[node.name](*values)
    parts = [np.where(g != 0, slope * g, 0) for slope, g in zip(slopes, gradients, strict=True)]
    return value, np.sum(parts, axis=0)


def _value(constant: Tree) -> float:
    return float(Formulas(("",), (constant,)).at({})[0][0])


def _leaves(tree: Tree) -> list[Functional]:
    return [node for node in nodes(tree) if isinstance(node, Functional)]


def parse(targets: Mapping[str, str], measures: tuple[str, ...]) -> tuple[Formulas, list[int]]:
    """The formulas, and the positions of the measures that they read. Their columns count only those."""
    trees = []
    for name, text in targets.items():
        try:
            if not name.strip():
                raise ParameterError("a target needs a name.")
            trees.append(_tree(text, measures))
        except ParameterError as error:
            raise ParameterError(str(error), "targets", name) from None
    formulas = Formulas(tuple(targets), tuple(trees))
    read = sorted({each.column for each in formulas.functionals})
    return formulas.with_leaves(lambda leaf: replace(leaf, column=read.index(leaf.column))), read


def _tree(text: str, measures: tuple[str, ...]) -> Tree:
    example = next((name for name in measures if name in text), measures[0])
    grammar = expressions.Grammar(
        (*_OPERATORS, *expressions.COMPARISONS),
        (*_USAGE, *_FUNCTIONS),
        names=_measure_pattern(text, measures),
        max_length=2000,
        advice=f"A target is made of {', '.join(_USAGE.values()).replace('{}', example)} and numbers, with "
        "+ - * / **, sqrt, log and exp.",
    )

    def converted(node: expressions.Branch, operands: list[Any]) -> Any:
        if isinstance(node, Call) and node.name in _USAGE:
            return _term(node, measures, example)
        if isinstance(node, Call) and len(operands) == 1:
            return Operation(node.name, tuple(operands))
        return with_operands(node, operands)

    tree = fold(expressions.parse(text, grammar), lambda leaf: leaf, converted)
    parts = nodes(tree)
    if not _leaves(tree) or any(
        not isinstance(part, Tree) or part in (math.inf, -math.inf) for part in parts
    ):
        raise grammar.refusal(text)
    if sum(isinstance(part, Operation) for part in parts) > MAX_OPERATIONS:
        raise grammar.refusal(text, f", which has more than {MAX_OPERATIONS} operations")
    return tree


def _measure_pattern(text: str, measures: tuple[str, ...]) -> re.Pattern[str]:
    """A pattern for the measure in a term. Only its place tells it from a number, a function or a sum."""
    before = rf"(?<![\w.])(?:{'|'.join(_USAGE)})\s*\(\s*(?:[-+]?{DECIMAL}\s*<=?\s*)?"
    after = rf"\s*(?:(?:,|[<>=!]=|[<>])\s*[-+{expressions.MINUS_SIGN}]?{DECIMAL}\s*)?\)"
    misspelt = r"[^\s(),<>=!*/+^-]+"
    return re.compile(f"{before}({any_name_in(text, measures)}|{expressions.QUOTED}|{misspelt}){after}")


def _term(call: Call, measures: tuple[str, ...], example: str) -> Tree:
    """The tree for a call such as `quantile(wait, 0.9)`."""

    def column_of(name: Name) -> int:
        is_quoted = name.text not in measures and re.fullmatch(expressions.QUOTED, name.text)
        measure = name.text[1:-1] if is_quoted else name.text
        return measures.index(known("measure", measure, measures))

    match call.name, *call.operands:
        case "mean" | "variance" | "sd", Name() as name:
            kind: Any = "variance" if call.name == "sd" else call.name
            moment = Functional(kind, column := column_of(name), text=f"{kind}({measures[column]})")
            return Operation("sqrt", (moment,)) if call.name == "sd" else moment
        case "quantile", Name() as name, float(p):
            if not 0 < p < 1:
                raise ParameterError(f"in '{call.text}', give a share above 0 and below 1, such as 0.9.")
            column = column_of(name)
            return Functional("quantile", column, p=p, text=f"quantile({measures[column]}, {p!r})")
        case "probability", Comparisons(signs, sides) if found := _event(signs, sides):
            name, event = found
            if event.low > event.high or (
                event.low == event.high and not (event.holds_low and event.holds_high)
            ):
                raise ParameterError(f"no value meets '{call.text}'. Write the lower limit first.")
            share = Functional(
                "probability", column_of(name), event=event, text=call.text.replace("!=", "==")
            )
            return Operation("-", (1.0, share)) if "!=" in signs else share
    raise ParameterError(
        f"cannot read '{call.text}'. Write {_USAGE[call.name].format(example)}: arithmetic stands outside "
        "the brackets, and only a measure and plain numbers inside."
    )


def _event(signs: tuple[str, ...], sides: tuple[Any, ...]) -> tuple[Name, Event] | None:
    """The measure that is compared, and its limits. For `!=` they are those of `==`."""
    holds = ["=" in sign for sign in signs]
    match *signs, *sides:
        case "==" | "!=", Name() as name, float(value):
            return name, Event(value, value, holds_low=True, holds_high=True)
        case "<" | "<=", Name() as name, float(high):
            return name, Event(high=high, holds_high=holds[0])
        case [">" | ">=", Name() as name, float(low)] | ["<" | "<=", float(low), Name() as name]:
            return name, Event(low, holds_low=holds[0])
        case "<" | "<=", "<" | "<=", float(low), Name() as name, float(high):
            return name, Event(low, high, *holds)
    return None
