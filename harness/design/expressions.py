"""The arithmetic in $(...). It is parsed and worked out here, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from generators.core.shorthands import is_real, tidy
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
