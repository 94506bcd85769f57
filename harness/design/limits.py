"""Refusals of a replication that would need too much memory, or might never end."""

from generators.core.base import PIECE_STEPS, Generator
from generators.core.parameters import (
    ParameterError,
)
from harness.design.cells import DataSpec
from harness.design.horizon import RunByRun
from harness.design.vocabulary import COPIES_PER_VALUE, MAX_REPLICATION_BYTES, MAX_REPLICATION_EVENTS
from harness.procedures.procedure import Procedure
from harness.procedures.stopping.cycles import OverCycles
from harness.regions.critical import MARGINAL_SHAPES
from harness.targets.functionals import WITH_LIMITS

_COPIES_PER_SERIES = 4  # of a target or compound, as measured with batch means and lag windows


def check_memory(source: DataSpec, generator: Generator, estimator: Procedure) -> None:
    runs = source.runs or 1
    kept = source.run_length or (runs - 1) * PIECE_STEPS
    if not generator.streams:
        kept += runs * source.warmup
    of_measures, of_targets = len(generator.names) * COPIES_PER_VALUE, _values_for_targets(estimator)
    needed = 8 * max(kept * of_measures, (source.run_length or 0) * of_targets)
    if needed > MAX_REPLICATION_BYTES:
        cure = "Use fewer or shorter runs" if runs > 1 else "Shorten the run, or use a stop, which streams"
        if of_targets > of_measures:
            cure = "Shorten the run, or ask for fewer targets or compounds"
        raise ParameterError(
            f"a replication would need about {needed // 2**30:,} GiB of memory, over the limit of "
            f"{MAX_REPLICATION_BYTES // 2**30} GiB. {cure}.",
            "runs" if source.run_length is None else "run_length" if kept == source.run_length else "warmup",
        )


def _values_for_targets(estimator: Procedure) -> int:
    """The values held for each step, where targets or compounds all get a series at once."""
    target, tags = estimator.target, estimator.method.tags
    if isinstance(estimator, RunByRun):
        series = 0
    elif not target.formulas:
        of_steps = target.compounds is not None and (tags.returns == "variances" or tags.reads_values)
        series = len(target.names) if of_steps else 0  # or else only the estimate is compounded
    elif tags.targets in ("own_quantiles", "own_estimates"):
        series = 0
    else:
        one_by_one = estimator.shape in MARGINAL_SHAPES and target.formulas.kinds & WITH_LIMITS
        groups = target.formulas.each if one_by_one else [target.formulas]
        series = max(
            max(len(each.functionals), 0 if tags.takes in ("ratios", "cycles") else len(each.names))
            for each in groups
        )
    return len(target.measures) + _COPIES_PER_SERIES * series


def check_duration(source: DataSpec, estimator: Procedure, generator: Generator, *key: str | int) -> None:
    """Refuse a replication that is certain to take too many steps. `key` leads to the estimator."""
    runs, own = source.runs or 1, estimator.settings
    steps: dict[tuple[str | int, ...], int] = {
        ("warmup",): runs * source.warmup,
        ("run_length",): source.run_length or 0,
    }
    if own.stop:
        cycles = ["min_cycles"] if isinstance(estimator.stopping, OverCycles) else []
        for first_check in ("min_observations", *cycles):
            least = getattr(own.stop, first_check) or 0
            steps[*key, "stop", first_check] = min(least, own.stop.max_observations)
        steps[*key, "warmup"] = runs * own.warmup if isinstance(own.warmup, int) else 0
    limit = f"over the limit of {MAX_REPLICATION_EVENTS:,}"
    if (total := sum(steps.values())) > MAX_REPLICATION_EVENTS:
        raise ParameterError(
            f"a replication would take {total:,} steps, {limit}, and might never end. Use fewer.",
            *max(steps, key=steps.__getitem__),
        )
    if (events := total * generator.events_per_step) > MAX_REPLICATION_EVENTS:
        raise ParameterError(
            f"a replication would take about {events:.0e} events, {limit}, and might never end. "
            "Use fewer steps, or shorter ones.",
            "generator",
        )
