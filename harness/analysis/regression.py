"""Results held to a baseline: a test for each quantity, with one false-alarm rate for the whole table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr, ndtri

from harness.analysis import significance
from harness.analysis.evidence import LOG_VOLUME_STEP, TIMES, Evidence, SeriesEvidence
from harness.analysis.statistic import mean, median
from harness.design.schema import describe_levels
from harness.design.vocabulary import RATES
from harness.store.releases import changes_between

PAIRED, TWO_SAMPLE, TIMED = "paired", "two-sample", "timed"
# Machines differ by less than this in how fast they estimate, relative to how fast they simulate.
SLOWDOWN = 3.0
BIAS_STEP = 0.01  # of the root mean square error; the stored errors are rounded
_TABLE_ROUNDING = 1e-5  # of a figure in a baseline's tables
_PLAIN = 1e-6  # the p-value of a growth that no other change may hide
_MODEL_FAILURE_RATE = "model_failure_rate"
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
        if not (count := min(self.counts)):
            return math.nan
        if self.quantity in {*RATES, _MODEL_FAILURE_RATE} and self.test == TWO_SAMPLE:
            return significance.detectable_by_fisher(self.baseline, *self.counts, alpha)
        by_noise = significance.detectable_by_t(self.se, count - 1, alpha)
        if self.quantity in RATES:
            # An exact test needs this many replications to change, even if all change the same way.
            fewest = math.ceil(math.log2(2 / alpha))
            return max(by_noise, (fewest + ndtri(significance.POWER) * math.sqrt(fewest)) / count)
        return by_noise + self.tolerance if self.test == TIMED else max(by_noise, self.tolerance)


class SideMean(NamedTuple):
    """A mean over one side's replications."""

    value: float
    se: float
    size: int


def changes(new: SeriesEvidence, old: SeriesEvidence) -> Iterator[Change]:
    """A quantity is paired if the two sides drew the same random numbers and both kept its outcomes."""
    found = {}
    for quantity, column in _OUTCOME_OF.items():
        tolerance = LOG_VOLUME_STEP if quantity == "log_volume" else 0.0
        if _can_pair(new, old, column):
            found[quantity] = _paired(quantity, new.outcomes[column], old.outcomes[column], tolerance)
        elif quantity in RATES:
            found[quantity] = _two_rates(quantity, new, old)
        elif quantity == "log_volume" and any(map(_has_infinite_sizes, (new, old))):
            found[quantity] = _sizes_in_parts(new, old)
        else:
            now, before = (_sample(each.figures, quantity, _count(quantity, each)) for each in (new, old))
            found[quantity] = _two_means(quantity, now, before, tolerance)
        found[quantity].worse = _is_worse(found[quantity], found["coverage"], new)
    yield from found.values()
    yield from _model_change(new, old)
    yield from (_bias(new, old, measure) for measure in old.measures or new.measures)
    yield _time(new, old)


def _can_pair(new: SeriesEvidence, old: SeriesEvidence, column: str) -> bool:
    if column == "covered" and _truth_moved(new, old):  # the same region may then cover on one side only
        return False
    return new.cell.pairing == old.cell.pairing and column in new.outcomes and column in old.outcomes


def _truth_moved(new: SeriesEvidence, old: SeriesEvidence) -> bool:
    """Of an estimated truth only. An exact one that has changed is a change like any other."""
    return bool(new.series.estimated or old.series.estimated) and new.series.truth != old.series.truth


def _model_failures(evidence: SeriesEvidence) -> int:
    """A baseline from before 0.4.0 has them among its failures."""
    return int(np.nan_to_num(evidence.figures.get("model_failures", 0)))


def _model_change(new: SeriesEvidence, old: SeriesEvidence) -> Iterator[Change]:
    """Fisher's test of the share in which the model failed, since no other figure counts those."""
    counts = new.cell.replications, old.cell.replications
    now, before = (_model_failures(each) / count for each, count in zip((new, old), counts, strict=True))
    if math.isnan(old.figures.get("model_failures", math.nan)):
        before = max(before, min(now, old.figures["failure_rate"]))  # any of these may be the model's
    if now or before:
        se, p_value = significance.two_rates(now, counts[0], before, counts[1])
        figures = before, now, now - before, se, p_value
        yield Change(_MODEL_FAILURE_RATE, TWO_SAMPLE, *figures, counts, worse=now > before)


