"""A model that is written as a Python generator, which yields one step after another."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from generators.core.output import Output, default_names
from generators.core.parameters import ParameterError


def yields(target: Any) -> bool:
    """A decorator may pass the steps on or collect them. If it must be told how many, it collects them."""
    if not inspect.isgeneratorfunction(inner := inspect.unwrap(target)):
        return inspect.isgeneratorfunction(target)
    told_steps = any(
        each.name == "steps" or (each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD)
        for each in list(inspect.signature(inner).parameters.values())[1:2]
    )
    return inspect.isgeneratorfunction(target) or not told_steps


def _by_name(step: Any) -> Mapping[Any, Any] | None:
    if hasattr(step, "keys"):
        return step
    if hasattr(step, "_asdict"):
        return step._asdict()
    return {each.name: getattr(step, each.name) for each in fields(step)} if is_dataclass(step) else None


def _values(step: Any, names: tuple[str, ...]) -> list[float]:
    """Copied at once, since a model may change one object and yield it again."""
    named = _by_name(step)
    if named is None:
        values = list(step) if isinstance(step, tuple | list) or np.ndim(step) else [step]
    elif lacking := [name for name in names if name not in named]:
        raise ValueError(f"a step has no '{lacking[0]}'. Yield the same keys each time, as text")
    else:
        values = [named[name] for name in names]
    if len(values) != len(names):
        raise ValueError(f"a step has {len(values)} values, but the measures are {', '.join(names)}")
    try:
        return [float(value) for value in values]
    except (TypeError, ValueError):
        raise ValueError(
            f"a step is {repr(step)[:80]}, which holds more than numbers. Yield a number, or a tuple or "
            "dict of numbers. Of a dict, names chooses the keys to keep"
        ) from None


def keys_yielded(steps: Iterator[Any]) -> tuple[str, ...]:
    """The first step's keys, whatever they hold. A step of plain values has none."""
    named = _by_name(next(steps, None))
    return () if named is None else tuple(map(str, named.keys()))


def names_yielded(steps: Iterator[Any]) -> tuple[str, ...]:
    """The measures, as the first step shows them."""
    for step in steps:
        named = _by_name(step)
        size = len(step) if isinstance(step, tuple | list) else np.size(step)
        names = default_names(size) if named is None else tuple(map(str, named.keys()))
        try:
            if _values(step, names):
                return names
        except ValueError as error:
            raise ParameterError(f"{error}.", "type") from None
        break
    raise ParameterError(
        "its first run yields no value. Yield each step's, or list the measures as names.", "type"
    )


@dataclass
class YieldedSteps:
    steps: Iterator[Any]
    names: tuple[str, ...]
    count: int = 0

    def up_to(self, steps: int) -> Output:
        # Straight into an array, since lists of floats would take many times the room.
        rows = (_values(step, self.names) for step in islice(self.steps, steps))
        table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, len(self.names))
        self.count += len(table)
        return Output(table, names=self.names)

    def draw(self, steps: int) -> Output:
        if len(output := self.up_to(steps)) < steps:
            raise ValueError(
                f"the generator ended after {self.count:,} steps, and more were wanted. Let it go on "
                "for ever, or add horizon: finite if its runs end of themselves"
            )
        return output
