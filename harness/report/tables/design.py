"""Tables that describe a design, before or after it is run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.analysis.significance import shortfall_found
from harness.report.methods import Methods
from harness.report.question import question_lines
from harness.report.tables.table import Table, headings
from harness.report.wording import format_number, with_error
from harness.store.manifest import CellRecord, Manifest


def level_texts(cell: CellRecord, factors: Sequence[str]) -> list[str]:
    return [str(cell.levels[name]) for name in factors]


def describe(settings: Any) -> str:
    """A mapping in YAML's one-line style."""
    if isinstance(settings, dict):
        pairs = (f"{key}: {describe(value)}" for key, value in settings.items() if value is not None)
        return "{" + ", ".join(pairs) + "}"
    return "[" + ", ".join(map(describe, settings)) + "]" if isinstance(settings, list) else str(settings)


def cells_table(manifest: Manifest) -> Table:
    factors = list(manifest.levels)
    rows = []
    for cell in manifest.cells:
        truths = {
            name: "(pilot)" if math.isnan(truth) else with_error(truth, se) if se else format_number(truth, 6)
            for each in cell.series
            for name, truth, se in zip(each.names, each.truth, manifest.truth_se(each), strict=True)
        }
        rows.append(
            [
                str(cell.number),
                *level_texts(cell, factors),
                cell.generator["type"],
                f"{cell.warmup:,}",
                _steps(cell),
                f"{cell.replications:,}",
                ", ".join(f"{name} = {truth}" for name, truth in truths.items()),
            ]
        )
    columns = headings("cell", *factors, "model", "warm-up", "steps", "replications", "truth")
    notes = ["± is the standard error of a truth that is estimated."] if manifest.truths else []
    return Table("Cells", columns, rows, 1 + len(factors), notes, 1)


def _steps(cell: CellRecord) -> str:
    runs = cell.runs or 1
    each = f"{cell.run_length // runs:,}" if cell.run_length else "sequential"
    return each if runs == 1 else f"{runs} x {each}"


def _estimator_settings(manifest: Manifest, methods: Methods) -> dict[str, dict[str, str]]:
    """The settings of each label. An option that differs between cells shows each of its values."""
    options: dict[str, dict[str, dict[str, None]]] = {}
    for series in (series for cell in manifest.cells for series in cell.series):
        # One measure has no shape, and a plug-in may give limits whatever shape is asked of it.
        is_shaped = len(series.names) > 1 and series.method.get("type") in methods
        for key, value in {**series.method, "region": series.shape if is_shaped else None}.items():
            if value is not None:
                options.setdefault(series.estimator, {}).setdefault(key, {})[describe(value)] = None
    return {
        label: {
            key: " | ".join(list(each)[:6]) + (" | ..." if len(each) > 6 else "") for key, each in own.items()
        }
        for label, own in options.items()
    }


def estimators_table(manifest: Manifest, methods: Methods) -> Table:
    rows = [
        [label, ", ".join(f"{key}: {value}" for key, value in own.items())]
        for label, own in _estimator_settings(manifest, methods).items()
    ]
    return Table("Estimators", headings("label", "settings"), rows, prose_columns=1)


def methods_table(manifest: Manifest, methods: Methods) -> Table:
    """What each of a study's labels stands for, with the settings that tell two of one method apart."""
    summaries: dict[str, list[str]] = defaultdict(list)
    for series in (series for cell in manifest.cells for series in cell.series):
        kind = str(series.method.get("type"))
        summaries[series.estimator].append(
            methods[kind].summary if kind in methods else f"The plug-in {kind}."
        )
    rows, settings = [], _estimator_settings(manifest, methods)
    for label, own in settings.items():
        text = " ".join(dict.fromkeys(summaries[label]))
        alike = [each for each in settings.values() if each["type"] == own["type"]]
        # An option of one letter is a symbol in the method's formula, so the reader needs its value.
        symbols = [key for key in own if len(key) == 1 and own["type"] in methods]
        telling = [
            f"{key}: {value}"
            for key, value in own.items()
            if key in symbols or any(each.get(key) != value for each in alike)
        ]
        rows.append([label, f"{text.removesuffix('.')} ({', '.join(telling)})." if telling else text])
    return Table("The estimators", headings("label", "method"), rows, prose_columns=1)


def preview_tables(
    manifest: Manifest, methods: Methods, folder: Path, stored: int, total: int
) -> list[Table]:
    notes = [
        f"{len(manifest.cells):,} cells and {total:,} result rows, of which {folder} has {stored:,}.",
        *question_lines(manifest),
        *_strengths(manifest),
        *manifest.notes,
    ]
    return [
        cells_table(manifest),
        estimators_table(manifest, methods),
        Table(f"{manifest.name} is valid", [], [], notes=notes),
    ]


def _strengths(manifest: Manifest) -> Iterator[str]:
    tests = {(cell.replications, series.nominal) for cell in manifest.cells for series in cell.series}
    for count, nominal in sorted(tests):
        # A cell is called short of its level when the upper end of its 95% interval is.
        gap = shortfall_found(nominal, count, 0.025, 0.9)
        found = f"a shortfall of {gap:.2g} with 90% power" if gap < nominal else "no shortfall at all"
        yield f"At a nominal {nominal:g}, a cell of {count:,} replications would detect {found}."