def _count(quantity: str, evidence: SeriesEvidence) -> int:
    """The replications that a figure rests on."""
    figures, dropped = evidence.figures, evidence.series.question.failures == "drop"
    needs_region = quantity in ("log_volume", "bias") or (
        dropped and quantity != "failure_rate" and quantity in RATES
    )
    with_data = figures["replications"] - _model_failures(evidence)
    return int(with_data - (figures["failures"] if needs_region else 0))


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
    figures = (mean(before).value, mean(after).value, change.value, change.se)
    sized = Change(quantity, PAIRED, *figures, p_value, (count, count), tolerance)
    if not (opened or closed):
        return sized
    by_signs = min(1.0, 2 * bdtr(min(opened, closed), opened + closed, 0.5))
    return _clearest(
        [sized, replace(sized, change=_unbounded(opened - closed), se=math.nan, p_value=by_signs)]
    )


def _unbounded(direction: float) -> float:
    return math.copysign(math.inf, direction) if direction else 0.0


def _clearest(parts: list[Change]) -> Change:
    """The one of several tests of a quantity that speaks for it, with Bonferroni's p-value."""
    made = [part for part in parts if not math.isnan(part.p_value)]
    if not made:
        return parts[0]
    grown = [part for part in made if part.change > 0 and part.p_value < _PLAIN]
    chosen = min(grown or made, key=lambda part: part.p_value)
    return replace(chosen, p_value=min(1.0, len(parts) * chosen.p_value))


def _has_infinite_sizes(evidence: SeriesEvidence) -> bool:
    """Whether a region is open on one side, or has no size, which makes its log volume infinite."""
    if "log_volume" in evidence.outcomes:
        return bool(np.isinf(evidence.outcomes["log_volume"]).any())
    return math.isinf(evidence.figures["log_volume"])


def _sizes_in_parts(new: SeriesEvidence, old: SeriesEvidence) -> Change:
    """Welch's test of the finite log volumes, and Fisher's of the shares that are infinite either way."""
    parts = [_two_means("log_volume", _finite_sizes(new), _finite_sizes(old), LOG_VOLUME_STEP)]
    counts = _count("log_volume", new), _count("log_volume", old)
    figures = old.figures["log_volume"], new.figures["log_volume"]
    for end in (math.inf, -math.inf) if min(counts) else ():
        now, before = (_number_at(end, each) / count for each, count in zip((new, old), counts, strict=True))
        if now + before > 0:
            p_value = significance.two_rates(now, counts[0], before, counts[1])[1]
            change = _unbounded(now - before if end > 0 else before - now)
            parts.append(Change("log_volume", TWO_SAMPLE, *figures, change, math.nan, p_value, counts))
    return _clearest(parts)


def _finite_sizes(evidence: SeriesEvidence) -> SideMean:
    if "log_volume" not in evidence.outcomes:
        return _sample(evidence.figures, "log_volume", _count("log_volume", evidence))
    sizes = evidence.outcomes["log_volume"]
    figure = mean(finite := sizes[np.isfinite(sizes)])
    return SideMean(figure.value, figure.se, len(finite))


def _number_at(end: float, evidence: SeriesEvidence) -> float:
    """How many log volumes have this infinite value. Tables alone tell that only if there are none."""
    if "log_volume" in evidence.outcomes:
        return float(np.count_nonzero(evidence.outcomes["log_volume"] == end))
    return 0.0 if math.isfinite(evidence.figures["log_volume"]) else math.nan


def _sample(row: Mapping[Any, Any], quantity: str, count: int) -> SideMean:
    return SideMean(row.get(quantity, math.nan), row.get(f"{quantity}_se", math.nan), count)


def _two_rates(quantity: str, new: SeriesEvidence, old: SeriesEvidence) -> Change:
    """Fisher's exact test. The error of a truth that both sides share is no part of their difference."""
    now, before = (_sample(each.figures, quantity, _count(quantity, each)) for each in (new, old))
    counts = now.size, before.size
    if quantity != "coverage" or not (new.series.estimated or old.series.estimated) or _truth_moved(new, old):
        counts = significance.effective_count(*now), significance.effective_count(*before)
    change, se, p_value = now.value - before.value, math.nan, math.nan
    if not math.isnan(change):
        se, p_value = significance.two_rates(now.value, counts[0], before.value, counts[1])
    return Change(quantity, TWO_SAMPLE, before.value, now.value, change, se, p_value, counts)


