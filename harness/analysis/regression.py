"""Results held to a baseline: a test for each quantity, with one false-alarm rate for the whole table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr, ndtri

from harness.analysis import significance
from harness.analysis.evidence import LOG_VOLUME_STEP, TIMES, Evidence, SeriesEvidence
from harness.analysis.statistic import exact, mean, median
from harness.design.schema import describe_levels
from harness.design.vocabulary import RATES
from harness.store.releases import changes_between

PAIRED, TWO_SAMPLE, TIMED = "paired", "two-sample", "timed"
# Machines differ by less than this in how fast they estimate, relative to how fast they simulate.
SLOWDOWN = 3.0
BIAS_STEP = 0.01  # of the root mean square error; the stored errors are rounded
_OUTCOME_OF = {
    "coverage": "covered",
    "log_volume": "log_volume",
    "observations": "observations",
    "failure_rate": "failed",
    "warning_rate": "warned",
}


@dataclass(eq=False)
class Change:
    quantity: str
    test: str
    baseline: float
    current: float
    change: float  # of the logarithm, for a time
    se: float
    p_value: float
    counts: tuple[int, int]
    tolerance: float = 0.0  # a smaller change is not reported
    measure: str = ""
    worse: bool = False

    def detectable(self, alpha: float) -> float:
        """The change that the test finds with 80% power at this level."""
        count = min(self.counts)
        if self.quantity in RATES and self.test == TWO_SAMPLE:
            return significance.detectable_by_fisher(self.baseline, *self.counts, alpha)
        by_noise = significance.detectable_by_t(self.se, count - 1, alpha)
        if self.quantity in RATES:
            # An exact test needs this many replications to change, even if all change the same way.
            fewest = math.ceil(math.log2(2 / alpha))
            return max(by_noise, (fewest + ndtri(significance.POWER) * math.sqrt(fewest)) / count)
        return by_noise + self.tolerance if self.test == TIMED else max(by_noise, self.tolerance)


def changes(new: SeriesEvidence, old: SeriesEvidence) -> Iterator[Change]:
    """A quantity is paired if the two sides drew the same random numbers and both kept its outcomes."""
    found = {}
    for quantity, column in _OUTCOME_OF.items():
        tolerance = LOG_VOLUME_STEP if quantity == "log_volume" else 0.0
        if _can_pair(new, old, column):
            found[quantity] = _paired(quantity, new.outcomes[column], old.outcomes[column], tolerance)
        elif any(np.isposinf(each.outcomes.get(column, 0.0)).any() for each in (new, old)):
            found[quantity] = _open_sides(quantity, new, old)
        else:
            found[quantity] = _two_sample(quantity, (new.figures, old.figures), _counts(quantity, new, old))
        found[quantity].worse = _is_worse(found[quantity], found["coverage"], new.figures["nominal"])
    yield from found.values()
    yield from (_bias(new, old, measure) for measure in old.measures or new.measures)
    yield _time(new, old)


def _can_pair(new: SeriesEvidence, old: SeriesEvidence, column: str) -> bool:
    if column == "covered" and _truth_moved(new, old):  # the same region may then cover on one side only
        return False
    return new.cell.pairing == old.cell.pairing and column in new.outcomes and column in old.outcomes


def _truth_moved(new: SeriesEvidence, old: SeriesEvidence) -> bool:
    """Of an estimated truth only. An exact one that has changed is a change like any other."""
    return bool(new.series.estimated or old.series.estimated) and new.series.truth != old.series.truth


def _counts(quantity: str, new: SeriesEvidence, old: SeriesEvidence) -> tuple[int, int]:
    needs_region = quantity in ("log_volume", "bias")
    first, second = (
        each.figures["replications"] - (each.figures["failures"] if needs_region else 0)
        for each in (new, old)
    )
    return first, second


@np.errstate(invalid="ignore")
def _paired(quantity: str, new: NDArray, old: NDArray, tolerance: float) -> Change:
    """McNemar's exact test for rates and the paired t test otherwise, on the replications that both have."""
    after, before = (
        values[: min(len(new), len(old))].astype(np.float64, copy=False) for values in (new, old)
    )
    # A side that is open in both has not changed. One that opens or closes gives a sign, but no size.
    opened, closed = (
        int((np.isposinf(a) & np.isfinite(b)).sum()) for a, b in ((after, before), (before, after))
    )
    gaps = np.where(np.isinf(after) & (after == before), 0.0, after - before)
    gaps[np.isinf(gaps)] = np.nan
    change, count = mean(gaps), int(np.isfinite(gaps).sum())
    if quantity in RATES:
        gained, lost = int((after > before).sum()), int((after < before).sum())
        p_value = min(1.0, 2 * bdtr(min(gained, lost), gained + lost, 0.5))
    else:
        p_value = (
            1.0 if abs(change.value) < tolerance else significance.t_test(change.value, change.se, count - 1)
        )
    if opened or closed:
        by_signs = min(1.0, 2 * bdtr(min(opened, closed), opened + closed, 0.5))
        if not p_value <= by_signs:
            change = exact(math.copysign(math.inf, opened - closed)) if opened != closed else change
        p_value = min(1.0, 2 * float(np.fmin(p_value, by_signs)))
    figures = (mean(before).value, mean(after).value, change.value, change.se)
    return Change(quantity, PAIRED, *figures, p_value, (count, count), tolerance)


