"""The small languages of `harness analyze`'s options. Nothing here is evaluated as code."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from generators.core.parameters import ParameterError, unknown_name
from generators.support.splitting import any_name_in, as_typed
from harness.errors import InputError
from harness.expressions import ARITHMETIC, DECIMAL, MINUS_SIGN, Grammar, Name, Operation, fold, parse
from harness.store.files import check_output

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
# A number, coefficients by measure, or None for what is not linear.
_Linear = float | dict[str, float] | None
_HAVE_THEIR_OWN_FLAGS = ("method", "confidence", "paired", "warmup", "test_mean", "acceptable")


def items(texts: Sequence[str]) -> list[str]:
    """The items of comma-separated lists. One that holds a comma goes in double quotes."""
    rows = csv.reader((" ".join(as_typed(text).splitlines()) for text in texts), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def warmup(text: str) -> int | Literal["auto"]:
    if text.lower() in ("auto", "mser5"):
        return "auto"
    if not re.fullmatch(r"\d{1,18}(e\d)?", text.replace("_", "")):
        raise InputError(f"--warmup is a number of rows or auto, not '{text}'.")
    return int(float(text.replace("_", "")))


def weights(texts: Sequence[str]) -> str | dict[str, str] | None:
    given = items(texts)
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    return _pairs(given, "--weight", "one COLUMN for all measures, or MEASURE=COLUMN for each") or None


def estimator_options(texts: Sequence[str]) -> dict[str, Any]:
    options = {}
    for key, text in _pairs(texts, "--option", "KEY=VALUE").items():
        import yaml

        name = key.replace("-", "_")
        if name in _HAVE_THEIR_OWN_FLAGS:
            raise InputError(f"give {key} as --{name.replace('_', '-')}, not as an --option.")
        if name in ("data", "first", "second"):
            raise InputError(f"--option: unknown key '{key}'.")
        try:
            options[name] = yaml.safe_load(as_typed(text))
        except (yaml.YAMLError, ValueError):
            raise InputError(f"--option {key}: write '{text}' as a number, a word or [a, b].") from None
    return options


def numbers_by_name(text: str, names: Sequence[str], flag: str) -> list[float]:
    """A number for each name: one for all, a list in order, or NAME=NUMBER in any order."""
    given = items([text])
    if any("=" in item for item in given):
        named = _pairs(given, flag, "NAME=NUMBER for each")
        _check_names(list(named), names, flag)
        given = [named[name] for name in names if name in named]
    elif len(given) == 1:
        given *= len(names)
    if len(given) != len(names):
        raise InputError(f"{flag} needs a number for each of {', '.join(names)}.")
    return [_number(item, flag) for item in given]


def ranges(texts: Sequence[str], names: Sequence[str]) -> dict[str, tuple[float | None, float | None]]:
    flag, form = "--acceptable", "NAME=LOW:HIGH, where one end may be left empty"
    named = _pairs(items(texts), flag, form)
    _check_names(list(named), names, flag)
    result = {}
    for name, text in named.items():
        if text.count(":") != 1 or text == ":":
            raise InputError(f"{flag} takes {form}, not '{name}={text}'.")
        low, high = (_number(end, flag) if end.strip() else None for end in text.split(":"))
        if low is not None and high is not None and low > high:
            raise InputError(f"{flag} {name}: the low end comes first.")
        result[name] = low, high
    return result


def compounds(texts: Sequence[str], names: Sequence[str]) -> dict[str, dict[str, float]]:
    """Each contrast's coefficients by measure, under its label, or else under its own text."""
    result = {}
    for text in map(as_typed, texts):
        label, _, expression = text.partition("=")
        label = " ".join(label.split())
        if not label or label in result:
            raise InputError(f"--contrast '{text}' needs a name of its own, as in gap=a-b.")
        result[label] = _coefficients(expression if "=" in text else label, names)
    return result


