"""The compiled VARMA engine."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from generators.linear.process import Process
from generators.linear.shocks import Sampler, gaussian
from generators.output import Floats, Output
from generators.unrolled import Unrolled, unrolled


@dataclass(frozen=True)
class Recursion:
    process: Process
    state: Floats
    sample: Sampler
    rng: np.random.Generator

    def draw(self, steps: int) -> Output:
        process, d = self.process, self.process.dimension
        # Normals drawn within the loop overlap with its arithmetic, and come faster than NumPy's own.
        inline = self.sample is gaussian
        path = np.empty(steps * d) if inline else self.sample(self.rng, steps * d)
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
            self.rng if inline else None,
        )
        return Output(path.reshape(steps, d))


@njit(cache=True)
def _recur(
    coordinates: Unrolled,
    state_lags: Unrolled,
    ar_order: int,
    coefficients: Floats,
    factor: Floats,
    scale: Floats,
    mean: Floats,
    state: Floats,
    path: Floats,
    rng: np.random.Generator | None,
) -> None:
    """Overwrite the unit draws in `path`, or normals from `rng` if it is given, with the values they cause.

    The matrices are flat, by row. Unsigned indices spare the test for counting from the end.
    """
    d, lags, index = len(coordinates), len(state_lags), np.uintp
    shock, value = np.empty(d), np.empty(d)
    for step in range(len(path) // d):
        if rng is not None:
            for i in range(d):
                path[index(step * d + i)] = rng.standard_normal()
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
