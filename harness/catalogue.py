"""The generators, estimators and studies, described for `harness list` and for reports."""

import inspect
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from generators.core.parameters import unknown_name
from generators.registry import GENERATORS, generator_class
from harness.design.reader import study_designs, study_names
from harness.design.yaml_reader import read_yaml
from harness.errors import InputError
from harness.estimators.registry import ESTIMATORS, SHORTHANDS, find_method
from harness.procedures.settings import AXES, Settings, Stop
from harness.report.methods import MethodRecord, Methods
from harness.report.tables.design import describe
from harness.report.tables.table import Table, headings
from harness.store.manifest import Manifest


def method_records(manifest: Manifest) -> Methods:
    """The built-in methods that a study names, as a type or as a label."""
    every_series = [series for cell in manifest.cells for series in cell.series]
    named = {name for series in every_series for name in (series.method.get("type"), series.estimator)}
    return {name: _method_record(name) for name in ESTIMATORS if name in named}


def _method_record(name: str) -> MethodRecord:
    method, _ = find_method(name)
    return MethodRecord(_summary(method.function), is_yardstick=method.tags.returns == "known_covariance")


def catalogue(name: str | None) -> list[Table]:
    """The tables of the generator, estimator or study of that name, or else of them all."""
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
    if name in ESTIMATORS:
        method, _ = find_method(name)
        return [_parameters(f"Estimator {name}", method.options_model, inspect.getdoc(method.function) or "")]
    if name in study_names():
        return [_studies([name])]
    raise InputError(unknown_name("name", name, [*GENERATORS, *ESTIMATORS, *study_names()]))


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
    for name in ESTIMATORS:
        method, _ = find_method(name)
        fields = method.options_model.model_fields.items()
        options = ", ".join(
            key if _default(field) == "" else f"{key}: {_default(field)}" for key, field in fields
        )
        rows.append([name, method.tags.shape, options, _summary(method.function)])
    shorthands = "; ".join(
        f"{short} is {full} with {describe(options)}" for short, (full, options) in SHORTHANDS.items()
    )
    notes = [f"{shorthands}. `harness list NAME` gives an estimator's formula and choices."]
    return Table(
        "Estimators", headings("name", "region", "options", "method"), rows, 2, notes, prose_columns=2
    )


def _studies(names: list[str]) -> Table:
    rows = [
        [design, " ".join(read_yaml(path).get("description", "").split())]
        for name in names
        for design, path in study_designs(name).items()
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