def _open_sides(quantity: str, new: SeriesEvidence, old: SeriesEvidence) -> Change:
    """The mean size is infinite, so Fisher's test compares the shares of regions with an open side."""
    now, before = (float(np.isposinf(each.outcomes.get(quantity, 0.0)).mean()) for each in (new, old))
    counts = new.cell.replications, old.cell.replications
    p_value = significance.two_rates(now, counts[0], before, counts[1])[1]
    change = math.copysign(math.inf, now - before) if now != before else 0.0
    return Change(
        quantity, TWO_SAMPLE, old.figures[quantity], new.figures[quantity], change, math.nan, p_value, counts
    )


def _two_sample(quantity: str, rows: tuple[Mapping[Any, Any], ...], counts: tuple[int, int]) -> Change:
    """Fisher's exact test for rates and Welch's test otherwise."""
    (new, new_se), (old, old_se) = (
        (row.get(quantity, math.nan), row.get(f"{quantity}_se", math.nan)) for row in rows
    )
    if quantity in RATES:
        counts = (
            significance.effective_count(new, new_se, counts[0]),
            significance.effective_count(old, old_se, counts[1]),
        )
        se, p_value = significance.two_rates(new, counts[0], old, counts[1])
    else:
        se = math.hypot(new_se, old_se)
        negligible = abs(new - old) <= 1e-5 * abs(old) and not se  # a baseline's figures are rounded
        p_value = (
            1.0
            if negligible
            else significance.t_test(
                new - old, se, significance.welch_df(new_se, counts[0], old_se, counts[1])
            )
        )
    return Change(quantity, TWO_SAMPLE, old, new, new - old, se, p_value, counts)


def _is_worse(change: Change, coverage: Change, nominal: float) -> bool:
    """A smaller region is worse if its coverage is in doubt: it seems to have fallen, and may be too low."""
    fell, is_low = coverage.change < 0, coverage.current < nominal
    if change.quantity == "coverage":
        return fell and is_low
    if change.quantity == "warning_rate":
        return change.change < 0
    if change.change > 0 or change.quantity != "log_volume":
        return change.change > 0
    surely_enough = coverage.current > nominal + 2 * math.sqrt(nominal * (1 - nominal) / min(coverage.counts))
    return (fell and not surely_enough) or (is_low and coverage.test != PAIRED)


def _bias(new: SeriesEvidence, old: SeriesEvidence, measure: str) -> Change:
    """A centre that has moved is worse, unless the baseline had a clear bias and that has shrunk."""
    now, before = new.measures.get(measure, {}), old.measures.get(measure, {})
    if now and before and _can_pair(new, old, "error_1"):
        errors = [each.outcomes[f"error_{list(each.measures).index(measure) + 1}"] for each in (new, old)]
        # Both are taken from the baseline's truth, so that only a centre that has moved is a change.
        moved = now["truth"] - before["truth"] if _truth_moved(new, old) else 0.0
        change = _paired("bias", errors[0] + moved, errors[1], BIAS_STEP * before["rmse"])
    else:
        change = _two_sample("bias", (now, before), _counts("bias", new, old))
    was_biased = abs(change.baseline) > 3 * before.get("bias_se", math.nan)
    change.measure, change.worse = measure, not (was_biased and abs(change.current) < abs(change.baseline))
    return change


def _time(new: SeriesEvidence, old: SeriesEvidence) -> Change:
    """The lesser of two slowdowns: by the clock, and against the generator that was timed beside it.

    A slower machine moves only the first, and a faster generator only the second.
    """
    kept = all(name in each.outcomes for each in (new, old) for name in TIMES)
    logs = np.array([[_log_time(each, name, kept) for name in TIMES] for each in (new, old)])
    own, generator = logs[0, :, 0] - logs[1, :, 0]
    change, se = min(own, own - generator), math.hypot(*logs[..., 1].flat)
    counts = _counts("seconds", new, old)
    if kept:  # a stack has one timing for all its rows
        counts = (int((new.outcomes["seconds"] > 0).sum()), int((old.outcomes["seconds"] > 0).sum()))
    tolerance = math.log(SLOWDOWN)
    p_value = significance.t_test(np.maximum(change - tolerance, 0), se, min(counts) - 1)
    current, baseline = np.exp(logs[:, 0, 0])
    return Change("seconds", TIMED, baseline, current, change, se, p_value, counts, tolerance, worse=True)


def _log_time(evidence: SeriesEvidence, name: str, kept: bool) -> tuple[float, float]:
    """With its standard error. A pause of the machine moves no median, but tables have only means."""
    if kept:
        times = evidence.outcomes[name]
        logs = median(np.log(times[times > 0]))
        return logs.value, logs.se
    time, se = (evidence.figures.get(column, math.nan) for column in (name, f"{name}_se"))
    return (math.log(time), se / time) if time > 0 else (math.nan, math.nan)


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
        ({"design": name, **row}, change) for name, pair in pairs.items() for row, change in _tests(*pair)
    ]
    p_values = [change.p_value if change else math.nan for _, change in found]
    alpha, records = significance.strictest_level(level, p_values), []
    for (record, change), p_value in zip(found, significance.holm(p_values), strict=True):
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
        row = {"levels": describe_levels(evidence.cell.levels), "estimator": key[1]}
        if key in current and key in baseline:
            now, before = current[key], baseline[key]
            row["note"] = " ".join(changes_between(before.release, now.release, now.parts))
            yield from ((row, change) for change in changes(current[key], baseline[key]))
        else:
            yield row | {"verdict": NEW if key in current else MISSING}, None


def _verdict(p_value: float, level: float, worse: bool) -> str:
    if math.isnan(p_value):
        return UNTESTED
    return SAME if p_value > level else REGRESSION if worse else CHANGED
