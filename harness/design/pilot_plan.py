"""The pilots that a design needs: which cells share one, and how long it is."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from generators.core.parameters import ParameterError
from harness.design.cells import Cell, DataSpec, Entry, stable_hash
from harness.design.truth import LEAST_PILOT, Pilot
from harness.design.vocabulary import MAX_REPLICATION_EVENTS, MAX_ROWS

USUAL_RUNS, FEWEST_RUNS = 32, 4
MOST_VALUES = 2**23  # in one steady run; a longer pilot has more runs
WARMUP_FACTOR = 10


@dataclass(frozen=True, eq=False)
class Client:
    """An estimator in a cell, whose truth a pilot is to give."""

    cell: Cell
    entry: Entry
    steps: int  # of one replication

    @property
    def run_steps(self) -> int:
        return max(1, self.steps // (self.entry.source.runs or 1))

    @property
    def wanted(self) -> int:
        """The steps that it asks of the pilot."""
        spec, source = self.entry.truth.spec, self.entry.source
        assert isinstance(spec, Pilot)
        if spec.pilot:
            return spec.pilot * (self.run_steps if source.finite else self.steps)
        return max(self.cell.replications, LEAST_PILOT) * self.steps


@dataclass(frozen=True, eq=False)
class PilotPlan:
    clients: list[Client]
    source: DataSpec  # of one run
    runs: int

    @property
    def run_steps(self) -> int:
        """With the warm-up."""
        return self.source.warmup + (self.source.run_length or 0)

    def check(self) -> None:
        """Refuse a pilot that might never end. One no longer than its cell's replications ends if they do."""
        cell, asked = self.clients[0].cell, max(each.wanted for each in self.clients)
        most = MAX_REPLICATION_EVENTS / cell.generator.events_per_step
        study = max(each.cell.replications * each.steps for each in self.clients)
        if self.runs > MAX_ROWS:
            limit = f"{MAX_ROWS:,} runs"
        elif self.run_steps > most or asked > max(most, study):
            limit = f"{MAX_REPLICATION_EVENTS:,} steps or events"
        else:
            return
        raise ParameterError(
            f"the pilot of cell {cell.number} would have {self.runs:,} runs of {self.run_steps:,} steps, "
            f"over the limit of {limit}, and might never end. Use a shorter one."
        )


def plan_pilots(clients: Iterable[Client]) -> list[PilotPlan]:
    groups: dict[str, list[Client]] = defaultdict(list)
    for each in clients:
        groups[_sharing(each.cell, each.entry)].append(each)
    return [PilotPlan(group, *_extent(group)) for group in groups.values()]


def shortest_pilots(cells: list[Cell]) -> list[PilotPlan]:
    """The pilots as far as they are known before any work. Under a stop they grow with the runs."""
    return plan_pilots(
        Client(cell, entry, entry.source.run_length or _least_steps(entry))
        for cell in cells
        for entry in cell.entries.values()
        if isinstance(entry.truth.spec, Pilot)
    )


def check_pilots(cells: list[Cell]) -> None:
    for pilot in shortest_pilots(cells):
        pilot.check()


def _least_steps(entry: Entry) -> int:
    stop = entry.procedure.settings.stop
    return min(stop.min_observations or 1, stop.max_observations) if stop else 1


def _sharing(cell: Cell, entry: Entry) -> str:
    """A steady state is the same for any run length and warm-up. A finite horizon is those very things."""
    source, generator = entry.source, cell.generator
    horizon = None
    if source.finite and source.run_length:
        horizon = source.warmup, source.run_length // (source.runs or 1), _starts(cell, entry)
    return stable_hash(
        source.seed,
        source.stream,
        source.recipe.fingerprint,
        generator.model_dump(),
        horizon,
        entry.truth.spec,
    )


def _starts(cell: Cell, entry: Entry) -> int | None:
    """The number of a replication's runs, if they differ in how they start."""
    runs, generator = entry.source.runs or 1, cell.generator
    return None if generator.for_run(0, runs) == generator.for_run(runs - 1, runs) else runs


def _extent(clients: list[Client]) -> tuple[DataSpec, int]:
    """One run of the pilot, on random numbers that no replication has, and the number of such runs."""
    first, total = clients[0], max(each.wanted for each in clients)
    source = first.entry.source
    if source.finite:
        steps, warmup, starts = first.run_steps, source.warmup, _starts(first.cell, first.entry)
        runs = math.ceil(max(total / steps, FEWEST_RUNS) / (starts or 1)) * (starts or 1)
    else:
        longest, starts = max(each.steps for each in clients), None
        runs = min(USUAL_RUNS, max(FEWEST_RUNS, total // longest))
        # A run of fixed length is known to fit in memory. One under a stop was never held whole.
        fits = max(
            MOST_VALUES / len(first.cell.generator.names),
            *(each.entry.source.run_length or 0 for each in clients),
        )
        runs = max(runs, math.ceil(total / fits))
        steps = 2 * math.ceil(total / runs / 2)
        # A pilot that shared the study's bias would hide it.
        warmup = max(
            steps // 4,
            *(max(min(each.run_steps, 4 * steps), WARMUP_FACTOR * _warmup(each.entry)) for each in clients),
        )
    stream = stable_hash(source.stream, "pilot")
    return replace(source, stream=stream, warmup=warmup, run_length=steps, runs=starts), runs


def _warmup(entry: Entry) -> int:
    own = entry.procedure.settings.warmup
    return entry.source.warmup + (own if isinstance(own, int) else 0)
