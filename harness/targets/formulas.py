"""The text of targets, parsed into trees that give values and gradients. None of it is run as code."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from generators.core.output import Floats
from generators.core.parameters import ParameterError, known, unknown_name
from generators.support.splitting import any_name_in
from harness.targets.functionals import Event, Functional

# A number, a functional, or an operation's name and its operands.
Tree = float | Functional | tuple[Any, ...]

# Each gives its value and its derivative by each operand.
_OPERATIONS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "Add": lambda a, b: (a + b, 1, 1),
    "Sub": lambda a, b: (a - b, 1, -1),
    "Mult": lambda a, b: (a * b, b, a),
    "Div": lambda a, b: (a / b, 1 / b, -a / b / b),
    "Pow": lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
    "USub": lambda a: (-a, -1),
    "UAdd": lambda a: (a, 1),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "exp": lambda a: (np.exp(a), np.exp(a)),
}
_FUNCTIONS = ("sqrt", "log", "exp")
_USAGE = {
    "mean": "mean({})",
    "quantile": "quantile({}, 0.9)",
    "probability": "probability({} > 5)",
    "variance": "variance({})",
    "sd": "sd({})",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
LONGEST = 2000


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

        def evaluated(tree: Tree) -> tuple[Any, Floats]:
            if isinstance(tree, Functional):
                return np.float64(point[tree]), units[tree]
            if not isinstance(tree, tuple):
                return np.float64(tree), np.zeros(len(units))
            values, gradients = zip(*map(evaluated, tree[1:]), strict=True)
            value, *slopes = _OPERATIONS[tree[0]](*values)
            parts = [np.where(g != 0, slope * g, 0) for slope, g in zip(slopes, gradients, strict=True)]
            return value, np.sum(parts, axis=0)

        with np.errstate(all="ignore"):
            values, gradients = zip(*map(evaluated, self.trees), strict=True)
        return np.array(values), np.array(gradients)

    def independent(self) -> bool:
        """Whether no target is a function of the others, as it shows at points with nothing special."""
        for point in np.random.default_rng(0).uniform(0.1, 0.9, (20, len(self.functionals))):
            gradients = self.at(dict(zip(self.functionals, point, strict=True)))[1]
            if np.isfinite(gradients).all():
                sizes = np.abs(gradients).max(axis=1, keepdims=True).clip(1e-300)
                return bool(np.linalg.matrix_rank(gradients / sizes) == len(self.names))
        return len(self.names) <= len(self.functionals)

    @cached_property
    def divisors(self) -> list["Formulas"]:
        """The parts that divide or have a negative power, each under its target's name."""

        def within(tree: Tree) -> Iterator[Tree]:
            if isinstance(tree, tuple):
                if tree[0] == "Div":
                    yield tree[2]
                elif tree[0] == "Pow" and not any(_leaves(tree[2])) and _value(tree[2]) < 0:
                    yield tree[1]
                for operand in tree[1:]:
                    yield from within(operand)

        found = (
            (name, part) for name, tree in zip(self.names, self.trees, strict=True) for part in within(tree)
        )
        return [Formulas((name,), (part,)) for name, part in dict.fromkeys(found) if any(_leaves(part))]

    def with_leaves(self, change: Callable[[Functional], Tree]) -> "Formulas":
        def changed(tree: Tree) -> Tree:
            if isinstance(tree, tuple):
                return (tree[0], *map(changed, tree[1:]))
            return change(tree) if isinstance(tree, Functional) else tree

        return Formulas(self.names, tuple(map(changed, self.trees)))

    def differenced(self, columns: int) -> "Formulas":
        """For two systems side by side, each of this many measures: the first's less the second's."""
        first = self.with_leaves(lambda leaf: replace(leaf, text=f"first.{leaf.text}"))
        second = self.with_leaves(
            lambda leaf: replace(leaf, column=leaf.column + columns, text=f"second.{leaf.text}")
        )
        return Formulas(
            self.names, tuple(("Sub", *pair) for pair in zip(first.trees, second.trees, strict=True))
        )


def _value(constant: Tree) -> float:
    return float(Formulas(("",), (constant,)).at({})[0][0])


def _leaves(tree: Tree) -> Iterator[Functional]:
    if isinstance(tree, Functional):
        yield tree
    elif isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from _leaves(operand)


