"""What has changed between two runs into one folder, in words."""

import os
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

from harness.store.dependencies import Parts
from harness.store.manifest import CellRecord, Manifest, SeriesRecord

_MOST_NAMED = 6


def in_brief(names: Iterable[str], separator: str = "; ") -> str:
    unique = list(dict.fromkeys(names))
    more = [f"and {len(unique) - _MOST_NAMED:,} more"] if len(unique) > _MOST_NAMED else []
    return separator.join([*unique[:_MOST_NAMED], *more])


def file_changes(paths: Iterable[str]) -> list[str]:
    return [f"the file {path.removeprefix(os.path.join(os.getcwd(), ''))}" for path in paths]


def code_changes(earlier: Manifest, now: Manifest, old: Parts, new: Parts | None) -> list[str]:
    """Without the parts of both runs, the manifests tell only which plug-in it was."""
    if old and new:
        changed = {name: _differing(old[name], new[name]) for name in new if name in old}
        return [
            f"{name} ({in_brief(named, ', ')})" if (named := list(filter(None, items))) else name
            for name, items in changed.items()
            if items
        ]
    plugins = [name for name in now.plugins if earlier.plugins.get(name) not in (None, now.plugins[name])]
    versions = earlier.versions.get("coverage-harness"), now.versions.get("coverage-harness")
    release = ["the version of coverage-harness"] if versions[0] != versions[1] else []
    return [*(f"the plug-in {name}" for name in plugins), *release]


def design_changes(earlier: Manifest, now: Manifest, works: Container[str]) -> Iterator[str]:
    """What differs between the series with these work keys and those that have taken their places."""
    by_levels = {repr(sorted(cell.levels.items())): cell for cell in now.cells}
    for cell in earlier.cells:
        successor = by_levels.get(repr(sorted(cell.levels.items())))
        for series in (each for each in cell.series if each.work in works):
            if successor is None:
                levels = ", ".join(f"{name} = {level}" for name, level in cell.levels.items())
                yield f"the cell with {levels} is gone" if levels else "the factors"
            elif same := next(
                (each for each in successor.series if each.estimator == series.estimator), None
            ):
                yield from _settings_changed(cell, series, successor, same)
            else:
                yield f"the estimator {series.estimator} is gone"


def _settings_changed(
    cell: CellRecord, series: SeriesRecord, new_cell: CellRecord, new_series: SeriesRecord
) -> Iterator[str]:
    for key in ("seed", "warmup", "run_length", "runs", "horizon"):
        if getattr(cell, key) != getattr(new_cell, key):
            yield key
    if (series.truth_from == "theory") != (new_series.truth_from == "theory"):
        yield "truth"
    for whose, old, new in (
        ("the generator", cell.generator, new_cell.generator),
        (f"the estimator {series.estimator}", series.method, new_series.method),
    ):
        if old.get("type") != new.get("type"):
            yield f"the type of {whose}"
        else:
            yield from (f"{key} of {whose}" for key in _differing(_options(old), _options(new)))


def _options(record: dict[str, Any]) -> dict[str, Any]:
    """A plug-in model's record holds its parameters in a mapping of their own."""
    inner = record.get("parameters")
    if not isinstance(inner, dict):
        return record
    derived = ("parameters", "mean", "measures")
    return {"true_mean": record.get("mean"), "names": record.get("measures"), **inner} | {
        key: value for key, value in record.items() if key not in derived
    }


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]
