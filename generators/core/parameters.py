"""Validated, immutable parameters, short ways to give a matrix, and clear errors that point at one."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from difflib import SequenceMatcher
from functools import partial
from numbers import Real
from typing import Any, Literal, TypeGuard, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model


class Parameters(BaseModel):
    """Base of every set of options: unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def keys_of(model: type[BaseModel]) -> list[str]:
    """The names by which a model's parameters are given."""
    return [field.alias or name for name, field in model.model_fields.items()]


class ParameterError(ValueError):
    """A bad value. `key` is the path to it, from which a design file's line is found."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


def require_sum_of_one(probabilities: Sequence[float], key: str) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ParameterError(f"{key} must sum to 1, not {total:.7g}. Divide each value by the sum.", key)


def refuse_unused(parameters: Parameters, choice: str, users: Mapping[str, Sequence[str]]) -> None:
    """Refuse a parameter that the value of `choice` would ignore. `users` lists the values that read each."""
    chosen = getattr(parameters, choice)
    for key, readers in users.items():
        if getattr(parameters, key) is not None and chosen not in readers:
            raise ParameterError(
                f"{key} has no effect when {choice} is {chosen}. "
                f"Remove it, or set {choice} to {' or '.join(readers)}.",
                key,
            )


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """A message for a name that is not among the valid ones, with the nearest of them if any is near."""
    choices = list(valid)
    message = f"unknown {kind} '{name}'."
    if isinstance(name, str) and (nearest := nearest_name(name, choices)):
        message += f" Did you mean '{nearest}'?"
    if not choices:
        return f"{message} There are none here."
    return f"{message} Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."


def known(kind: str, name: Any, valid: Collection[str], *key: str | int) -> str:
    if not isinstance(name, str) or name not in valid:
        raise ParameterError(unknown_name(kind, name, valid), *key)
    return name


def nearest_name(name: str, choices: Sequence[str]) -> str | None:
    """A choice that the name abbreviates, misses by one slip of the fingers, or nearly spells."""
    typed, ranks = _letters(name), {}
    for choice in choices:
        meant = _letters(choice)
        likeness = SequenceMatcher(None, typed, meant).ratio()
        abbreviates = len(typed) > 2 and meant.startswith(typed)
        if choice != name and (likeness >= 0.8 or abbreviates or _one_slip_apart(typed, meant)):
            ranks[choice] = sorted(typed) == sorted(meant), likeness
    return max(ranks, key=ranks.__getitem__, default=None)


def _letters(name: str) -> str:
    return re.sub(r"[-_$\s]", "", name.lower()[:200])


def _one_slip_apart(first: str, second: str) -> bool:
    """Whether they are alike once each has lost at most one letter."""
    shortened = [{word, *(word[:at] + word[at + 1 :] for at in range(len(word)))} for word in (first, second)]
    return any(len(rest) > 1 or rest in (first, second) for rest in shortened[0] & shortened[1] if rest)


Matrix = tuple[tuple[float, ...], ...]
LARGEST_DIMENSION = 1000
MATRIX_FORMS = "its rows, a number (times the identity), {diagonal: [...]}, {decay: r} or {file: a.csv}"


def is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_list(value: Any) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, Sized) and not isinstance(value, str | Mapping)


def tidy(value: float) -> float:
    """Without the last digits' rounding error, as a person would write it: 0.729 for 0.9 ** 3."""
    short = float(f"{value:.12g}")
    return short if math.isclose(short, value, rel_tol=1e-14) else value


def dimension_of(stated: Any, values: Iterable[Any]) -> int | None:
    """The stated dimension, or else the size of the first matrix or vector that shows one."""
    lists = (value.get("diagonal") if isinstance(value, Mapping) else value for value in values)
    size = next((len(value) for value in lists if is_list(value) and len(value)), None)
    if stated is None:
        return size
    if isinstance(stated, str) and stated.isdecimal():
        stated = int(stated)
    if stated not in range(1, LARGEST_DIMENSION + 1):
        raise ParameterError(
            f"should be a whole number from 1 to {LARGEST_DIMENSION}, but is {stated!r}.", "dimension"
        )
    if size not in (None, stated):
        raise ParameterError(
            f"dimension is {stated}, but a matrix or vector here is of size {size}. Make them agree.",
            "dimension",
        )
    return int(stated)


