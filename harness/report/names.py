"""What a reader sees in place of column names and cell numbers."""

import re
from collections.abc import Iterable, Mapping

from harness.design.sections import Label
from harness.engine.manifest import CellRecord, Manifest

_QUANTITIES = {
    "observations": "run length",
    "observations_sd": "SD of run length",
    "cycles_sd": "SD of cycles",
    "radius": "median radius",
    "seconds": "time (s)",
    "relative_seconds": "relative time",
    "generation_seconds": "generation time (s)",
    "total_seconds": "total time (s)",
    "rmse": "RMSE",
    "measure_coverage": "interval coverage",
    "half_width": "half-width",
    "miss_above": "truth above interval",
    "miss_below": "truth below interval",
}


def quantity_name(quantity: str, measure: str | None = None) -> str:
    return (_QUANTITIES.get(quantity) or in_words(quantity)) + (f" of {in_words(measure)}" if measure else "")


def in_words(name: str) -> str:
    """`run_length` is two words. Any other kind of name is left as its author wrote it."""
    return name.replace("_", " ") if re.fullmatch(r"[a-z]{2,}(_[a-z0-9]+)+", name) else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def replications(cells: Iterable[CellRecord]) -> str:
    *fewer, most = sorted({cell.replications for cell in cells})
    return f"{fewer[0]:,} to {most:,} replications" if fewer else counted(most, "replication")


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def naming_factors(manifest: Manifest) -> list[str]:
    """The declared factors that vary, and those other keys of `points` that tell more cells apart."""

    def groups(names: Iterable[str]) -> int:
        return len({tuple(cell.levels[name] for name in names) for cell in manifest.cells})

    declared = manifest.design.get("factors") or {}
    chosen = [name for name in manifest.levels if name in declared and groups([name]) > 1]
    for name in manifest.levels:
        if groups([*chosen, name]) > groups(chosen):
            chosen.append(name)
    return [name for name in manifest.levels if name in chosen]


def cell_name(levels: Mapping[str, Label], factors: Iterable[str]) -> str:
    return ", ".join(f"{in_words(name)} = {levels[name]}" for name in factors)
