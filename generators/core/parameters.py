"""Validated, immutable parameters, and errors that point at one of them."""

import math
import re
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
    """A message for a name that is not among the valid ones, with the nearest of them if any is near."""
    choices = list(valid)
    message = f"unknown {kind} '{name}'."
    if isinstance(name, str) and (nearest := nearest_name(name, choices)):
        message += f" Did you mean '{nearest}'?"
    if not choices:
        return f"{message} There are none here."
    return f"{message} Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."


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
