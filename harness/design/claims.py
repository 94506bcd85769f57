"""A design's claims, resolved into one check for each cell that they speak of, or one for the cells' mean."""

from itertools import product
from statistics import fmean

from generators.core.parameters import ParameterError
from harness.design.cell_builder import describe_levels
from harness.design.cells import Cell
from harness.design.schema import ClaimCheck, ClaimSpec, Operand, Side, Where, listed
from harness.design.selection import Levels, check_names, select
from harness.design.vocabulary import MEASURE_QUANTITIES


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
        for measure in measures if spec.quantity in MEASURE_QUANTITIES else [None]:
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
        if measure is not None:
            check_names("measure", [measure], cell.entries[estimator].procedure.target.names, "measure")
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
