"""The compiled VARMA engine."""

from dataclasses import dataclass

import numpy as np

from generators.core.compiled import STACK_FLOATS, Unrolled, compiled, on_stack, unrolled, view
from generators.core.output import Floats, Output
from generators.series.linear.process import Process
from generators.series.linear.shocks import Shocks


@dataclass(frozen=True)
class Recursion:
    process: Process
    state: Floats
    sample: Shocks
    rng: np.random.Generator

    def draw(self, steps: int) -> Output:
        process, d = self.process, self.process.dimension
        path = self.sample(self.rng, steps * d)
        _recur(
            unrolled(range(d)),
            unrolled(range(len(process.ar) + len(process.ma))),
            len(process.ar),
            process.transition[:d].ravel(),
            process.shock_factor.ravel(),
            process.scale,
            process.mean,
            self.state,
            path,
        )
        return Output(path.reshape(steps, d))


@compiled
def _recur(
    coordinates: Unrolled,
    state_lags: Unrolled,
    ar_order: int,
    coefficients: Floats,
    factor: Floats,
    scale: Floats,
    mean: Floats,
    carried: Floats,
    path: Floats,
) -> None:
    """Overwrite the unit draws in `path` with the values they cause.

    The matrices are flat, by row. Unsigned indices spare the test for counting from the end.
    """
    d, lags, index = len(coordinates), len(state_lags), np.uintp
    if lags * d <= STACK_FLOATS:
        shock, value, state = view(on_stack(), d), view(on_stack(), d), view(on_stack(), lags * d)
    else:
        shock, value, state = np.empty(d), np.empty(d), np.empty(lags * d)
    for i in range(lags * d):
        state[i] = carried[i]
    for step in range(len(path) // d):
        for i in range(d):
            total = 0.0
            for j in range(d):
                if j <= i:
                    total += factor[index(i * d + j)] * path[index(step * d + j)]
            if lags > 1:
                shock[i] = total
            for j in range(lags * d):
                total += coefficients[index(i * lags * d + j)] * state[j]
            value[i] = total
        for lag in range(lags - 1, 0, -1):
            for i in range(d):
                state[index(lag * d + i)] = shock[i] if lag == ar_order else state[index((lag - 1) * d + i)]
        for i in range(d):
            state[i] = total = value[i]
            path[index(step * d + i)] = mean[i] + scale[i] * total
    for i in range(lags * d):
        carried[i] = state[i]
