"""A region's diagnostics as `harness analyze` gives them: the chief cause first, with a flag as its cure."""

from collections.abc import Sequence
from dataclasses import dataclass

from generators.core.output import Output
from harness.datafiles.source import as_listed
from harness.estimation.forming import joint_width_ratio
from harness.estimators.registry import DEFAULT
from harness.regions.diagnostics import Code, Diagnostic, NoSteadyState, Transient
from harness.regions.region import Region, result_of, with_diagnostics

_FAR_WIDER = 1.75
# These follow from a drift or a transient, and their advice would then be wrong.
_SYMPTOMS = (Code.NO_STEADY_STATE, Code.TRANSIENT, Code.SHORT_RUN, Code.LONG_MEMORY, Code.HEAVY_TAILS)


@dataclass(frozen=True)
class _DriftAdvice(Diagnostic):
    code = Code.NO_STEADY_STATE
    drift: NoSteadyState
    can_exclude: bool
    several_runs: bool

    def __str__(self) -> str:
        cures = []
        if self.can_exclude:
            columns = as_listed(list(self.drift.measures))
            cures.append(f" To leave out a clock or a running total, give --exclude {columns}")
        if self.several_runs:
            cures.append(" For the mean over runs of just this length, give --method replications")
        return f"{self.drift}{'.'.join(cures)}"


@dataclass(frozen=True)
class _WarmupAdvice(Diagnostic):
    code = Code.TRANSIENT
    start: Transient
    warmup: int  # with the rows that are deleted already
    several_runs: bool

    @property
    def advice(self) -> dict[str, int]:
        return {"warmup_needed": self.warmup}

    def __str__(self) -> str:
        where = f"In the {self.start.system} system, " if self.start.system else ""
        start = "the start of each run" if self.several_runs else "the start"
        return f"{where}{self.start.finding} To delete {start}, give --warmup {self.warmup}"


def with_advice(region: Region, outputs: Sequence[Output]) -> Region:
    """The region with advice on a drift or a transient, in place of the diagnostics that follow from one."""
    result, several_runs = result_of(region), outputs[0].restarts is not None
    drift = next((each for each in result.diagnostics if isinstance(each, NoSteadyState)), None)
    starts = [each for each in result.diagnostics if isinstance(each, Transient)]
    advice: Diagnostic
    if drift:
        can_exclude = set(drift.measures) < set(region.names) <= set(outputs[0].names)
        advice = _DriftAdvice(drift, can_exclude, several_runs)
    elif starts:
        longest = max(starts, key=lambda each: each.warmup)
        advice = _WarmupAdvice(longest, result.warmup + longest.warmup, several_runs)
    else:
        return region
    return with_diagnostics(region, (advice, *(d for d in result.diagnostics if d.code not in _SYMPTOMS)))


def joint_width_notice(region: Region, method: str) -> str | None:
    """The note for intervals that owe most of their width to holding together."""
    if (ratio := joint_width_ratio(region)) < _FAR_WIDER:
        return None
    cure = "give --method auto_each" if method.lower() == DEFAULT else "give --region individual"
    return (
        f"to hold for all {len(region.names)} measures at once, the intervals are {ratio:.1f} times as wide "
        f"as each measure's own. For those, {cure}"
    )
