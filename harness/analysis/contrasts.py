"""The contrasts among a set of cells that measure main effects and two-factor interactions."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from harness.design.sections import Label

Codes = NDArray[np.int64]
# Three-factor aliases are sought only in designs with at most this many factors.
MOST_FACTORS_FOR_TRIPLES = 8


@dataclass(frozen=True, eq=False)
class Contrast:
    """The mean of the `high` cells less the mean of the `low` cells."""

    factors: tuple[str, ...]
    description: str
    high: Codes
    low: Codes
    aliases: str


def contrasts(cells: Sequence[dict[str, Label]], levels: dict[str, list[Label]]) -> list[Contrast]:
    """Each level is set against the factor's first. An interaction uses each factor's first and last."""
    present, codes = {}, {}
    for name, labels in levels.items():
        used = {cell[name] for cell in cells}
        if len(used) > 1:
            present[name] = [label for label in labels if label in used]
            position = {label: index for index, label in enumerate(present[name])}
            codes[name] = np.array([position[cell[name]] for cell in cells])
    ends = {name: (code == code.max()).astype(np.int64) - (code == 0) for name, code in codes.items()}
    orders = (1, 2, 3) if len(codes) <= MOST_FACTORS_FOR_TRIPLES else (1, 2)
    signs = {
        term: np.prod([ends[name] for name in term], axis=0)
        for order in orders
        for term in combinations(codes, order)
    }
    found = []
    for term, sign in signs.items():
        if len(term) == 1:
            name, labels = term[0], present[term[0]]
            aliases = _aliases(term, signs, codes)
            by_level = np.split(
                np.argsort(codes[name], kind="stable"), np.cumsum(np.bincount(codes[name]))[:-1]
            )
            for label, cells_at_level in zip(labels[1:], by_level[1:], strict=True):
                found.append(Contrast(term, f"{label} vs {labels[0]}", cells_at_level, by_level[0], aliases))
        elif len(term) == 2 and len(set(zip(*(ends[name][sign != 0] for name in term), strict=True))) == 4:
            description = " by ".join(f"{present[name][-1]} vs {present[name][0]}" for name in term)
            high, low = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
            found.append(Contrast(term, description, high, low, _aliases(term, signs, codes)))
    return found


def _aliases(term: tuple[str, ...], signs: dict[tuple[str, ...], Codes], codes: dict[str, Codes]) -> str:
    own, names = signs[term], []
    for other, sign in signs.items():
        if other == term:
            continue
        if np.array_equal(sign, own):
            names.append(":".join(other))
        elif np.array_equal(sign, -own):
            names.append("minus " + ":".join(other))
        elif len(term) == len(other) == 1 and not _balanced(codes[term[0]], codes[other[0]]):
            names.append(f"partly {other[0]}")
    return "; ".join(names)


def _balanced(first: Codes, second: Codes) -> bool:
    """Whether the second factor's levels occur in the same proportions at each level of the first."""
    shape = (first.max() + 1, second.max() + 1)
    if shape[0] * shape[1] > len(first):
        return False
    counts = np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)
    return bool((counts * len(first) == np.outer(counts.sum(axis=1), counts.sum(axis=0))).all())
