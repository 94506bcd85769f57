"""Describes a set of cells in a few words, such as "at load = 0.5, n ≥ 2000"."""

import math
from collections.abc import Collection, Mapping, Sequence

from harness.design.schema import Label
from harness.report.wording import in_words
from harness.store.manifest import CellRecord

_MOST_TERMS, _MOST_CONDITIONS = 2, 4
Term = Mapping[str, Sequence[Label]]  # the levels that it allows, for each factor that it names


def describe_cells(chosen: Collection[int], among: Sequence[CellRecord], factors: Sequence[str]) -> str:
    """Words that fit the cells with these numbers and no others, or else a count of them."""
    if len(chosen) == len(among):
        return "in every cell" if len(among) > 1 else ""
    levels = {name: _ordered([cell.levels[name] for cell in among]) for name in factors}
    others = [cell for cell in among if cell.number not in chosen]
    left, terms = [cell for cell in among if cell.number in chosen], list[Term]()
    while left and len(terms) < _MOST_TERMS:
        terms.append(_widest(left[0], among, others, levels))
        left = [cell for cell in left if not _fits(cell, terms[-1])]
    is_exact = not left and not any(_fits(cell, term) for cell in others for term in terms)
    if not is_exact or (len(terms) > 1 and sum(map(len, terms)) > _MOST_CONDITIONS):
        return f"in {len(chosen):,} of {len(among):,} cells"
    named = (", ".join(_condition(name, term[name], levels[name]) for name in term) for term in terms)
    return " and ".join(f"at {words}" for words in named)


def _are_numbers(levels: Sequence[Label]) -> bool:
    return all(type(level) in (int, float) for level in levels)


def _ordered(levels: list[Label]) -> list[Label]:
    distinct = list(dict.fromkeys(levels))
    return sorted(distinct, key=float) if _are_numbers(distinct) else distinct


def _fits(cell: CellRecord, term: Term) -> bool:
    return all(cell.levels[name] in allowed for name, allowed in term.items())


def _widest(
    cell: CellRecord, among: Sequence[CellRecord], others: Sequence[CellRecord], levels: Term
) -> Term:
    """The cell's own levels, with each factor dropped or widened as far as lets in none of the `others`."""
    term: dict[str, Sequence[Label]] = {name: [cell.levels[name]] for name in levels}

    def barred(name: str) -> set[Label]:
        rest = {key: allowed for key, allowed in term.items() if key != name}
        return {other.levels[name] for other in others if _fits(other, rest)}

    for name in levels:
        if not barred(name):
            del term[name]
    for name in list(term):
        out, own = barred(name), cell.levels[name]
        free = [level for level in levels[name] if level not in out]
        is_short = len(free) <= 2 or _is_an_end(free, levels[name])
        if own in free and is_short and _was_run(term | {name: free}, among):
            term[name] = free
    return term


def _was_run(term: Term, cells: Sequence[CellRecord]) -> bool:
    """Whether the design has a cell for every combination of levels that the term names."""
    combinations = {tuple(cell.levels[name] for name in term) for cell in cells if _fits(cell, term)}
    return len(combinations) == math.prod(map(len, term.values()))


def _is_an_end(allowed: Sequence[Label], levels: Sequence[Label]) -> bool:
    return _are_numbers(levels) and allowed in (levels[: len(allowed)], levels[-len(allowed) :])


def _condition(name: str, allowed: Sequence[Label], levels: Sequence[Label]) -> str:
    if len(allowed) > 1 and _is_an_end(allowed, levels):
        bound = f"≥ {allowed[0]}" if allowed[-1] == levels[-1] else f"≤ {allowed[-1]}"
        return f"{in_words(name)} {bound}"
    return f"{in_words(name)} = {' or '.join(map(str, allowed))}"
