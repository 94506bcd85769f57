"""Results held to a baseline, with one false-alarm rate for the whole table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from harness.analysis.changes import TIMED, Change, changes
from harness.analysis.evidence import Evidence
from harness.analysis.significance import holm, strictest_level
from harness.design.cell_builder import describe_levels
from harness.store.releases import changes_between

REGRESSION, MISSING, CHANGED = "regression", "missing", "changed"
SAME, NEW, UNTESTED = "same", "new", "untested"
_COLUMNS = (
    "design levels estimator quantity test baseline current change se p_value detectable verdict "
    "measure p_value_holm p_value_unadjusted note"
)


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of `harness.check`. It is true if it passed.

    Attributes
    ----------
    table : DataFrame
        A row for each test. `detectable` is the change that the test finds four times in five.
        `note` says if a built-in estimator or model changed between the two sides' versions.
    level : float
        The greatest chance of any false alarm.
    """

    table: pd.DataFrame
    level: float

    @property
    def passed(self) -> bool:
        """Whether there is no regression, and nothing of the baseline's is missing."""
        return not self.table.verdict.isin([REGRESSION, MISSING]).any()

    def __bool__(self) -> bool:
        return self.passed


def check_regressions(pairs: Mapping[str, tuple[Evidence, Evidence]], level: float, time: bool) -> Check:
    """`pairs` holds (current, baseline) by design. Without `time`, only a slowdown gets a row, and passes."""
    found = [
        ({"design": name, **place}, change) for name, pair in pairs.items() for place, change in _tests(*pair)
    ]
    p_values = [change.p_value if change else math.nan for _, change in found]
    alpha, records = strictest_level(level, p_values), []
    for (record, change), p_value in zip(found, holm(p_values), strict=True):
        if change:
            advisory = change.test == TIMED and not time
            if advisory and not p_value <= level:
                continue
            record |= asdict(change) | {
                "p_value": p_value,
                "p_value_holm": p_value,
                "p_value_unadjusted": change.p_value,
                "detectable": math.nan if math.isnan(p_value) else change.detectable(alpha),
                "verdict": _verdict(p_value, level, change.worse and not advisory),
            }
        records.append(record)
    return Check(pd.DataFrame(records, columns=_COLUMNS.split()), level)


def _tests(current: Evidence, baseline: Evidence) -> Iterator[tuple[dict[str, Any], Change | None]]:
    for key, evidence in (baseline | current).items():
        place = {"levels": describe_levels(evidence.cell.levels), "estimator": key[1]}
        if key in current and key in baseline:
            now, before = current[key], baseline[key]
            place["note"] = " ".join(changes_between(before.release, now.release, now.parts))
            yield from ((place, change) for change in changes(current[key], baseline[key]))
        else:
            yield place | {"verdict": NEW if key in current else MISSING}, None


def _verdict(p_value: float, level: float, worse: bool) -> str:
    if math.isnan(p_value):
        return UNTESTED
    return SAME if p_value > level else REGRESSION if worse else CHANGED
