"""Results held to a baseline, with one false-alarm rate for the whole table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from harness.analysis.outcomes import LOG_VOLUME_STEP, Outcomes
from harness.analysis.significance import holm, t_test, two_rates, welch_df
from harness.analysis.statistic import mean
from harness.design.cell_builder import describe_levels
from harness.engine.manifest import CellRecord, Manifest

POWER = 0.8
REGRESSION, MISSING, CHANGED, SAME, NEW, UNTESTED = (
    "regression",
    "missing",
    "changed",
    "same",
    "new",
    "untested",
)
_RATES = {"coverage": "covered", "failure_rate": "failed"}
_QUANTITIES = ("coverage", "log_volume", "observations", "failure_rate")
_COLUMNS = "design levels estimator quantity test baseline current change se p_value detectable verdict"


@dataclass(frozen=True, eq=False)
class Evidence:
    """One design's results. Without outcomes it allows only two-sample tests."""

    manifest: Manifest
    summary: pd.DataFrame
    outcomes: Outcomes | None

    def by_name(self) -> dict[tuple[Any, str], tuple[CellRecord, dict[str, Any]]]:
        series = [(cell, each.estimator) for cell in self.manifest.cells for each in cell.series]
        return {
            (frozenset(cell.levels.items()), estimator): (cell, row)
            for (cell, estimator), row in zip(series, self.summary.to_dict("records"), strict=True)
        }


@dataclass(frozen=True, eq=False)
class Check:
    """`table` has a row for each test. `detectable` is the change that it finds with 80% power."""

    table: pd.DataFrame
    level: float

    @property
    def passed(self) -> bool:
        return not self.table.verdict.isin([REGRESSION, MISSING]).any()

    def __bool__(self) -> bool:
        return self.passed


def check_regressions(pairs: Mapping[str, tuple[Evidence | None, Evidence]], level: float) -> Check:
    """`pairs` holds (current, baseline) by design."""
    records = [{"design": name, **record} for name, pair in pairs.items() for record in _tests(*pair)]
    tested = [record for record in records if "p_value" in record]
    alpha = level / max(1, sum(not math.isnan(record["p_value"]) for record in tested))
    for record, p_value in zip(tested, holm([record["p_value"] for record in tested]), strict=True):
        record |= {"p_value": p_value, "detectable": _detectable(record, alpha)}
        if math.isnan(p_value):
            record["verdict"] = UNTESTED
        else:
            record["verdict"] = SAME if p_value > level else REGRESSION if record["worse"] else CHANGED
    return Check(pd.DataFrame(records, columns=_COLUMNS.split()), level)


def _tests(current: Evidence | None, baseline: Evidence) -> Iterator[dict[str, Any]]:
    ours, theirs = current.by_name() if current else {}, baseline.by_name()
    for key, (cell, _) in (theirs | ours).items():
        names = {"levels": describe_levels(cell.levels), "estimator": key[1]}
        if current is None or key not in ours or key not in theirs:
            yield names | {"verdict": NEW if key in ours else MISSING}
            continue
        (cell, row), (old_cell, old_row) = ours[key], theirs[key]
        if current.outcomes and baseline.outcomes and cell.pairing == old_cell.pairing:
            new, old = current.outcomes[cell.number, key[1]], baseline.outcomes[old_cell.number, key[1]]
            results = {quantity: _paired(quantity, new, old) for quantity in _QUANTITIES}
        else:
            results = {quantity: _two_sample(quantity, row, old_row) for quantity in _QUANTITIES}
        for quantity, result in results.items():
            yield (
                names | result | {"quantity": quantity, "worse": _is_worse(quantity, results, row["nominal"])}
            )


def _paired(quantity: str, new: Mapping[str, NDArray], old: Mapping[str, NDArray]) -> dict[str, Any]:
    """McNemar's exact test for rates and the paired t test otherwise, on the replications that both have."""
    column = _RATES.get(quantity, quantity)
    count = min(len(new[column]), len(old[column]))
    after, before = (values[column][:count].astype(np.float64) for values in (new, old))
    change = mean(after - before)
    if quantity in _RATES:
        gained, lost = int((after > before).sum()), int((after < before).sum())
        p_value = (
            min(1.0, 2 * stats.binom.cdf(min(gained, lost), gained + lost, 0.5)) if gained + lost else 1.0
        )
    elif quantity == "log_volume" and abs(change.value) < LOG_VOLUME_STEP:
        p_value = 1.0
    else:
        p_value = t_test(change.value, change.se, int(np.isfinite(after - before).sum()) - 1)
    figures = {"baseline": mean(before).value, "current": mean(after).value, "change": change.value}
    return {"test": "paired", **figures, "se": change.se, "p_value": p_value, "count": count}


def _two_sample(quantity: str, new: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
    """Fisher's exact test for rates and Welch's test otherwise."""
    change = new[quantity] - old[quantity]
    if quantity in _RATES:
        se, p_value = two_rates(new[quantity], new["replications"], old[quantity], old["replications"])
    else:
        (new_se, new_count), (old_se, old_count) = (
            (
                row[f"{quantity}_se"],
                row["replications"] - (row["failures"] if quantity == "log_volume" else 0),
            )
            for row in (new, old)
        )
        se = math.hypot(new_se, old_se)
        negligible = abs(change) <= 1e-5 * abs(old[quantity]) and not se  # a baseline's figures are rounded
        p_value = 1.0 if negligible else t_test(change, se, welch_df(new_se, new_count, old_se, old_count))
    figures = {"baseline": old[quantity], "current": new[quantity], "change": change}
    count = min(new["replications"], old["replications"])
    return {"test": "two-sample", **figures, "se": se, "p_value": p_value, "count": count}


def _is_worse(quantity: str, results: Mapping[str, Mapping[str, Any]], nominal: float) -> bool:
    """A smaller region is worse if its coverage is in doubt: it seems to have fallen, and may be too low."""
    coverage = results["coverage"]
    fell, is_low = coverage["change"] < 0, coverage["current"] < nominal
    if quantity == "coverage":
        return fell and is_low
    if results[quantity]["change"] > 0 or quantity != "log_volume":
        return results[quantity]["change"] > 0
    surely_enough = coverage["current"] > nominal + 2 * math.sqrt(nominal * (1 - nominal) / coverage["count"])
    return (fell and not surely_enough) or (is_low and coverage["test"] != "paired")


def _detectable(record: Mapping[str, Any], alpha: float) -> float:
    power_quantile = stats.norm.ppf(POWER)
    by_noise = (stats.norm.isf(alpha / 2) + power_quantile) * record["se"]
    if record["quantity"] in _RATES:
        # An exact test needs this many replications to change, even if all change the same way.
        fewest = math.ceil(math.log2(2 / alpha))
        return max(by_noise, (fewest + power_quantile * math.sqrt(fewest)) / record["count"])
    return max(by_noise, LOG_VOLUME_STEP) if record["quantity"] == "log_volume" else by_noise