def _two_means(quantity: str, new: SideMean, old: SideMean, tolerance: float) -> Change:
    """Welch's test."""
    change, se = new.value - old.value, math.hypot(new.se, old.se)
    if math.isfinite(change) and abs(change) <= max(tolerance, _TABLE_ROUNDING * abs(old.value)):
        p_value = 1.0
    else:
        p_value = significance.t_test(change, se, significance.welch_df(new.se, new.size, old.se, old.size))
    counts = new.size, old.size
    return Change(quantity, TWO_SAMPLE, old.value, new.value, change, se, p_value, counts, tolerance)


def _is_worse(change: Change, coverage: Change, new: SeriesEvidence) -> bool:
    """A smaller region is worse if its coverage is in doubt: it seems to have fallen, and may be too low."""
    level, nominal = new.figures["coverage"], new.figures["nominal"]
    if not new.series.question.jointly:
        level = min((each.get("measure_coverage", level) for each in new.measures.values()), default=level)
    fell, is_low = coverage.change < 0, level < nominal
    if change.quantity == "coverage":
        return fell and is_low
    if change.quantity == "warning_rate":
        return change.change < 0
    if change.change > 0 or change.quantity != "log_volume":
        return change.change > 0
    surely_enough = level > nominal + 2 * math.sqrt(nominal * (1 - nominal) / max(1, min(coverage.counts)))
    return (fell and not surely_enough) or (is_low and coverage.test != PAIRED)


def _bias(new: SeriesEvidence, old: SeriesEvidence, measure: str) -> Change:
    """A centre that has moved is worse, unless the baseline had a clear bias and that has shrunk."""
    now, before = new.measures.get(measure, {}), old.measures.get(measure, {})
    moved, tolerance = 0.0, BIAS_STEP * before.get("rmse", 0.0)
    if now and before and _truth_moved(new, old):
        # Both are taken from the baseline's truth, so that only a centre that has moved is a change.
        truth, earlier = (each.series.truth[each.series.names.index(measure)] for each in (new, old))
        moved, tolerance = truth - earlier, max(tolerance, BIAS_STEP * now["rmse"])
    if now and before and _can_pair(new, old, "error_1"):
        errors = [each.outcomes[f"error_{list(each.measures).index(measure) + 1}"] for each in (new, old)]
        change = _paired("bias", errors[0] + moved, errors[1], tolerance)
    else:
        change = _two_means("bias", _errors(new, now, moved), _errors(old, before, 0.0), tolerance)
    was_biased = abs(change.baseline) > 3 * before.get("bias_se", math.nan)
    change.measure, change.worse = measure, not (was_biased and abs(change.current) < abs(change.baseline))
    return change


def _errors(evidence: SeriesEvidence, row: Mapping[Any, Any], shift: float) -> SideMean:
    """A bias plus this shift, with the standard error of the point estimates and none of the truth's."""
    bias, se, count = _sample(row, "bias", _count("bias", evidence))
    if evidence.series.estimated and count:
        se = math.sqrt(row.get("variance", math.nan) / count)
    return SideMean(bias + shift, se, count)


def _time(new: SeriesEvidence, old: SeriesEvidence) -> Change:
    """The lesser of two slowdowns: by the clock, and against the generator that was timed beside it.

    A slower machine moves only the first, and a faster generator only the second.
    """
    kept = all(name in each.outcomes for each in (new, old) for name in TIMES)
    logs = np.array([[_log_time(each, name, kept) for name in TIMES] for each in (new, old)])
    own, generator = logs[0, :, 0] - logs[1, :, 0]
    change, se = min(own, own - generator), math.hypot(*logs[..., 1].flat)
    counts = _count("seconds", new), _count("seconds", old)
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
            parts = [*now.parts, "model failures"] if _model_failures(now) else now.parts
            notes = changes_between(before.release, now.release, parts)
            if now.series.question.failures != before.series.question.failures:
                notes.append(
                    "The two sides differ in the key failures, so their rates count other replications."
                )
            row["note"] = " ".join(notes)
            yield from ((row, change) for change in changes(current[key], baseline[key]))
        else:
            yield row | {"verdict": NEW if key in current else MISSING}, None


def _verdict(p_value: float, level: float, worse: bool) -> str:
    if math.isnan(p_value):
        return UNTESTED
    return SAME if p_value > level else REGRESSION if worse else CHANGED