def parse(targets: Mapping[str, str], measures: tuple[str, ...]) -> tuple[Formulas, list[int]]:
    """The formulas, and the places of the measures that they read. Their columns count only those."""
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
    """The calls are taken out first, since a measure's name may hold any character."""
    if len(text) > LONGEST:
        raise ParameterError(f"a target may have at most {LONGEST:,} characters.")
    call = re.compile(
        rf"""(?<![\w.])(?P<kind>{"|".join(_USAGE)})\s*\(\s*(?:(?P<low>{_NUMBER})\s*(?P<from><=?)\s*)?"""
        rf"""(?P<measure>{any_name_in(text, measures)}|"[^"]*"|'[^']*'|[^\s(),<>=!*/+^-]+)\s*"""
        rf"""(?:(?P<sign>,|[<>=!]=|[<>])\s*(?P<number>{_NUMBER})\s*)?\)"""
    )
    calls: dict[str, Tree] = {}
    stem = "_" * (text.count("_") + 1)  # which the text itself cannot hold

    def placeholder(match: re.Match[str]) -> str:
        calls[key := f"{stem}{len(calls)}"] = _call(match, measures)
        return f" {key} "

    rest = " ".join(call.sub(placeholder, text).replace("^", "**").split())
    example = next((name for name in measures if name in text), measures[0])
    if misused := re.search(rf"(?<![\w.])({'|'.join(_USAGE)})\s*\(", rest):
        raise ParameterError(
            f"cannot read '{text}'. Write {_USAGE[misused[1]].format(example)}: arithmetic stands outside "
            "the brackets, and only a measure and plain numbers inside."
        )
    unreadable = ParameterError(
        f"cannot read '{text}'. A target is made of {', '.join(_USAGE.values()).replace('{}', example)} and "
        "numbers, with + - * / **, sqrt, log and exp."
    )

    def converted(node: ast.expr) -> Tree:
        match node:
            case ast.Constant(value=int() | float() as n) if not isinstance(n, bool) and math.isfinite(n):
                return float(n)
            case ast.Name(id=name) if name in calls:
                return calls[name]
            case ast.BinOp(left, op, right) if type(op).__name__ in _OPERATIONS:
                return type(op).__name__, converted(left), converted(right)
            case ast.UnaryOp(op, operand) if type(op).__name__ in _OPERATIONS:
                return type(op).__name__, converted(operand)
            case ast.Call(ast.Name(id=name), [operand], []) if name in _FUNCTIONS:
                return name, converted(operand)
            case ast.Call(ast.Name(id=name)) if name not in (*calls, *_FUNCTIONS):
                raise ParameterError(unknown_name("function", name, [*_USAGE, *_FUNCTIONS]))
        raise unreadable

    try:
        with warnings.catch_warnings(action="ignore"):
            syntax = ast.parse(rest, mode="eval").body
        # Python would drop a comment, and the trees are walked by recursion.
        if "#" in rest or sum(isinstance(node, ast.expr) for node in ast.walk(syntax)) > 250:
            raise unreadable
        tree = converted(syntax)
    except ParameterError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise unreadable from None
    if not calls:
        raise unreadable
    return tree


def _call(match: re.Match[str], measures: tuple[str, ...]) -> Tree:
    kind, measure, sign, low = match["kind"], match["measure"], match["sign"], match["low"]
    if measure not in measures and measure[0] in "'\"":
        measure = measure[1:-1]
    if re.fullmatch(_NUMBER, measure) and measure not in measures:
        raise ParameterError(f"cannot read '{match[0]}'. Write {_USAGE[kind].format(measures[0])}.")
    column, number = measures.index(known("measure", measure, measures)), float(match["number"] or 0)
    if kind in ("mean", "variance", "sd") and not (sign or low):
        if kind == "mean":
            return Functional("mean", column, text=f"mean({measure})")
        variance = Functional("variance", column, text=f"variance({measure})")
        return ("sqrt", variance) if kind == "sd" else variance
    if kind == "quantile" and sign == "," and not low:
        if not 0 < number < 1:
            raise ParameterError(f"in '{match[0]}', give a share above 0 and below 1, such as 0.9.")
        return Functional("quantile", column, p=number, text=f"quantile({measure}, {number!r})")
    if kind != "probability" or sign not in (
        ("<", "<=", None) if low else ("<", "<=", ">", ">=", "==", "!=")
    ):
        raise ParameterError(f"cannot read '{match[0]}'. Write {_USAGE[kind].format(measure)}.")
    event = Event(float(low), holds_low=match["from"] == "<=") if low else Event()
    if sign and sign[0] != ">":
        event = replace(event, high=number, holds_high="=" in sign)
    if sign and sign[0] != "<":
        event = replace(event, low=number, holds_low="=" in sign)
    if event.low > event.high or (event.low == event.high and not (event.holds_low and event.holds_high)):
        raise ParameterError(f"no value meets '{match[0]}'. Write the lower limit first.")
    share = Functional("probability", column, event=event, text=match[0].replace("!=", "=="))
    return ("Sub", 1.0, share) if sign == "!=" else share
