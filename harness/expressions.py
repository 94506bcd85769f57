"""The parser of `$(...)`, quantities, targets and contrasts. No text is ever run as code.

A language states its syntax in a `Grammar`, gets a tree from `parse`, and gives that a meaning with `fold`.
Operators bind as they do in Python.
"""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from generators.core.parameters import ParameterError, known
from generators.support.splitting import quoted

Value = TypeVar("Value")

MINUS_SIGN = "\N{MINUS SIGN}"
DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
QUOTED = r""""[^"]*"|'[^']*'"""
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
ARITHMETIC: dict[str, Callable[..., Any]] = {"unary +": operator.pos, "unary -": operator.neg}
ARITHMETIC |= {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
MAX_NESTING = 500  # each level takes one frame of Python's stack

# An operator with a higher number binds more tightly.
_PREFIX = {"not": ("not", 3), "+": ("unary +", 7), "-": ("unary -", 7)}
_INFIX = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5}
_INFIX |= {"*": 6, "/": 6, "//": 6, "%": 6, "**": 8}
_SPELLINGS = {"^": "**", MINUS_SIGN: "-"}
_DIGITS = r"\d(?:_?\d)*"
_TOKEN = re.compile(
    r"(?P<number>0[xX](?:_?[0-9a-fA-F])+|0[oO](?:_?[0-7])+|0[bB](?:_?[01])+"
    rf"|(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+{MINUS_SIGN}]?{_DIGITS})?)"
    rf"|(?P<word>[\w\ufe33-\ufe4f\uff3f]+|{QUOTED})"  # with the wide forms of the underscore
    r"|(?P<comment>#[^\r\n]*)|(?P<continuation>\\[\r\n])|\*\*|//|[<>=!]=|\S"
)


class Name(NamedTuple):
    """A name as it was typed, with its quotes if it had any."""

    text: str


class Operation(NamedTuple):
    """An operator, such as `*` or `unary -`, with its operands."""

    name: str
    operands: tuple[Any, ...]


class Call(NamedTuple):
    """A function with its arguments, and the whole call as it was typed."""

    name: str
    operands: tuple[Any, ...]
    text: str


class Comparisons(NamedTuple):
    """One comparison, or a chain such as `a < b <= c`."""

    signs: tuple[str, ...]
    operands: tuple[Any, ...]


Branch = Operation | Call | Comparisons
Tree = int | float | Name | Branch


@dataclass(frozen=True)
class Grammar:
    """What one language may hold."""

    operators: Collection[str]
    functions: Collection[str] = ()
    # Finds names that may hold any character. Group 1 is the name, and the rest of a match is its context.
    names: re.Pattern[str] | None = None
    integers: bool = False  # otherwise every number is a float
    comments: bool = False
    max_length: float = math.inf
    advice: str = ""  # what to write, said when a text cannot be read
    advice_if_long: str = "Shorten it."

    def refusal(self, text: str, reason: str = "") -> ParameterError:
        return ParameterError(f"cannot read '{text}'{reason}. {self.advice}")


def parse(text: str, grammar: Grammar, start: int = 0) -> Tree:
    """The tree of the text from `start` on, or a ParameterError."""
    if len(text) > grammar.max_length:
        raise ParameterError(
            f"{quoted(text)} has more than {grammar.max_length:,} characters. {grammar.advice_if_long}"
        )
    parser = _Parser(text, grammar, start)
    tree = parser.expression(depth=0)
    parser.expect("")
    return tree


def nodes(tree: Any) -> list[Any]:
    """A tree's nodes from left to right, each after its operands. A long sum is too deep for recursion."""
    found, waiting = [], [tree]
    while waiting:
        found.append(node := waiting.pop())
        if isinstance(node, Branch):
            waiting += node.operands
    return found[::-1]


def fold(tree: Any, leaf: Callable[[Any], Value], branch: Callable[[Any, list[Value]], Value]) -> Value:
    """A tree's value, given that of each leaf, and that of each branch from the values of its operands."""
    values: list[Value] = []
    for node in nodes(tree):
        if isinstance(node, Branch):
            first = len(values) - len(node.operands)
            values[first:] = [branch(node, values[first:])]
        else:
            values.append(leaf(node))
    return values[0]


def with_operands(branch: Branch, operands: list[Any]) -> Any:
    return branch._replace(operands=tuple(operands))


