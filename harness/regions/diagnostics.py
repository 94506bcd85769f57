"""Reasons to distrust a region, each a code with its data. This is the one place that puts them into words.

A method builds these records, and other code reads their types and fields. `in_words` is called at the edge.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import ClassVar


class Code(StrEnum):
    """What `Region.warning_codes` and a study's rows call a diagnostic. Several kinds may share one."""

    ATOM = auto()
    CORRELATED_BATCHES = auto()
    EARLY_STOP = auto()
    FAILED_TESTS = auto()
    FALLBACK = auto()
    FEW_EVENTS = auto()
    HEAVY_TAILS = auto()
    JOINED_RUNS = auto()
    LONG_MEMORY = auto()
    NO_ELLIPSOID = auto()
    NO_STEADY_STATE = auto()
    OPEN_SIDE = auto()
    REPAIRED = auto()
    RUNS_DISAGREE = auto()
    SHORT_RUN = auto()
    SMALL_DIVISOR = auto()
    TRANSIENT = auto()
    UNTESTED_BATCHES = auto()
    UNUSED_OPTION = auto()
    WIDE_BATCHES = auto()
    WIDER_THAN_ASKED = auto()


@dataclass(frozen=True)
class Diagnostic:
    """The base of all diagnostics. A subclass gives its code, its fields and, as `__str__`, its sentence."""

    code: ClassVar[str]
    system: str = field(default="", kw_only=True)  # first or second, in an independent difference
    target: str = field(default="", kw_only=True)  # one of several, if the sentence names no measure

    @property
    def advice(self) -> dict[str, int]:
        """The numbers that it adds to a region's `details`."""
        return {}


Diagnostics = tuple[Diagnostic, ...]


