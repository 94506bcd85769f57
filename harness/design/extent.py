"""How much data an estimator is given, and whether a replication of that size can be held and finished."""

from generators.core.base import PIECE_STEPS, Generator
from generators.core.parameters import ParameterError
from harness.design.cells import Source
from harness.design.limits import COPIES_PER_VALUE, MAX_REPLICATION_BYTES, MAX_REPLICATION_EVENTS
from harness.design.schema import CellSettings
from harness.procedures.estimator import Estimator


def extent(
    estimator: Estimator, settings: CellSettings, generator: Generator
) -> tuple[int | None, int | None]:
    """The steps that the estimator is given, and the number of independent runs that share them."""
    runs = settings.runs or 1
    estimator.check_available(regenerations=generator.regenerates, durations=generator.timed, runs=runs)
    if estimator.settings.stop:
        if not generator.streams:
            raise ParameterError(
                "a stop needs a generator that streams, and this one draws a whole run at once. "
                "Give run_length instead, or give a plug-in a method start(rng).",
                "stop",
            )
        return None, runs if runs > 1 else None
    if settings.run_length is None:
        raise ParameterError("run_length is missing. Add it to the design, or give this estimator a stop.")
    if settings.runs or "restarts" not in estimator.needs:
        return settings.run_length * runs, runs if runs > 1 else None
    runs = estimator.options["runs"]
    if runs > settings.run_length:
        raise ParameterError(f"{runs} runs cannot share {settings.run_length} steps. Use fewer.", "runs")
    return settings.run_length, runs


def check_memory(source: Source, generator: Generator) -> None:
    runs = source.runs or 1
    held = source.run_length or (runs - 1) * PIECE_STEPS
    if not generator.streams:
        held += runs * source.warmup
    needed = held * len(generator.names) * 8 * COPIES_PER_VALUE
    if needed > MAX_REPLICATION_BYTES:
        cure = "Use fewer or shorter runs" if runs > 1 else "Shorten the run, or use a stop, which streams"
        raise ParameterError(
            f"a replication would need about {needed // 2**30:,} GiB of memory, over the limit of "
            f"{MAX_REPLICATION_BYTES // 2**30} GiB. {cure}.",
            "runs" if source.run_length is None else "run_length" if held == source.run_length else "warmup",
        )


def check_duration(source: Source, estimator: Estimator, generator: Generator, *key: str | int) -> None:
    """Only steps that are certain count, so a stop may have any cap. `key` leads to the estimator."""
    runs, own = source.runs or 1, estimator.settings
    steps: dict[tuple[str | int, ...], int] = {
        ("warmup",): runs * source.warmup,
        ("run_length",): source.run_length or 0,
    }
    if own.stop:
        first_check = "min_cycles" if "regenerations" in estimator.needs else "min_observations"
        steps[*key, "stop", first_check] = min(getattr(own.stop, first_check), own.stop.max_observations)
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
