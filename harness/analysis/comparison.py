"""Measured figures beside published ones, each with a verdict."""

import math
from typing import Any

import pandas as pd

from harness.analysis.rowset import Rowset
from harness.analysis.significance import holm, t_test, two_rates, welch_df
from harness.analysis.statistic import average
from harness.design.sections import PublishedFigure

LEVEL = 0.05
ASSUMED_REPLICATIONS = 100
AGREES, DIFFERS, NOT_COMPARABLE = "agrees", "differs", "not comparable"
_COLUMNS = "estimator quantity published published_se measured measured_se z p_value verdict reason source"


def comparison_table(rowset: Rowset) -> pd.DataFrame:
    """A row for each of the manifest's published figures, in order. `p_value` is Holm-adjusted."""
    manifest = rowset.manifest
    records = [_tested(rowset, figure) for figure in manifest.published]
    for record, figure, p_value in zip(
        records, manifest.published, holm([r["p_value"] for r in records]), strict=True
    ):
        record["p_value"] = p_value
        record["verdict"], record["reason"] = _verdict(figure, record)
    table = pd.DataFrame(records, columns=["cell", *manifest.levels, *_COLUMNS.split()])
    whole = [name for name, labels in manifest.levels.items() if type(labels[0]) is int]
    gappy = [name for name in ("cell", *whole) if table[name].isna().any()]
    return table.astype({name: "Int64" for name in gappy if table[name].dropna().map(_is_whole).all()})


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | float) and value == int(value)


def _tested(rowset: Rowset, figure: PublishedFigure) -> dict[str, Any]:
    cells = [rowset.manifest.cells[number - 1] for number in figure.cells]
    record: dict[str, Any] = (
        {"cell": cells[0].number, **cells[0].levels} if len(cells) == 1 else dict(figure.keys)
    )
    record |= {"estimator": figure.estimator, "quantity": figure.quantity, "source": figure.source}
    record |= {"published": figure.value, "measured": math.nan, "p_value": math.nan}
    if not cells:
        return record
    measured = average([rowset.figure(cell.number, figure.estimator, figure.quantity) for cell in cells])
    record |= {"measured": measured.value, "measured_se": measured.se}
    if not figure.comparable or len(cells) > 1 or not math.isfinite(measured.se):
        return record
    ours, theirs = cells[0].replications, figure.replications or ASSUMED_REPLICATIONS
    difference = measured.value - figure.value
    if figure.quantity == "coverage" or figure.quantity.endswith("_rate"):
        published_se = math.sqrt(figure.value * (1 - figure.value) / theirs)
        # The printed figure stands for any count that rounds to it; the nearest to ours is tested.
        slack = figure.resolution / 2 if figure.resolution * theirs > 1.001 else 0.0
        nearest = figure.value + max(-slack, min(slack, difference))
        se, p_value = two_rates(measured.value, ours, nearest, theirs)
    else:
        # Without a published spread, theirs is taken to be ours. Rounding adds a uniform error.
        spread = measured.se * math.sqrt(ours) if figure.sd is None else figure.sd
        published_se = math.hypot(spread / math.sqrt(theirs), figure.resolution / math.sqrt(12))
        se = math.hypot(measured.se, published_se)
        df = ours - 1 if figure.sd is None else welch_df(measured.se, ours, published_se, theirs)
        p_value = t_test(difference, se, df)
    return record | {"published_se": published_se, "z": difference / se if se else 0.0, "p_value": p_value}


def _verdict(figure: PublishedFigure, record: dict[str, Any]) -> tuple[str, str]:
    if not figure.comparable:
        return NOT_COMPARABLE, figure.remark
    if not figure.cells:
        return NOT_COMPARABLE, "The design has no such cell and estimator."
    if len(figure.cells) > 1:
        return NOT_COMPARABLE, "Several cells match the published row; their mean is shown."
    if math.isnan(record["p_value"]):
        return NOT_COMPARABLE, "Too few replications gave this figure."
    assumed = (
        "" if figure.replications else f"The paper's replications are assumed to be {ASSUMED_REPLICATIONS}."
    )
    if record["p_value"] > LEVEL:
        return AGREES, assumed
    cause = figure.remark or "The gap is more than the two studies' Monte Carlo errors allow."
    return DIFFERS, f"{cause} {assumed}".strip()
