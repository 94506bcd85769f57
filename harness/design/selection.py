"""The factors, levels, estimators and measures that tables and claims name, found among a design's cells."""

from collections.abc import Iterable, Mapping
from itertools import product
from statistics import fmean
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.design.cells import Cell
from harness.design.located import entries
from harness.design.quantities import of_measure
from harness.design.schema import (
    ClaimCheck,
    ClaimSpec,
    EffectsSpec,
    Label,
    Operand,
    Side,
    TableSpec,
    Where,
    describe_levels,
    listed,
    matches,
    same_label,
)
from harness.design.vocabulary import AVERAGE

Levels = dict[str, list[Label]]


def check_names(kind: str, names: Iterable[str] | None, valid: Iterable[str], *key: str | int) -> None:
    for position, name in enumerate(names or ()):
        if name not in valid:
            raise ParameterError(unknown_name(kind, name, valid), *key, position)


def check_quantities(design: Mapping[str, Any], valid: Iterable[str]) -> None:
    """Every quantity that the design, as written, names for its tables, effects, claims and papers."""

    def visit(value: Any, *key: str | int) -> None:
        for name, item in entries(value) if isinstance(value, dict | list) else ():
            if name in ("quantity", "quantities", "show") or (name == "scale" and isinstance(item, dict)):
                names = [] if item is None else item if isinstance(item, dict | list) else [item]
                check_names("quantity", names, valid, *key, name)
            elif name not in ("where", "at"):  # whose keys are factors
                visit(item, *key, name)

    for section in ("effects", "tables", "claims", "published"):
        visit(design.get(section), section)


def select(cells: list[Cell], levels: Levels, where: Mapping[str, list[Label]], *key: str) -> list[Cell]:
    for name, labels in where.items():
        check_names("factor", [name], levels, *key, name)
        for label in labels:
            if not any(same_label(label, known) for known in levels[name]):
                raise ParameterError(
                    unknown_name(f"level of {name}", label, map(str, levels[name])), *key, name
                )
    chosen = [cell for cell in cells if matches(cell.levels, where)]
    if not chosen:
        raise ParameterError("no cell has these levels. Widen the choice.", *key)
    return chosen


def checked_effects(spec: EffectsSpec, levels: Levels, declared: Iterable[str]) -> EffectsSpec:
    """Fills in the default factors: the declared ones, or else all that the points give."""
    check_names("factor", spec.by, levels, "by")
    check_names("factor", spec.factors, levels, "factors")
    names = spec.factors if spec.factors is not None else list(declared) or list(levels)
    return spec.model_copy(update={"factors": [name for name in names if name not in spec.by]})


def check_table(table: TableSpec, cells: list[Cell], levels: Levels) -> None:
    shown = [entry for cell in select(cells, levels, table.where, "where") for entry in cell.entries.values()]
    labels = dict.fromkeys(entry.label for entry in shown)
    measures = dict.fromkeys([*(name for entry in shown for name in entry.procedure.target.names), AVERAGE])
    check_names("factor", table.by, levels, "by")
    check_names("estimator", table.estimators, labels, "estimators")
    check_names("measure", table.measures, measures, "measures")
    check_names("estimator", [table.relative_to] if table.relative_to else [], labels, "relative_to")
    for index, line in enumerate(table.lines or ()):
        check_names("estimator", [line.estimator], labels, "lines", index, "estimator")
        if of_measure(line.quantity):
            check_names("measure", [str(line.measure)], measures, "lines", index, "measure")


def resolve_claim(spec: ClaimSpec, cells: list[Cell], levels: Levels) -> list[ClaimCheck]:
    """A list of estimators on either side stands for each of them."""
    labels = dict.fromkeys(label for cell in cells for label in cell.entries)
    for key in ("of", spec.relation):
        if isinstance(given := getattr(spec, key), list):
            check_names("estimator", given, labels, key)
    return [
        check
        for subject, other in product(listed(spec.of), listed(getattr(spec, spec.relation)))
        for check in _checks(spec.model_copy(update={"of": subject, spec.relation: other}), cells, levels)
    ]


def _checks(spec: ClaimSpec, cells: list[Cell], levels: Levels) -> list[ClaimCheck]:
    subject = spec.of if isinstance(spec.of, Operand) else Operand(estimator=str(spec.of))
    if subject.estimator is None or subject.theory:
        raise ParameterError("name the estimator that the claim is about.", "of")
    relative = isinstance(spec.within, str)
    margin = float(spec.within.rstrip("% ")) / 100 if isinstance(spec.within, str) else spec.within
    checks = []
    where = spec.where | _only(subject.at)
    chosen = select(cells, levels, where, "where")
    for group in [chosen] if spec.average else [[cell] for cell in chosen]:
        check_names("estimator", [subject.estimator], group[0].entries, "of")
        named = subject.measure or spec.measure
        measures = [named] if named else group[0].entries[subject.estimator].procedure.target.names
        for measure in measures if of_measure(spec.quantity) else [None]:
            side = _side(group, subject.estimator, measure, "of")
            reference, name = _reference(
                spec, side, where if spec.average else _only(group[0].levels), cells, levels
            )
            checks.append(
                ClaimCheck(
                    claim=spec.claim,
                    quantity=spec.quantity,
                    subject=side,
                    relation=spec.relation,
                    reference=reference,
                    reference_name=name,
                    margin=margin,
                    margin_is_relative=relative,
                )
            )
    return checks


def _only(levels: dict) -> Where:
    return {name: [label] for name, label in levels.items()}


def _side(group: list[Cell], estimator: str, measure: str | None, key: str) -> Side:
    for cell in group:
        check_names("estimator", [estimator], cell.entries, key)
        if measure not in (None, AVERAGE):
            check_names("measure", [str(measure)], cell.entries[estimator].procedure.target.names, "measure")
    first, *others = (cell.number for cell in group)
    return Side(cell=first, averaged_with=others, estimator=estimator, measure=measure)


def _reference(
    spec: ClaimSpec, subject: Side, where: Where, cells: list[Cell], levels: Levels
) -> tuple[Side | float, str]:
    key, group = spec.relation, [cells[number - 1] for number in subject.cells]
    given = getattr(spec, key)
    if isinstance(given, float):
        return given, ""
    if given == "nominal":
        estimators = (cell.entries[subject.estimator].procedure for cell in group)
        return fmean(each.settings.confidence for each in estimators), "nominal"
    operand = Operand(estimator=given) if isinstance(given, str) else given
    if operand.at:
        group = select(cells, levels, where | _only(operand.at), key, "at")[: None if spec.average else 1]
    if operand.theory:
        for cell in group:
            check_names("exact value", [operand.theory], cell.generator.theory, key, "theory")
        return fmean(cell.generator.theory[operand.theory] for cell in group), operand.theory
    measure = subject.measure and (operand.measure or subject.measure)
    side = _side(group, operand.estimator or subject.estimator, measure, key)
    if side == subject:
        raise ParameterError("this compares a figure with itself. Narrow `where`, or name another.", key)
    return side, " at ".join(filter(None, [side.estimator, describe_levels(operand.at)]))
