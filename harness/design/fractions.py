"""Two-level fractional factorials, from generators such as D = -ABC."""

import itertools
import math
import re

from generators.core.parameters import ParameterError, unknown_name
from harness.design.limits import MAX_CELLS

# I stands for the identity, as is usual.
LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"


def fraction_signs(relations: list[str], level_counts: dict[str, int]) -> list[dict[str, int]]:
    """A row of -1 (first level) and +1 (second level) for each run. Letters go to the factors in order."""
    names = list(level_counts)
    for name, count in level_counts.items():
        if count != 2:
            raise ParameterError(f"a fraction needs two levels of every factor, but '{name}' has {count}.")
    derived: dict[str, tuple[int, list[str]]] = {}
    for position, text in enumerate(relations):
        for relation in re.split("[,;]", text):
            try:
                name, sign, word = _parse(relation, names)
            except ValueError as error:
                raise ParameterError(str(error), position) from None
            if name in derived or name in word or any(name in earlier for _, earlier in derived.values()):
                raise ParameterError(
                    f"'{name}' is defined twice or used before it is defined. Reorder.", position
                )
            derived[name] = (sign, word)
    free = [name for name in names if name not in derived]
    if 2 ** len(free) > MAX_CELLS:
        raise ParameterError(f"{2 ** len(free):,} cells are over the limit of {MAX_CELLS:,}. Add generators.")
    rows = []
    for signs in itertools.product((-1, 1), repeat=len(free)):
        row = dict(zip(free, signs, strict=True))
        for name, (sign, word) in derived.items():
            row[name] = sign * math.prod(row[factor] for factor in word)
        rows.append({name: row[name] for name in names})
    return rows


def _parse(relation: str, names: list[str]) -> tuple[str, int, list[str]]:
    match = re.fullmatch(r"\s*([^=]+?)\s*=\s*([-+\N{MINUS SIGN}]?)\s*([^=]+?)\s*", relation)
    if not match:
        raise ValueError(
            f"cannot read '{relation.strip()}'. Write a generator as D = -ABC, or with names as d = a*b."
        )
    left, sign, right = match.groups()
    known = {**dict(zip(LETTERS, names, strict=False)), **{name: name for name in names}}
    parts = [part.strip() for part in right.split("*")]
    symbols = [
        symbol for part in parts for symbol in (part if part not in known and part.isupper() else [part])
    ]
    if left == "I" and left not in known:
        left = symbols.pop()
    for symbol in (left, *symbols):
        if symbol not in known:
            raise ValueError(unknown_name("factor", symbol, known))
    word = [known[symbol] for symbol in symbols]
    if not word or len(set(word)) < len(word):
        raise ValueError(f"in '{relation.strip()}', name each factor once, and at least two in all.")
    return known[left], 1 if sign in ("", "+") else -1, word
