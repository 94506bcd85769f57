"""Tables of factor effects. An effect on a region's size is a ratio, and any other is a difference."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from harness.analysis.effects import effects_among
from harness.analysis.rowset import Rowset
from harness.design.schema import TableSpec
from harness.design.selection import matches
from harness.design.vocabulary import result_column
from harness.report.contents import Contents
from harness.report.tables.figures import MEASURED, PUBLISHED, quantity_heading
from harness.report.tables.table import Table, headings
from harness.report.wording import MISSING, in_words, plain_number, quantity_name, with_error, with_limits

RATIO_QUANTITIES = ("volume", "radius")
Effect = Mapping[Any, Any]


def term_name(term: str) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(in_words, term.split(":")))


def effect_records(study: Contents) -> list[dict[Any, Any]]:
    """The rows of effects.csv. The levels of its `by` factors, which may have any name, are in `within`."""
    by, effects = study.manifest.effects.by, study.table("effects")
    names = {result_column(name, study.manifest.levels): name for name in study.manifest.levels}
    results = effects.drop(columns=by).rename(columns=names).to_dict("records")
    return [row | {"within": {name: effects[name].iloc[i] for name in by}} for i, row in enumerate(results)]


def main_effects(rowset: Rowset, spec: TableSpec) -> Table:
    cells = [cell for cell in rowset.manifest.cells if matches(cell.levels, spec.where)]
    factors = rowset.manifest.effects.factors or [] if spec.by is None else spec.by
    effects = [
        effect
        for effect in effects_among(rowset, cells, factors, spec.show)
        if effect["order"] == 1 and effect["measure"] in ("", *(spec.measures or [effect["measure"]]))
    ]
    by_term: dict[tuple[str, str], dict[tuple[str, str, str], Effect]] = {}
    for effect in effects:
        own = by_term.setdefault((term_name(effect["term"]), effect["contrast"]), {})
        own[effect["quantity"], effect["estimator"], effect["measure"]] = effect
    columns = [
        (quantity, estimator, measure)
        for quantity in spec.show
        for estimator in spec.estimators or dict.fromkeys(effect["estimator"] for effect in effects)
        for measure in dict.fromkeys(e["measure"] for e in effects if e["quantity"] == quantity)
    ]
    compared = any(pd.notna(effect["published_effect"]) for effect in effects)
    rows = []
    for term, found in by_term.items():
        shown = [(found.get(column), spec.scale.get(column[0], 1)) for column in columns]
        rows.append([*term, *[MEASURED] * compared, *(_measured(*each) for each in shown)])
        if compared:
            rows.append(["", "", PUBLISHED, *(_published(*each) for each in shown)])
    aliases = dict.fromkeys(f"{term_name(e['term'])} = {_aliases(e)}" for e in effects if e["aliases"])
    notes = [
        spec.note.strip(),
        _note(effects) + " Published effects are computed from the published cells." * compared,
        f"The design cannot tell these effects apart: {'. '.join(aliases)}." * bool(aliases),
    ]
    labels = headings("factor", "levels", *[""] * compared)
    titles = [
        (
            f"ratio in {quantity_name(quantity)}"
            if quantity in RATIO_QUANTITIES
            else f"difference in {quantity_heading(quantity, spec)}",
            estimator,
            *filter(None, [in_words(measure)]),
        )
        for quantity, estimator, measure in columns
    ]
    return Table(spec.title, [*labels, *titles], rows, len(labels), list(filter(None, notes)))


def all_effects(study: Contents) -> Table:
    effects = effect_records(study)
    rows = [
        [
            *map(str, effect["within"].values()),
            subject_name(effect),
            term_name(effect["term"]),
            effect["contrast"],
            effect["estimator"],
            _measured(effect, 1),
            _aliases(effect),
        ]
        for effect in effects
    ]
    labels = [*map(in_words, study.manifest.effects.by), "quantity", "factors", "levels", "estimator"]
    columns = headings(*labels, "effect", "confounded with")
    return Table("All effects and interactions", columns, rows, len(labels), [_note(effects)], 1, "effects")


def subject_name(effect: Effect) -> str:
    return quantity_name(effect["quantity"], effect["measure"])


def _measured(effect: Effect | None, scale: float) -> str:
    if effect is None:
        return MISSING
    if effect["quantity"] in RATIO_QUANTITIES:
        low, high = effect["ratio_low"], effect["ratio_high"]
        return with_limits(effect["ratio"], low, high, "*" * bool(low > 1 or high < 1))
    return with_error(effect["effect"] * scale, effect["se"] * scale) + effect["stars"]


def _published(effect: Effect | None, scale: float) -> str:
    if effect is None:
        return MISSING
    if effect["quantity"] in RATIO_QUANTITIES:
        return plain_number(effect["published_ratio"], 3)
    return plain_number(round(effect["published_effect"], 15) * scale)


def _aliases(effect: Effect) -> str:
    words = effect["aliases"].replace(";", " ;").split(" ")
    return " ".join(map(term_name, words)).replace(" ;", ";")


def _note(effects: list[Any]) -> str:
    kinds = {effect["quantity"] in RATIO_QUANTITIES for effect in effects}
    return "".join(
        [
            "An effect compares the cells at the first level named with those at the second.",
            " A difference is between their means, ± one Monte Carlo standard error." * (False in kinds),
            " A ratio is of their geometric means, with limits at two standard errors." * (True in kinds),
            " * marks an effect beyond two standard errors.",
        ]
    )