def targets(texts: Sequence[str]) -> dict[str, str]:
    """Each expression under its name, or else under its own text. An = within brackets is a comparison."""
    result: dict[str, str] = {}
    for text in map(as_typed, texts):
        named = re.fullmatch(r"(?s)([^=(]*)=(.*)", text)
        name, expression = (" ".join(named[1].split()), named[2]) if named else (text.strip(), text)
        if not name or name in result:
            raise InputError(f"--target '{text}' needs a name of its own, as in 'p90=quantile(wait, 0.9)'.")
        result[name] = expression.strip()
    return result


def formulas(expressions: Sequence[str], assignments: Sequence[str]) -> list[str]:
    """The texts that may name columns: the expressions, or without any, the names in NAME=VALUE lists."""
    return list(expressions) or [item.partition("=")[0] for item in items(assignments) if "=" in item]


def check_plot_path(path: Path | None, inputs: Sequence[Path]) -> None:
    """Before a long read, not after it."""
    if path is None:
        return
    check_output(path, inputs)
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"--plot {path}: end the name with one of {', '.join(PLOT_SUFFIXES)}.")


def _coefficients(expression: str, names: Sequence[str]) -> dict[str, float]:
    """A contrast's coefficients, in the order in which it names the measures."""
    # A measure may be called 2 or a-b, so its place in a term tells it from a number or a difference.
    term = (
        rf"\s*(?:[-+]\s*)?(?:{DECIMAL}\s*\*\s*)?({any_name_in(expression, names)})\s*(?:[*/]\s*{DECIMAL}\s*)?"
    )
    # In a bare sum only a sign ends a term, so that a-b/c can be a less the measure b/c.
    rest = re.sub(rf"^(?:{term}(?=[-+]|$))*", "", expression)
    ends = f"-+*/){MINUS_SIGN}" if rest else "-+"
    grammar = Grammar(ARITHMETIC, names=re.compile(rf"{term}(?=[{ends}]|$)"))

    def leaf(node: Name | float) -> _Linear:
        if isinstance(node, Name):
            return {node.text: 1.0} if node.text in names else None
        return node

    try:
        result = fold(parse(expression, grammar), leaf, _combined)
    except ParameterError:
        result = None
    except ZeroDivisionError:
        result = {}
    if not isinstance(result, dict):
        raise InputError(
            f"--contrast: cannot read '{rest}'. Write a sum of terms such as a, 0.5*a or (a+b)/2, "
            f"where a and b are among: {', '.join(names)}."
        )
    if not all(map(math.isfinite, result.values())) or not any(result.values()):
        raise InputError(f"--contrast '{expression}': the coefficients must be finite, and not all zero.")
    return {name: value or 0.0 for name, value in result.items()}  # never -0.0


def _combined(node: Operation, operands: list[_Linear]) -> _Linear:
    apply = ARITHMETIC[node.name]
    match node.name, *operands:
        case [_, float()] | [_, float(), float()]:
            return apply(*operands)
        case [_, dict(terms)] | ["*" | "/", dict(terms), float()]:
            return {name: apply(value, *operands[1:]) for name, value in terms.items()}
        case ["*", float(factor), dict(terms)]:
            return {name: factor * value for name, value in terms.items()}
        case ["+" | "-", dict(terms), dict(others)]:
            terms |= {name: apply(terms.get(name, 0.0), value) for name, value in others.items()}
            return terms
    return None


def _pairs(texts: Sequence[str], flag: str, form: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{flag} takes {form}, not '{text}'.")
        if key in pairs:
            raise InputError(f"{flag} gives '{key}' twice. Remove one.")
        pairs[key] = value
    return pairs


def _check_names(given: Sequence[str], names: Sequence[str], flag: str) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{flag}: {unknown_name('name', name, names)}")


def _number(text: str, flag: str) -> float:
    """A decimal or a fraction such as 1/3."""
    top, _, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag}: '{text}' is not a finite number.")
    return value
