"""Mappings and lists that remember where each of their values was written."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from generators.core.parameters import ParameterError
from harness.design.vocabulary import MAX_DEPTH, MAX_VALUES
from harness.errors import InputError


@dataclass(frozen=True)
class Location:
    file: str
    line: int | None = None
    key: str = ""
    used_at: "Location | None" = None  # where a $reference brought this value in

    def __str__(self) -> str:
        parts = [self.file, f"line {self.line}" if self.line else "", self.key]
        text = ", ".join(part for part in parts if part)
        if self.used_at:
            line = f" on line {self.used_at.line}" if self.used_at.line else ""
            text += f" (used as {self.used_at.key}{line})"
        return text

    def child(self, key: Any, line: int | None, in_list: bool) -> "Location":
        return Location(self.file, line, f"{self.key}[{key}]" if in_list else f"{self.key}.{key}".lstrip("."))

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")


class LocatedDict(dict[Any, Any]):
    def __init__(self, location: Location) -> None:
        super().__init__()
        self.location = location
        self.locations: dict[Any, Location] = {}

    def put(self, key: Any, value: Any, location: Location) -> None:
        self[key], self.locations[key] = value, location


class LocatedList(list[Any]):
    def __init__(self, location: Location) -> None:
        super().__init__()
        self.location = location
        self.locations: dict[Any, Location] = {}

    def put(self, key: Any, value: Any, location: Location) -> None:
        self.locations[len(self)] = location
        self.append(value)


Located = LocatedDict | LocatedList


def entries(container: Any) -> Iterable[tuple[Any, Any]]:
    return container.items() if isinstance(container, Mapping) else enumerate(container)


def location_of(root: Located, *key: Any) -> Location:
    """The location of the deepest part of `key` that exists."""
    value: Any = root
    location = root.location
    for part in key:
        if not isinstance(value, LocatedDict | LocatedList) or part not in value.locations:
            break
        location, value = value.locations[part], value[part]
    return location


@contextmanager
def errors_at(root: Located, *key: Any, suffix: str = "") -> Iterator[None]:
    """Report a ParameterError about the value at `key` with its file, line and key."""
    try:
        yield
    except ParameterError as error:
        raise location_of(root, *key, *error.key).error(f"{error}{suffix}") from None


def without_locations(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_locations(item) for key, item in value.items()}
    return [without_locations(item) for item in value] if isinstance(value, list) else value


def locate(design: Mapping[str, Any]) -> LocatedDict:
    """A design given in Python, in the form that a file's would have."""
    budget = MAX_VALUES

    def convert(value: Any, location: Location, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > MAX_DEPTH:
            raise location.error(
                f"the limit is {MAX_VALUES:,} values, nested {MAX_DEPTH} deep. Split the design."
            )
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping | list | tuple | range):
            result = LocatedDict(location) if isinstance(value, Mapping) else LocatedList(location)
            for key, item in entries(value):
                inner = location.child(key, None, isinstance(result, list))
                result.put(key, convert(item, inner, depth + 1), inner)
            return result
        if isinstance(value, PurePath):
            return str(value)
        if value is None or isinstance(value, str | int | float) or callable(value):
            return value
        raise location.error(
            f"a {type(value).__name__} cannot stand in a design. Use numbers, text, lists or dicts."
        )

    return convert(design, Location("design"), 0)
