"""Validated, immutable parameters, and errors that point at one of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher

from pydantic import BaseModel, ConfigDict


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
    """A message for a name that is not among the valid ones, with the nearest of them."""
    choices = list(valid)
    likeness = {
        each: SequenceMatcher(None, str(name).lower()[:200], each.lower()).ratio() for each in choices
    }
    nearest = max(choices, key=likeness.__getitem__, default=None)
    message = f"unknown {kind} '{name}'."
    if nearest is not None and likeness[nearest] >= 0.55:
        message += f" Did you mean '{nearest}'?"
    if not choices:
        return f"{message} There are none here."
    return f"{message} Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."
