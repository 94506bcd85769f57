"""A design's claims, resolved into one check for each cell that they speak of."""

from generators.core.parameters import ParameterError
from harness.design.cell_builder import describe_levels
from harness.design.cells import Cell
from harness.design.sections import ClaimCheck, ClaimSpec, Operand, Side
from harness.design.selection import Levels, check_names, select
from harness.design.vocabulary import MEASURE_QUANTITIES


def resolve_claim(spec: ClaimSpec, cells: list[Cell], levels: Levels) -> list[ClaimCheck]:
    subject = Operand(estimator=spec.of) if isinstance(spec.of, str) else spec.of
    if subject.estimator is None or subject.theory:
        raise ParameterError("name the estimator that the claim is about.", "of")
    relative = isinstance(spec.within, str)
    margin = float(spec.within.rstrip("% ")) / 100 if isinstance(spec.within, str) else spec.within
    checks = []
    where = spec.where | {name: [label] for name, label in subject.at.items()}
    for cell in select(cells, levels, where, "where"):
        check_names("estimator", [subject.estimator], cell.entries, "of")
        named = subject.measure or spec.measure
        measures = [named] if named else cell.entries[subject.estimator].estimator.target.names
        for measure in measures if spec.quantity in MEASURE_QUANTITIES else [None]:
            side = _side(cell, subject.estimator, measure, "of")
            reference, name = _reference(spec, side, cells, levels)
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


def _side(cell: Cell, estimator: str, measure: str | None, key: str) -> Side:
    check_names("estimator", [estimator], cell.entries, key)
    if measure is not None:
        check_names("measure", [measure], cell.entries[estimator].estimator.target.names, "measure")
    return Side(cell=cell.number, estimator=estimator, measure=measure)


def _reference(spec: ClaimSpec, subject: Side, cells: list[Cell], levels: Levels) -> tuple[Side | float, str]:
    key, cell = spec.relation, cells[subject.cell - 1]
    given = getattr(spec, key)
    if isinstance(given, float):
        return given, ""
    if given == "nominal":
        return cell.entries[subject.estimator].estimator.settings.confidence, "nominal"
    operand = Operand(estimator=given) if isinstance(given, str) else given
    if operand.at:
        moved = {name: [label] for name, label in (cell.levels | operand.at).items()}
        cell = select(cells, levels, moved, key, "at")[0]
    if operand.theory:
        check_names("exact value", [operand.theory], cell.generator.theory, key, "theory")
        return cell.generator.theory[operand.theory], operand.theory
    measure = subject.measure and (operand.measure or subject.measure)
    side = _side(cell, operand.estimator or subject.estimator, measure, key)
    if side == subject:
        raise ParameterError("this compares a figure with itself. Narrow `where`, or name another.", key)
    return side, " at ".join(filter(None, [side.estimator, describe_levels(operand.at)]))