def vector(value: Any, dimension: int | None) -> Any:
    """A number stands for itself in every coordinate."""
    return [value] * (dimension or 1) if is_real(value) else value


def matrix(value: Any, dimension: int | None, *key: str | int) -> Any:
    """The rows of a matrix given in any of MATRIX_FORMS but a file. Numbers alone are of one dimension."""
    if is_real(value):
        value = {"diagonal": value}
    if not isinstance(value, Mapping):
        if isinstance(value, str) or (is_list(value) and any(map(is_real, value))):
            raise ParameterError(f"a matrix stands here. Give {MATRIX_FORMS}.", *key)
        return value
    for form in value:
        if form not in ("diagonal", "decay", "file"):
            raise ParameterError(unknown_name("key", form, ("diagonal", "decay", "file")), *key, form)
    if len(value) != 1 or "file" in value:
        raise ParameterError(f"give a matrix as one of {MATRIX_FORMS}.", *key)
    if "diagonal" in value:
        entries = vector(value["diagonal"], dimension)
        if (
            not is_list(entries)
            or not 0 < len(entries) <= LARGEST_DIMENSION
            or not all(map(is_real, entries))
        ):
            raise ParameterError(f"should be a list of 1 to {LARGEST_DIMENSION} numbers.", *key, "diagonal")
        return np.diag(entries).tolist()
    if not is_real(value["decay"]) or not abs(value["decay"]) <= 1:
        raise ParameterError("should be a number r from -1 to 1. Entry [i, j] is r^|i - j|.", *key, "decay")
    if dimension is None:
        raise ParameterError("nothing shows the size of this matrix. Add dimension to the model.", *key)
    powers = [tidy(value["decay"] ** gap) for gap in range(dimension)]
    return [[powers[abs(row - column)] for column in range(dimension)] for row in range(dimension)]


Key = tuple[str | int, ...]


class _AnyParameters(Parameters):
    model_config = ConfigDict(arbitrary_types_allowed=True)


class _OpenParameters(_AnyParameters):
    model_config = ConfigDict(extra="allow")


def signature_model(
    function: Callable[..., Any], skip: int, supplied: Container[str] = (), unchecked: Container[str] = ()
) -> type[Parameters]:
    """A validator for a function's parameters, bar the first `skip` and those that the caller supplies."""
    try:
        hints = get_type_hints(
            inspect.getattr_static(function, "__init__") if isinstance(function, type) else function,
            include_extras=True,
        )
    except (NameError, TypeError):  # a user's annotations need not resolve
        hints = {}
    signature = inspect.signature(function, follow_wrapped=not isinstance(function, partial))
    parameters, fields = list(signature.parameters.values())[skip:], dict[str, Any]()
    for each in parameters:
        if each.name not in supplied and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            hint, default = hints.get(each.name, Any), ... if each.default is each.empty else each.default
            hint = Any if each.name in unchecked else hint
            if each.name.startswith(("_", "model_")) or each.name in (*dir(BaseModel), "Config"):
                fields[f"parameter {each.name}"] = hint, Field(default, alias=each.name)  # Pydantic's names
            else:
                fields[each.name] = hint, default
    is_open = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return create_model("Options", __base__=_OpenParameters if is_open else _AnyParameters, **fields)


def validated(model: type[Parameters], given: Mapping[str, Any]) -> dict[str, Any]:
    """The values with their defaults, under the names by which they are given."""
    checked = model.model_validate(given)
    return dict(zip(keys_of(model), vars(checked).values(), strict=True)) | (checked.model_extra or {})


@contextmanager
def as_parameter_errors(given: Any, *models: type[BaseModel]) -> Iterator[None]:
    """Turn a ValidationError about `given` into a ParameterError. `models` supply names to suggest."""
    try:
        yield
    except ValidationError as failure:
        raise _explain(failure, given, models) from None