def normalized(name: Name) -> str:
    """One of a language's own words as Python would read it, with full-width letters as ordinary ones."""
    return unicodedata.normalize("NFKC", name.text)


def _tokens(text: str, grammar: Grammar, start: int) -> list[tuple[Any, int]]:
    """Each number, `Name` and symbol with its position. The empty symbol stands for the end."""

    def between(start: int, end: int) -> Iterator[tuple[Any, int]]:
        for found in _TOKEN.finditer(text, start, end):
            kind, typed = found.lastgroup, found[0]
            if kind == "number":
                yield _number(typed.replace(MINUS_SIGN, "-"), grammar.integers), found.start()
            elif kind == "word" and typed not in grammar.operators:
                yield Name(typed), found.start()
            elif kind != "continuation" and not (kind == "comment" and grammar.comments):
                yield _SPELLINGS.get(typed, typed), found.start()

    tokens: list[tuple[Any, int]] = []
    for found in grammar.names.finditer(text, start) if grammar.names else ():
        tokens += between(start, found.start(1))
        if found[1].startswith(("+", "-")) and tokens and tokens[-1][0] not in ("(", *_INFIX):
            tokens.append(("+", found.start(1)))  # as in `a -loglik`, where the sign is the name's own
        tokens.append((Name(found[1]), found.start(1)))
        start = found.end(1)
    return [*tokens, *between(start, len(text)), ("", len(text))]


def _number(typed: str, integers: bool) -> int | float:
    try:
        whole = int(typed, 0 if typed[1:2].isalpha() else 10)
        return whole if integers else float(whole)
    except ValueError:
        return float(typed)
    except OverflowError:
        return math.inf


class _Parser:
    """A parser of one text, by precedence climbing."""

    def __init__(self, text: str, grammar: Grammar, start: int) -> None:
        self.text, self.grammar = text, grammar
        self.tokens = iter(_tokens(text, grammar, start))
        self.token, self.position = next(self.tokens)

    def expression(self, depth: int, weakest: int = 1) -> Tree:
        """The longest expression from here whose operators bind at least as tightly as `weakest`."""
        if depth > MAX_NESTING:
            raise self.grammar.refusal(self.text, ", which nests too deeply")
        start = self.position
        prefix, binding = _PREFIX.get(self.token, ("", 0))
        if prefix in self.grammar.operators and binding >= weakest:
            self.advance()
            tree = self.expression(depth + 1, binding)
            is_signed_number = isinstance(tree, float) and prefix in ARITHMETIC
            tree = ARITHMETIC[prefix](tree) if is_signed_number else Operation(prefix, (tree,))
        elif isinstance(self.token, str):
            self.expect("(")
            tree = self.expression(depth + 1)
            self.expect(")")
        else:
            tree = self.advance()
        if isinstance(tree, Name) and self.token == "(":
            tree = self.call(tree, start, depth + 1)
        while (binding := _INFIX.get(self.token, 0)) >= weakest and self.token in self.grammar.operators:
            if self.token in COMPARISONS:
                tree = self.comparisons(tree, depth + 1)
            else:
                name = self.advance()
                # A power groups from the right, and its exponent may have a sign.
                right = self.expression(depth + 1, binding - 1 if name == "**" else binding + 1)
                tree = Operation(name, (tree, right))
        return tree

    def call(self, function: Name, start: int, depth: int) -> Call:
        # A design may put a dollar sign before any name.
        name = known("function", normalized(function).removeprefix("$"), self.grammar.functions)
        arguments = []
        self.advance()
        while self.token != ")":
            arguments.append(self.expression(depth + 1))
            if self.token != ")":
                self.expect(",")
        text = self.text[start : self.position + 1]
        self.advance()
        return Call(name, tuple(arguments), text)

    def comparisons(self, first: Tree, depth: int) -> Comparisons:
        signs, operands = [], [first]
        while self.token in COMPARISONS:
            signs.append(self.advance())
            operands.append(self.expression(depth + 1, _INFIX["<"] + 1))
        return Comparisons(tuple(signs), tuple(operands))

    def advance(self) -> Any:
        """Move to the next token, and return the one that was passed."""
        passed = self.token
        self.token, self.position = next(self.tokens, ("", len(self.text)))
        return passed

    def expect(self, symbol: str) -> None:
        if self.token != symbol:
            rest = self.text[self.position :]
            raise self.grammar.refusal(self.text, f" at {quoted(rest)}" if rest else ", which is incomplete")
        self.advance()
