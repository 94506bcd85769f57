"""How a design's cells are shared among figures and panels, so that each is shown and none is averaged."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from harness.report.wording import cell_name, in_words, naming_factors
from harness.store.manifest import CellRecord, Manifest

MOST_PANELS, MOST_FIGURES = 12, 2
_MOST_GROUPS = 4
# A figure of named rows holds this many marks, and never more rows than the second number.
_MOST_MARKS, _MOST_ROWS = 160, 40
_BETWEEN = " · "


@dataclass(frozen=True)
class Panel:
    title: str
    cells: dict[int, float | str]  # by number, each with its level of a numeric factor or its row's name


@dataclass(frozen=True)
class Plate:
    """One figure: curves against a numeric factor, or else a named row for each cell."""

    axis: str  # the factor, or the factors whose levels name the rows
    curves: bool
    panels: list[Panel]

    @property
    def cells(self) -> list[int]:
        return [number for panel in self.panels for number in panel.cells]


def arrange(manifest: Manifest, interest: Mapping[int, float]) -> list[Plate]:
    """Curves where a numeric factor allows them, and rows for the other cells.

    Of a design too large to show whole, the cells of most `interest` are kept.
    """
    factors = naming_factors(manifest)
    across, curves = _best_curves(manifest, factors)
    others = [name for name in factors if name != across]
    on_curves = {cell.number for group in curves for cell in group}
    kept = sorted(curves, key=lambda group: -max(interest[cell.number] for cell in group))
    panels = [
        Panel(cell_name(group[0].levels, others), {cell.number: float(cell.levels[across]) for cell in group})
        for group in sorted(kept[: MOST_PANELS * MOST_FIGURES], key=lambda group: group[0].number)
    ]
    sheets = [Plate(in_words(across), True, part) for part in _parts(panels, MOST_PANELS)]
    most = most_rows(manifest)
    rest = most_interesting([c for c in manifest.cells if c.number not in on_curves], interest, most * 2)
    return sheets + [_in_groups(part, factors) for part in _parts(rest, most)]


def named_rows(cells: Sequence[CellRecord], factors: Sequence[str]) -> Plate:
    """Levels that all the cells share go in the title."""
    varying = [name for name in factors if len({cell.levels[name] for cell in cells}) > 1]
    title = cell_name(cells[0].levels, [name for name in factors if name not in varying])
    return Plate(_BETWEEN.join(map(in_words, varying)), False, [Panel(title, _names(cells, varying))])


def most_rows(manifest: Manifest) -> int:
    return max(4, min(_MOST_ROWS, _MOST_MARKS // max(len(cell.series) for cell in manifest.cells)))


def most_interesting(
    cells: Sequence[CellRecord], interest: Mapping[int, float], count: int
) -> list[CellRecord]:
    return sorted(sorted(cells, key=lambda c: -interest[c.number])[:count], key=lambda c: c.number)


def _best_curves(manifest: Manifest, factors: list[str]) -> tuple[str, list[list[CellRecord]]]:
    """The numeric factor that joins most cells to a neighbour, and the groups that differ in it alone."""
    choices: dict[str, list[list[CellRecord]]] = {}
    for name in (name for name in factors if _is_an_amount(manifest, name, alone=len(factors) == 1)):
        groups = _grouped(manifest.cells, [other for other in factors if other != name])
        curves = [group for group in groups if len(group) > 1]
        joined = sum(map(len, curves))
        # Many panels of two points each are harder to read than rows.
        if 2 * joined >= len(manifest.cells) and (len(curves) <= MOST_PANELS or joined > 2 * len(curves)):
            choices[name] = curves
    # Of two that do equally well, the later varies faster in the tables.
    best = max(reversed(choices), key=lambda name: sum(len(c) - 1 for c in choices[name]), default="")
    return best, choices.get(best, [])


def _is_an_amount(manifest: Manifest, factor: str, *, alone: bool) -> bool:
    """Its levels are numbers, and do not merely count the listed points."""
    levels = manifest.levels[factor]
    if not all(type(level) in (int, float) and math.isfinite(float(level)) for level in levels):
        return False
    is_declared = factor in (manifest.design.get("factors") or ())
    return levels != list(range(1, len(manifest.cells) + 1)) or (alone and is_declared)


def _in_groups(cells: list[CellRecord], factors: list[str]) -> Plate:
    """A panel for each level of the first factor that splits the cells into a few groups of like size."""
    varying = [name for name in factors if len({cell.levels[name] for cell in cells}) > 1]
    for name in varying:
        groups = _grouped(cells, [name])
        sizes = [len(group) for group in groups]
        if len(groups) <= _MOST_GROUPS and min(sizes) > 1 and max(sizes) <= 2 * min(sizes):
            others = [other for other in varying if other != name]
            fixed = [other for other in factors if other not in others]
            panels = [Panel(cell_name(group[0].levels, fixed), _names(group, others)) for group in groups]
            return Plate(_BETWEEN.join(map(in_words, others)), False, panels)
    return named_rows(cells, factors)


def _names(cells: Iterable[CellRecord], factors: Sequence[str]) -> dict[int, float | str]:
    return {cell.number: _BETWEEN.join(str(cell.levels[name]) for name in factors) for cell in cells}


def _grouped(cells: Iterable[CellRecord], factors: Sequence[str]) -> list[list[CellRecord]]:
    groups: dict[tuple, list[CellRecord]] = {}
    for cell in cells:
        groups.setdefault(tuple(cell.levels[name] for name in factors), []).append(cell)
    return list(groups.values())


def _parts(items: list, most: int) -> list[list]:
    """As few parts as will do, of even length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]
