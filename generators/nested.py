"""A generator as the parameter of another."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, SerializationInfo

from generators.core.base import Generator
from generators.core.parameters import ParameterError, keys_of, known
from generators.registry import generator_class, type_name


def _build(value: object) -> Generator:
    if isinstance(value, Generator):
        return value
    given = {"type": value} if isinstance(value, str) else value
    if not isinstance(given, Mapping) or "type" not in given:
        raise ParameterError("give a generator with its type, as in {type: mm1, load: 0.5}.")
    model = generator_class(given["type"])
    parameters = {key: value for key, value in given.items() if key != "type"}
    for key in parameters:
        known("key", key, keys_of(model), key)
    return model.model_validate(parameters)


def _dump(generator: Generator, info: SerializationInfo) -> dict[str, Any]:
    parameters = generator.model_dump(mode=info.mode, exclude_defaults=info.exclude_defaults)
    return {"type": type_name(generator), **parameters}


def nested_identity(generator: Generator) -> dict[str, Any]:
    return {"type": type_name(generator), **generator.identity()}


Nested = Annotated[Generator, BeforeValidator(_build), PlainSerializer(_dump)]
