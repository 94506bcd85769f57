"""One first-come-first-served server, simulated and measured in a single pass.

This gives the output of a `Line` of one station in two thirds of the time. Sequential studies spend most
of their customers here.
"""

from collections.abc import Mapping

import numpy as np

from generators.core.compiled import Unrolled, compiled, unrolled
from generators.core.output import Floats, Output, Steps
from generators.queueing.parts.customers import PoissonArrivals
from generators.queueing.parts.measures import WINDOW, DelayAtMost, Measure, time_since
from generators.queueing.parts.service import Sampler

# What the kernel computes for each customer. A share of delays is made from the delay afterwards.
QUANTITIES = ("delay", "time_in_system", "utilization", "queue_length", "number_in_system")
DELAY, TIME_IN_SYSTEM, UTILIZATION, QUEUE_LENGTH, NUMBER_IN_SYSTEM = range(len(QUANTITIES))


class FirstComeStream:
    def __init__(self, arrivals: PoissonArrivals, service: Sampler, measures: Mapping[str, Measure]) -> None:
        self._names = tuple(measures)
        self._quantities = [QUANTITIES.index(name) if name in QUANTITIES else DELAY for name in self._names]
        self._limits = {
            column: measure.limit
            for column, measure in enumerate(measures.values())
            if isinstance(measure, DelayAtMost)
        }
        self._arrivals = arrivals
        self._service = service
        self._clock = self._free_at = 0.0
        self._waiting = np.empty(0)

    def draw(self, steps: int) -> Output:
        durations = self._arrivals.fill(np.empty(steps))
        sums = np.empty((steps, len(self._names)))
        weights = np.empty_like(sums) if max(self._quantities) >= UTILIZATION else None
        starts = None
        if max(self._quantities) >= QUEUE_LENGTH:
            starts = np.full(len(self._waiting) + steps + WINDOW, np.inf)
            starts[: len(self._waiting)] = self._waiting
        regenerations, self._clock, self._free_at, started = _serve(
            durations,
            self._arrivals.mean_gap,
            self._service(steps),
            self._clock,
            self._free_at,
            starts,
            unrolled(self._quantities),
            sums,
            weights,
        )
        if starts is not None:
            self._waiting = starts[started:-WINDOW].copy()
        for column, limit in self._limits.items():
            sums[:, column] = sums[:, column] <= limit
        return Output(sums, weights, regenerations, self._names, durations=durations)


@compiled
def _serve(
    gaps: Floats,
    mean_gap: float,
    services: Floats,
    clock: float,
    free_at: float,
    starts: Floats | None,
    quantities: Unrolled,
    sums: Floats,
    weights: Floats | None,
) -> tuple[Steps, float, float, int]:
    """Lindley's recursion. Fills `sums` and `weights`, and turns the unit `gaps` into durations.

    `starts` holds the starts of service of those still waiting, with room for the new customers' starts.
    """
    regenerations = np.empty(len(gaps), np.int64)
    values = np.empty(NUMBER_IN_SYSTEM + 1)
    found = started = 0
    for step in range(len(gaps)):
        regenerations[np.uintp(found)] = step
        found += clock >= free_at
        start = max(clock, free_at)
        free_at = start + services[step]
        end = clock + mean_gap * gaps[step]
        gaps[step] = duration = end - clock
        values[DELAY] = start - clock
        values[TIME_IN_SYSTEM] = free_at - clock
        values[UTILIZATION] = busy = min(end, free_at) - clock
        if starts is not None:
            arrived = len(starts) - WINDOW - len(gaps) + step + 1
            starts[np.uintp(arrived - 1)] = start
            area = (arrived - started) * duration
            lost, started = time_since(end, starts, started)
            values[QUEUE_LENGTH] = area = max(area - lost, 0.0)
            values[NUMBER_IN_SYSTEM] = area + busy
        for column in range(len(quantities)):
            sums[step, column] = values[np.uintp(quantities[column])]
            if weights is not None:
                weights[step, column] = duration if quantities[column] >= UTILIZATION else 1.0
        clock = end
    return regenerations[:found], clock, free_at, started
