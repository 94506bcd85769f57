"""The generators, estimators and studies, with their parameters."""

import inspect
import re
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from generators.core.parameters import unknown_name
from generators.registry import GENERATORS, generator_class
from harness.design.reader import study_designs, study_names
from harness.design.yaml_reader import read_yaml
from harness.errors import InputError
from harness.estimators.registry import BUILT_IN, SHORTHANDS, find_method
from harness.procedures.settings import AXES, Settings, Stop
from harness.report.tables.design import describe, estimator_settings
from harness.report.tables.table import Table, headings
from harness.store.manifest import Manifest


def catalogue(name: str | None) -> list[Table]:
    if name is None:
        return [
            *map(_generator, GENERATORS),
            _estimators(),
            _parameters("Options of every estimator", Settings),
            _parameters("Options of a stop", Stop),
            _studies(study_names()),
        ]
    if name in GENERATORS:
        return [_generator(name)]
    if name in BUILT_IN:
        method, _ = find_method(name)
        return [_parameters(f"Estimator {name}", method.options_model, inspect.getdoc(method.function) or "")]
    if name in study_names():
        return [_studies([name])]
    raise InputError(unknown_name("name", name, [*GENERATORS, *BUILT_IN, *study_names()]))


def _generator(name: str) -> Table:
    return _parameters(f"Generator {name}: {_summary(generator_class(name))}", generator_class(name))


def _parameters(title: str, model: type[BaseModel], *notes: str) -> Table:
    rows = [
        [
            field.alias or key,
            _default(field),
            " ".join(filter(None, [field.description or AXES.get(key), _choices(field.annotation)])),
        ]
        for key, field in model.model_fields.items()
    ]
    return Table(title, headings("parameter", "default", "meaning"), rows, 2, list(notes), prose_columns=1)


def _estimators() -> Table:
    rows = []
    for name in BUILT_IN:
        method, _ = find_method(name)
        fields = method.options_model.model_fields.items()
        options = ", ".join(
            key if _default(field) == "" else f"{key}: {_default(field)}" for key, field in fields
        )
        rows.append([name, method.shape, options, _summary(method.function)])
    shorthands = "; ".join(
        f"{short} is {full} with {describe(options)}" for short, (full, options) in SHORTHANDS.items()
    )
    notes = [f"{shorthands}. `harness list NAME` gives an estimator's formula and choices."]
    return Table(
        "Estimators", headings("name", "region", "options", "method"), rows, 2, notes, prose_columns=2
    )


def methods_table(manifest: Manifest) -> Table:
    """What each of a study's labels stands for, with the settings that tell two of one method apart."""
    kinds: dict[str, dict[str, None]] = {}
    settings = estimator_settings(manifest)
    for series in (series for cell in manifest.cells for series in cell.series):
        kind = str(series.method.get("type"))
        words = _summary(find_method(kind)[0].function) if kind in BUILT_IN else f"The plug-in {kind}."
        if len(series.names) == 1:  # which has no shape to describe
            words = re.sub(r": an? (ellipsoid|box)\b.*", ".", words)
        kinds.setdefault(series.estimator, {})[words] = None
    rows = []
    for label, sentences in kinds.items():
        own, text = settings[label], " ".join(sentences)
        alike = [each for each in settings.values() if each["type"] == own["type"]]
        telling = [
            f"{key}: {value}"
            for key, value in own.items()
            if any(each.get(key) != value for each in alike) or (len(key) == 1 and key in text.split())
        ]
        rows.append([label, f"{text.removesuffix('.')} ({', '.join(telling)})." if telling else text])
    return Table("The estimators", headings("label", "method"), rows, prose_columns=1)


def _studies(names: list[str]) -> Table:
    rows = [
        [place, " ".join(read_yaml(path).get("description", "").split())]
        for name in names
        for place, path in study_designs(name).items()
    ]
    return Table("Studies", headings("name", "description"), rows, prose_columns=1)


def _summary(documented: Any) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _default(field: Any) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else describe(list(default) if isinstance(default, tuple) else default)


def _choices(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        return f"({' | '.join(map(str, get_args(annotation)))})"
    return "".join(map(_choices, get_args(annotation)))
