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
# Quantities of the whole region that would be different for one of its measures, each with its counterpart.
_OF_ONE_MEASURE = {
    **dict.fromkeys(("volume", "log_volume", "radius", "calibrated_radius"), "half_width"),
    **dict.fromkeys(
        ("coverage", "silent_miss_rate", "rejection_rate", "acceptance_rate"), "measure_coverage"
    ),
    **dict.fromkeys(("covariance_bias", "covariance_error", "effective_sample_size"), "scaled_variance"),
}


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
    chosen = select(cells, levels, table.where, "where")
    shown = [entry for cell in chosen for entry in cell.entries.values()]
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
        else:
            _check_whole_region(
                line.quantity, chosen, line.estimator, line.measure, "lines", index, "measure"
            )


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
        for side in _subjects(spec, group, subject.estimator, subject.measure or spec.measure):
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


def _subjects(spec: ClaimSpec, group: list[Cell], estimator: str, named: str | None) -> list[Side]:
    """One side for each measure that a claim is about, in those of the cells that have it."""
    whole = _side(group, estimator, named, "of")
    if not of_measure(spec.quantity):
        _check_whole_region(spec.quantity, group, estimator, named, "measure")
        return [whole.model_copy(update={"measure": None})]
    if named:
        return [whole]
    measures = dict.fromkeys(name for cell in group for name in _measures(cell, estimator))
    return [_side(_having(group, estimator, measure), estimator, measure, "of") for measure in measures]


def _measures(cell: Cell, estimator: str) -> tuple[str, ...]:
    return cell.entries[estimator].procedure.target.names if estimator in cell.entries else ()


def _having(group: list[Cell], estimator: str, measure: str) -> list[Cell]:
    return [cell for cell in group if measure in _measures(cell, estimator)]


def _check_whole_region(
    quantity: str, group: list[Cell], estimator: str, measure: str | None, *key: str | int
) -> None:
    """Refuses a measure beside a figure of the whole region, unless that is the measure's figure too."""
    if measure is None or quantity not in _OF_ONE_MEASURE:
        return
    if any(len(_measures(cell, estimator)) > 1 for cell in group):
        raise ParameterError(
            f"{quantity} is the whole region's, and not one measure's. Drop measure, or name a "
            f"measure's quantity, such as {_OF_ONE_MEASURE[quantity]}.",
            *key,
        )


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
    estimator = operand.estimator or subject.estimator
    named = operand.measure or (isinstance(spec.of, Operand) and spec.of.measure) or spec.measure
    if subject.measure and operand.at and not named:
        group = _having(group, estimator, subject.measure) or group
    side = _side(group, estimator, operand.measure or subject.measure, key)
    if not of_measure(spec.quantity):
        _check_whole_region(spec.quantity, group, estimator, operand.measure, key, "measure")
        side = side.model_copy(update={"measure": None})
    if side == subject:
        raise ParameterError("this compares a figure with itself. Narrow `where`, or name another.", key)
    return side, " at ".join(filter(None, [side.estimator, describe_levels(operand.at)]))
