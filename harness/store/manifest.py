"""manifest.json: all that is needed to read a folder's rows, and to say which release stored them."""

import json
import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError

from harness.design.question import Question, TruthSource, ask
from harness.design.schema import ClaimCheck, EffectsSpec, Label, PublishedFigure, Section, TableSpec
from harness.errors import InputError

FORMAT_VERSION = 4
MANIFEST = "manifest.json"


class Record(Section):
    model_config = ConfigDict(extra="ignore")


# NaN, which JSON spells null, until a pilot has given it.
Pending = Annotated[
    float,
    Field(allow_inf_nan=True),
    BeforeValidator(lambda value: math.nan if value is None else value),
    PlainSerializer(lambda value: None if math.isnan(value) else value),
]


class TruthRecord(Record):
    """How an estimated truth may err. Several series may share one, and then err together."""

    stream: str  # equal for truths that rest on the same random numbers, or on the same given values
    errors: list[list[float]]  # a row for each independent part, whose squares add up to the variances
    runs: int | None = None  # of a pilot
    steps: int | None = None  # kept from each run
    warmup: int | None = None
    doubts: list[str] = Field(default_factory=list)

    @property
    def se(self) -> list[float]:
        return [math.hypot(*column) for column in zip(*self.errors, strict=True)]


class SeriesRecord(Record):
    """One estimator in one cell."""

    estimator: str
    method: dict[str, Any]
    shape: str
    nominal: float
    names: list[str]
    truth: list[Pending]
    truth_from: TruthSource = "theory"
    question: Question
    estimated: str | None = None  # the key of its error in the manifest's truths
    draws: bool = False  # whether it is a plug-in that draws its own data
    second_opinion: bool = False  # whether another method is asked about its stop
    work: str  # keys the rows' values
    naming: str  # keys the columns that name the rows

    @property
    def sequential(self) -> bool:
        return self.question.steps is None


class CellRecord(Record):
    number: int
    levels: dict[str, Label]
    generator: dict[str, Any]
    seed: int
    warmup: int
    run_length: int | None  # of all runs together
    runs: int | None = None  # if every estimator is given this many
    horizon: Literal["steady", "finite"] = "steady"
    replications: int
    pairing: str  # equal for two runs whose replications draw the same random numbers
    series: list[SeriesRecord]


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    name: str
    description: str
    seed: int
    created: str
    versions: dict[str, str]  # that made the rows, with a comma between several
    code: str
    plugins: dict[str, str]
    design: dict[str, Any]
    design_folder: str | None  # relative to the results; needed only to replay a plug-in
    levels: dict[str, list[Label]]
    cells: list[CellRecord]
    truths: dict[str, TruthRecord] = Field(default_factory=dict)
    quantities: dict[str, dict[str, str]] = Field(default_factory=dict)
    effects: EffectsSpec
    tables: list[TableSpec]
    published: list[PublishedFigure]
    claims: list[ClaimCheck]
    notes: list[str]
    cautions: dict[str, str] = Field(default_factory=dict)  # reasons to distrust rows, by work key

    @property
    def works(self) -> list[str]:
        return [series.work for cell in self.cells for series in cell.series]

    @property
    def current_cautions(self) -> list[str]:
        of_rows = (self.cautions[work] for work in self.works if work in self.cautions)
        return list(
            dict.fromkeys([*of_rows, *(text for each in self.truths.values() for text in each.doubts)])
        )

    def truth_se(self, series: SeriesRecord) -> list[float]:
        if series.estimated:
            return self.truths[series.estimated].se
        return [math.nan if series.truth_from == "pilot" else 0.0] * len(series.names)

    def with_pilots(
        self, values: Mapping[tuple[int, str], tuple[str, list[float]]], truths: Mapping[str, TruthRecord]
    ) -> "Manifest":
        """With these results of pilots and no others. `values` has a key and a truth by cell and label."""

        def settled(cell: CellRecord, series: SeriesRecord) -> SeriesRecord:
            key, truth = values.get((cell.number, series.estimator), (None, [math.nan] * len(series.names)))
            changes = {"estimated": key, "truth": truth} if series.truth_from == "pilot" else {}
            return series.model_copy(update=changes)

        cells = [
            cell.model_copy(update={"series": [settled(cell, series) for series in cell.series]})
            for cell in self.cells
        ]
        given = {key: each for key, each in self.truths.items() if each.runs is None}
        return self.model_copy(update={"cells": cells, "truths": given | dict(truths)})

    def text(self) -> str:
        """JSON with a line for each key and for each item of a list, which keeps differences readable."""

        def compact(value: Any) -> str:
            return json.dumps(value, ensure_ascii=False)

        def lines(value: Any) -> str:
            if not isinstance(value, list) or not value:
                return compact(value)
            return "[\n" + ",\n".join(f"    {compact(item)}" for item in value) + "\n  ]"

        fields = self.model_dump(mode="json").items()
        return "{\n" + ",\n".join(f"  {compact(key)}: {lines(value)}" for key, value in fields) + "\n}\n"