def codes_of(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """The distinct codes, in order."""
    return list(dict.fromkeys(str(each.code) for each in diagnostics))


def in_words(diagnostics: Iterable[Diagnostic]) -> dict[str, str]:
    """One message for each code."""
    sentences: dict[str, dict[str, str]] = {}  # each with what joins it to the one before
    for each in diagnostics:
        text = f"for '{each.target}', {each}" if each.target else str(each)
        text, joint = (f"In the {each.system} system, {text}", " ") if each.system else (text, " Also, ")
        said = sentences.setdefault(str(each.code), {})
        said.setdefault(text, joint if said else "")
    return {code: "".join(joint + text for text, joint in said.items()) for code, said in sentences.items()}


def advice_of(diagnostics: Iterable[Diagnostic]) -> dict[str, int]:
    """The most that any diagnostic advises, for each system."""
    advice: dict[str, int] = {}
    for each in diagnostics:
        for name, value in each.advice.items():
            key = f"{each.system}.{name}" if each.system else name
            advice[key] = max(value, advice.get(key, 0))
    return advice


@dataclass(frozen=True)
class UsersWarning(Diagnostic):
    """A warning that a plug-in has added to the region that it returns."""

    code: str  # type: ignore[misc]
    text: str

    def __str__(self) -> str:
        return self.text


# ---- Batches and widths


@dataclass(frozen=True)
class CorrelatedBatches(Diagnostic):
    code = Code.CORRELATED_BATCHES
    batches: int
    measure: str | None = None  # None for all of them together

    def __str__(self) -> str:
        return (
            f"{_batch_means(self.measure)} are still correlated at {self.batches} batches. Use a longer run."
        )


@dataclass(frozen=True)
class UntestedBatches(Diagnostic):
    code = Code.UNTESTED_BATCHES
    batches: int
    measure: str | None = None

    def __str__(self) -> str:
        subject = _batch_means(self.measure)
        return f"{subject} are too few ({self.batches}) to test for correlation. Use a longer run."


def _batch_means(measure: str | None) -> str:
    return "the batch means" if measure is None else f"the batch means of '{measure}'"


@dataclass(frozen=True)
class WideBatches(Diagnostic):
    code = Code.WIDE_BATCHES
    batch_size: int
    rows: int
    variance_lost: float

    def __str__(self) -> str:
        return (
            f"batches of {self.batch_size} in {self.rows} rows leave the variance about "
            f"{self.variance_lost:.0%} too low. Use a smaller batch_size, or mbm."
        )


@dataclass(frozen=True)
class LongCorrelation(Diagnostic):
    code = Code.SHORT_RUN
    measure: str

    def __str__(self) -> str:
        return (
            f"'{self.measure}' is correlated over too much of the run to estimate its variance well. "
            "Use a longer run."
        )


@dataclass(frozen=True)
class ShortAveragedRuns(Diagnostic):
    code = Code.SHORT_RUN
    measure: str
    rows: int  # of a run, on average

    def __str__(self) -> str:
        return (
            f"runs of {self.rows:,} rows are too short for pool: averaged, which centres each on its own "
            f"mean, so the variance of '{self.measure}' is likely to be too low. Use pool: replicated, or "
            "longer runs."
        )


@dataclass(frozen=True)
class DataRanOut(Diagnostic):
    code = Code.SHORT_RUN
    measure: str

    def __str__(self) -> str:
        return (
            f"the data ran out before the batch means of '{self.measure}' passed as independent, so the "
            "region may cover less often than stated. Use a longer run."
        )


@dataclass(frozen=True)
class FailedTests(Diagnostic):
    code = Code.FAILED_TESTS
    measure: str

    def __str__(self) -> str:
        return (
            f"the batches of '{self.measure}' did not pass as independent and normal, so the interval is "
            "a wider, heuristic one. Use a longer run, or auto if the measure has atoms."
        )


@dataclass(frozen=True)
class Fallback(Diagnostic):
    code = Code.FALLBACK
    estimate: str
    measure: str
    substitute: str

    def __str__(self) -> str:
        return f"{indefinite(self.estimate, self.measure)}, so {self.substitute} were used in its place."


@dataclass(frozen=True)
class NearestMatrix(Diagnostic):
    code = Code.REPAIRED
    estimate: str
    measure: str

    def __str__(self) -> str:
        problem = indefinite(self.estimate, self.measure)
        return f"{problem}, so the nearest valid matrix was used. The region may be very thin."


def indefinite(estimate: str, measure: str) -> str:
    return f"the {estimate} covariance is not positive definite at measure '{measure}'"


# ---- The run as a whole


@dataclass(frozen=True)
class ShortRun(Diagnostic):
    code = Code.SHORT_RUN
    rows: int
    length_needed: int
    runs: int
    # Where each measure is judged alone: how many fall short, of how many, and the worst of them.
    measures: tuple[int, int, str] | None = None

    @property
    def advice(self) -> dict[str, int]:
        return {"length_needed": self.length_needed}

    def __str__(self) -> str:
        cure = "a run of about {:,}" if self.runs == 1 else "longer runs, of about {:,} rows in all"
        text = (
            f"{self.rows:,} rows are too few for output this correlated or skewed, so the region may cover "
            f"less often than stated. Use {cure.format(self.length_needed)}."
        )
        if self.measures is None:
            return text
        short, count, worst = self.measures
        return f"{text} That holds for {short:,} of the {count:,} measures, and most of all for '{worst}'."


@dataclass(frozen=True)
class Transient(Diagnostic):
    code = Code.TRANSIENT
    measure: str
    warmup: int  # the rows to delete from each run, beyond any that are deleted already
    runs: int

    @property
    def advice(self) -> dict[str, int]:
        return {"warmup_needed": self.warmup}

    @property
    def finding(self) -> str:
        return (
            f"measure '{self.measure}' starts far from where it settles, which biases the estimate and "
            "widens the region."
        )

    def __str__(self) -> str:
        rows = f"the first {self.warmup:,} rows" + (" of each run" if self.runs > 1 else "")
        return f"{self.finding} Delete {rows}, with a warm-up of {self.warmup}."


@dataclass(frozen=True)
class NoSteadyState(Diagnostic):
    code = Code.NO_STEADY_STATE
    measures: tuple[str, ...]
    rises: bool  # of the first

    def __str__(self) -> str:
        first, *others = self.measures
        text = (
            f"'{first}' shows no steady state: it {'rises' if self.rises else 'falls'} from the start to the "
            "end, so its mean depends on the length of the run. The system may be unstable, still settling, "
            "or far too slow for so short a run."
        )
        verb = "shows" if len(others) == 1 else "show"
        return f"{text} {len(others):,} more of the measures {verb} none." if others else text


_IF_RUNS_DISAGREE = (
    "The runs may not have reached one steady state. Look at their traces, then lengthen the warm-up or the "
    "runs, or mend the one that is stuck."
)


@dataclass(frozen=True)
class StuckRun(Diagnostic):
    code = Code.RUNS_DISAGREE
    measure: str
    run: int  # counted from 1
    value: float

    def __str__(self) -> str:
        return f"measure '{self.measure}' is stuck at {self.value:.6g} in run {self.run}. {_IF_RUNS_DISAGREE}"


@dataclass(frozen=True)
class OutlyingRun(Diagnostic):
    code = Code.RUNS_DISAGREE
    measure: str
    run: int  # counted from 1
    mean: float
    mean_of_others: float

    def __str__(self) -> str:
        return (
            f"measure '{self.measure}' has the mean {self.mean:.6g} in run {self.run} and "
            f"{self.mean_of_others:.6g} in the rest, a wider gap than the variation within the runs allows. "
            f"{_IF_RUNS_DISAGREE}"
        )


@dataclass(frozen=True)
class LongMemory(Diagnostic):
    code = Code.LONG_MEMORY
    measure: str

    def __str__(self) -> str:
        return (
            f"measure '{self.measure}' may have long memory, or a slow drift: its spectrum is still rising "
            "at the lowest frequencies. The region may cover less often than stated, and narrow more slowly "
            "than usual as the run grows. Make several independent runs and use their means."
        )


@dataclass(frozen=True)
class HeavyTails(Diagnostic):
    code = Code.HEAVY_TAILS
    measure: str

    def __str__(self) -> str:
        return (
            f"measure '{self.measure}' has heavy tails: its mean depends on rare, large values that a run "
            "can miss, so the region may cover less often than stated. A longer run helps only slowly. If "
            "you can, estimate a bounded measure, such as the share above a limit."
        )


# ---- Targets


@dataclass(frozen=True)
class FewEvents(Diagnostic):
    code = Code.FEW_EVENTS
    probability: str
    events: int
    rows: int
    independent_steps: float | None  # None if the measure never varies

    def __str__(self) -> str:
        basis = (
            "takes the steps as independent, since the measure never varies"
            if self.independent_steps is None
            else f"takes the run as {self.independent_steps:,.0f} independent steps"
        )
        return (
            f"the event of {self.probability} happens in {self.events:,} of {self.rows:,} rows, which gives "
            f"too few separate cases for the usual interval. Its limits are a binomial bound that {basis}, "
            "and may be too narrow if events come in longer bursts. Use a longer run."
        )


@dataclass(frozen=True)
class FewDiscordantRows(Diagnostic):
    code = Code.FEW_EVENTS
    name: str
    rows: int
    terms: tuple[str, str]

    def __str__(self) -> str:
        return (
            f"'{self.name}' rests on the {self.rows} rows that tell {self.terms[0]} from {self.terms[1]}, so "
            "its limits may be far too narrow. Use a longer run."
        )


@dataclass(frozen=True)
class ClippedShare(Diagnostic):
    code = Code.FEW_EVENTS
    name: str

    def __str__(self) -> str:
        return (
            f"the limits of '{self.name}' reach 0 or 1, so it rests on few events, and they may cover less "
            "often than stated. Use a longer run, or auto, which gives a bound."
        )


@dataclass(frozen=True)
class OpenQuantile(Diagnostic):
    code = Code.OPEN_SIDE
    quantile: str
    sides: tuple[str, ...]  # lower, upper or both

    def __str__(self) -> str:
        return (
            f"{self.quantile} has no {' or '.join(self.sides)} limit: too few separate stretches of the run "
            "lie beyond it, so it may lie outside all the values seen. Use a longer run."
        )


@dataclass(frozen=True)
class OpenTarget(Diagnostic):
    code = Code.OPEN_SIDE
    name: str

    def __str__(self) -> str:
        return f"'{self.name}' has an open side, since it turns or breaks within the limits of its parts."


@dataclass(frozen=True)
class EmptyBatchTail(Diagnostic):
    code = Code.SHORT_RUN
    quantile: str
    batch_size: int

    def __str__(self) -> str:
        return (
            f"a batch of {self.batch_size:,} values has none beyond {self.quantile}, so its limits may cover "
            "less often than stated. Use a longer run, or auto."
        )


@dataclass(frozen=True)
class Atom(Diagnostic):
    code = Code.ATOM
    quantile: str
    value: float
    mass: float

    def __str__(self) -> str:
        return (
            f"{self.quantile} is at {self.value:g}, an atom that holds {self.mass:.1%} of the values, so its "
            "limits may cover less often than stated. Use auto, which allows for atoms."
        )


@dataclass(frozen=True)
class SmallDivisor(Diagnostic):
    code = Code.SMALL_DIVISOR
    name: str
    low: float
    high: float

    def __str__(self) -> str:
        return (
            f"'{self.name}' has a divisor that may be 0 ({self.low:.3g} to {self.high:.3g}), so it may lie "
            "far outside its limits. Use a longer run."
        )


@dataclass(frozen=True)
class NoEllipsoid(Diagnostic):
    code = Code.NO_ELLIPSOID
    shape: str

    def __str__(self) -> str:
        return (
            "a target is at an atom, has an open side or rests on few events, so the region is a Bonferroni "
            f"box in place of the {self.shape} one."
        )


# ---- Stops


@dataclass(frozen=True)
class SecondOpinion(Diagnostic):
    """`auto` disagrees with another method at its stop. A study keeps this apart from that method's own."""

    code = Code.EARLY_STOP
    method: str
    error_ratio: float | None  # None where it only finds the run too short

    def __str__(self) -> str:
        ratio = self.error_ratio
        finding = "the run too short" if ratio is None else f"a standard error {ratio:.1f} times as large"
        return (
            f"{self.method} stopped where auto finds {finding}. Such regions cover much less often than "
            "stated. Stop with auto, or ask for a finer precision."
        )


@dataclass(frozen=True)
class StopAfterWarning(Diagnostic):
    code = Code.EARLY_STOP

    def __str__(self) -> str:
        return (
            "the run stopped soon after it last drew a warning. The calmest runs get there first, so the "
            "region may cover less often than stated. Ask for a finer precision."
        )


@dataclass(frozen=True)
class WiderThanAsked(Diagnostic):
    code = Code.WIDER_THAN_ASKED
    shape: str
    precision: float
    reached: float | None = None  # once there is a region

    def __str__(self) -> str:
        text = (
            f"The stop judges Bonferroni intervals, but the {self.shape} region that is reported has wider "
            "ones, so they exceed the precision. To have them meet it, use rule: roy_bose or region: "
            "bonferroni."
        )
        if self.reached is None:
            return text
        return f"a half-width is {self.reached:.3g} where {self.precision:g} was asked. {text}"


# ---- Options


@dataclass(frozen=True)
class UnusedOption(Diagnostic):
    code = Code.UNUSED_OPTION
    option: str
    method: str

    def __str__(self) -> str:
        return f"{self.option} has no effect with {self.method} as it is set here. Remove it."


@dataclass(frozen=True)
class NothingToPool(Diagnostic):
    code = Code.UNUSED_OPTION

    def __str__(self) -> str:
        return "pool has no effect on a single run. Remove it."


@dataclass(frozen=True)
class OtherRunCount(Diagnostic):
    code = Code.UNUSED_OPTION
    given: int
    marked: int

    def __str__(self) -> str:
        return f"the data mark {self.marked} runs, so runs: {self.given} has no effect. Remove it."


@dataclass(frozen=True)
class JoinedRuns(Diagnostic):
    code = Code.JOINED_RUNS
    method: str
    runs: int

    def __str__(self) -> str:
        return (
            f"{self.method} treats the {self.runs} runs as one, joined end to end. To keep them apart, use "
            "replications or an estimator of a series, such as mbm."
        )


@dataclass(frozen=True)
class RunsInOneArray(Diagnostic):
    code = Code.JOINED_RUNS
    method: str

    def __str__(self) -> str:
        return f"{self.method} takes plain arrays, so it is given the runs one after another."