def _explain(failure: ValidationError, given: Any, models: Sequence[type[BaseModel]]) -> ParameterError:
    errors = failure.errors(include_url=False)
    # A misspelt key also makes the right one missing, and a union fails once for each member:
    # the unknown key and the deepest complaint are the useful ones.
    error = max(errors, key=lambda e: (e["type"] == "extra_forbidden", len(_follow(given, e["loc"]))))
    key, context = _follow(given, error["loc"]), error.get("ctx", {})
    if isinstance(cause := context.get("error"), Exception):
        return ParameterError(str(cause), *key, *getattr(cause, "key", ()))
    if error["type"] in ("extra_forbidden", "invalid_key"):
        valid = [name for model in models for name in _keys_at(model, key[:-1])]
        return ParameterError(unknown_name("key", key[-1], dict.fromkeys(valid)), *key)
    if error["type"] == "missing":
        return ParameterError(f"'{error['loc'][-1]}' is missing. Add it.", *key)
    alike = [e for e in errors if _follow(given, e["loc"]) == key]
    if len(alike) == 1 and error["type"] == "literal_error":
        choices = [choice for model in models for choice in _choices_at(model, key)]
        if choices:
            return ParameterError(unknown_name("value", error["input"], dict.fromkeys(choices)), *key)
    wanted = " or ".join(dict.fromkeys(_expectation(e) for e in alike))
    found = "nothing" if error["input"] is None else repr(error["input"])
    return ParameterError(
        f"should {wanted}, but is {found if len(found) < 60 else found[:57] + '...'}.", *key
    )


# What a value should do, by Pydantic's type of error. The fields are those of that error's context.
_EXPECTATIONS = {
    "model_type": "be a mapping of keys to values",
    "dict_type": "be a mapping of keys to values",
    "missing": "have all the keys that it needs",
    "list_type": "be a list, as in [a, b]",
    "tuple_type": "be a list, as in [a, b]",
    "int_type": "be a valid integer",
    "int_parsing": "be a whole number such as 10000, 10_000 or 1e4",
    "int_parsing_size": "be a smaller whole number",
    "int_from_float": "be a whole number",
    "float_type": "be a valid number",
    "float_parsing": "be a number such as 0.95",
    "finite_number": "be a finite number",
    "bool_type": "be true or false",
    "bool_parsing": "be true or false",
    "string_type": "be text",
    "string_pattern_mismatch": "match pattern '{pattern}'",
    "string_too_short": "have a length of at least {min_length}",
    "too_short": "have a length of at least {min_length}",
    "too_long": "have a length of at most {max_length}",
    "greater_than": "be greater than {gt}",
    "greater_than_equal": "be greater than or equal to {ge}",
    "less_than": "be less than {lt}",
    "less_than_equal": "be less than or equal to {le}",
    "literal_error": "be {expected}",
    "enum": "be {expected}",
    "is_instance_of": "be an instance of {class}",
}


def _expectation(error: Mapping[str, Any]) -> str:
    if error["type"] not in _EXPECTATIONS:
        return f"be valid ({error['msg']})"
    context = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in error.get("ctx", {}).items()
    }
    return _EXPECTATIONS[error["type"]].format_map(context)


def _follow(value: Any, location: Key) -> Key:
    """The part of a Pydantic location that exists in the input, without the names of union members."""
    key: list[str | int] = []
    for part in location:
        in_mapping = isinstance(value, Mapping) and part in value
        if in_mapping or (isinstance(value, list | tuple) and isinstance(part, int) and part < len(value)):
            key.append(part)
            value = value[part]
    return tuple(key)


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    return [name for kind in _types_at(model, key) if _is_model(kind) for name in keys_of(kind)]


def _choices_at(model: type[BaseModel], key: Key) -> list[str]:
    literals = (kind for kind in _types_at(model, key) if get_origin(kind) is Literal)
    return [choice for kind in literals for choice in get_args(kind) if isinstance(choice, str)]


def _types_at(model: type[BaseModel], key: Key) -> list[Any]:
    """The types that the value at `key`, or an item of it, may have."""
    kinds: list[Any] = [model]
    for part in key:
        if isinstance(part, str):
            kinds = [
                kind
                for each in filter(_is_model, kinds)
                for name, field in each.model_fields.items()
                if part == (field.alias or name)
                for kind in _types_in(field.annotation)
            ]
    return kinds


def _types_in(annotation: Any) -> list[Any]:
    if not get_args(annotation) or get_origin(annotation) is Literal:
        return [annotation]
    return [kind for argument in get_args(annotation) for kind in _types_in(argument)]


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
