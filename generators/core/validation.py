"""Validators for a function's parameters, and Pydantic's complaints in plain words and tied to their key."""

import inspect
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, get_args, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from generators.core.parameters import ParameterError, Parameters, keys_of, unknown_name

Key = tuple[str | int, ...]


class _AnyParameters(Parameters):
    model_config = ConfigDict(arbitrary_types_allowed=True)


class _OpenParameters(_AnyParameters):
    model_config = ConfigDict(extra="allow")


def signature_model(
    function: Callable[..., Any], skip: int, supplied: Container[str] = ()
) -> type[Parameters]:
    """A validator for a function's parameters, bar the first `skip` and those that the caller supplies."""
    try:
        hints = get_type_hints(
            inspect.getattr_static(function, "__init__") if isinstance(function, type) else function,
            include_extras=True,
        )
    except (NameError, TypeError):  # a user's annotations need not resolve
        hints = {}
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    fields: dict[str, Any] = {}
    for each in parameters:
        if each.name not in supplied and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            hint, default = hints.get(each.name, Any), ... if each.default is each.empty else each.default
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
def plain_errors(given: Any, *models: type[BaseModel]) -> Iterator[None]:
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
    if len(alike) == 1 and error["type"] == "literal_error" and "'" in context["expected"]:
        return ParameterError(
            unknown_name("value", error["input"], context["expected"].split("'")[1::2]), *key
        )
    wanted = " or ".join(dict.fromkeys(_expectation(e) for e in alike))
    found = "nothing" if error["input"] is None else repr(error["input"])
    return ParameterError(
        f"should {wanted}, but is {found if len(found) < 60 else found[:57] + '...'}.", *key
    )


def _expectation(error: Mapping[str, Any]) -> str:
    plain = {
        "model_type": "be a mapping of keys to values",
        "dict_type": "be a mapping of keys to values",
        "list_type": "be a list, as in [a, b]",
        "tuple_type": "be a list, as in [a, b]",
        "int_parsing": "be a whole number such as 10000, 10_000 or 1e4",
        "int_from_float": "be a whole number",
        "float_parsing": "be a number such as 0.95",
        "string_type": "be text",
    }
    return plain.get(error["type"]) or error["msg"].split("should ", 1)[-1].split(" after validation")[0]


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
    for position, part in enumerate(key):
        if isinstance(part, str):
            field = model.model_fields.get(part)
            nested = _models_in(field.annotation) if field else []
            return [name for each in nested for name in _keys_at(each, key[position + 1 :])]
    return keys_of(model)


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