def read_manifest(folder: Path, name: str = MANIFEST) -> Manifest:
    path = folder / name
    if not path.is_file():
        inside = sorted(str(each.parent) for each in folder.glob(f"*/{MANIFEST}"))
        hint = (
            f"Choose one of: {', '.join(inside)}." if inside else "Give the folder that `harness run` wrote."
        )
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}. {hint}")
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        refuse_later_format(path, content["format_version"])
        if content["format_version"] < 4:
            _add_questions(content["cells"])
        return Manifest.model_validate(content)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError, AttributeError):
        raise DamagedManifest(
            f"{path} is damaged. Run the design into this folder again to rewrite it."
        ) from None


def _add_questions(cells: list[dict[str, Any]]) -> None:
    """Give the series of an earlier format the questions that their designs would ask today."""
    for cell in cells:
        for series in cell["series"]:
            method = series["method"]
            sequential = series.get("draws") or method.get("stop")
            own_runs = method.get("runs") if method.get("type") == "replications" else None
            series["question"] = ask(
                series["names"],
                method,
                shape=series["shape"],
                confidence=series["nominal"],
                truth_from=series.get("truth_from", "theory"),
                finite=cell.get("horizon") == "finite",
                warmup=cell["warmup"],
                run_length=None if sequential else cell["run_length"],
                runs=cell.get("runs") or own_runs,
            )


def sound_manifest(path: Path) -> Manifest | None:
    try:
        return read_manifest(path.parent, path.name) if path.is_file() else None
    except DamagedManifest:
        return None


class DamagedManifest(InputError):
    pass


def refuse_later_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but this coverage-harness reads up to {FORMAT_VERSION}. "
            "Upgrade it."
        )


def results_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds results, or else those up to two levels down, as in a study."""
    found = folders_below(folder)
    if (folder / MANIFEST).is_file():
        if found:
            others = ", ".join(map(str, found))
            warnings.warn(
                f"{folder} has results of its own, so these are passed over: {others}", stacklevel=1
            )
        return [folder]
    if not found:
        raise InputError(
            f"{folder} holds no results: there is no {MANIFEST}. Give the folder that a run wrote."
        )
    return found


def folders_below(folder: Path) -> list[Path]:
    """Many programs write a manifest.json; only ours count."""
    paths = (path for pattern in ("*", "*/*") for path in folder.glob(f"{pattern}/{MANIFEST}"))
    return sorted(path.parent for path in paths if _is_ours(path))


def _is_ours(manifest: Path) -> bool:
    """Even a damaged one, so that a check cannot pass by overlooking it."""
    if any(manifest.with_name(name).exists() for name in ("replications", "outcomes.parquet")):
        return True
    return (
        os.access(manifest, os.R_OK) and manifest.is_file() and b'"format_version"' in manifest.read_bytes()
    )


def as_written(stored: Any) -> Any:
    """The design that a manifest holds, as it was given."""
    if isinstance(stored, dict):
        return {key: as_written(value) for key, value in stored.get("$pairs", stored.items())}
    return [as_written(value) for value in stored] if isinstance(stored, list) else stored
