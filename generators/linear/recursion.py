"""The compiled VARMA engine."""

import numpy as np
from numba import njit

from generators.linear.process import Process
from generators.output import Floats
from generators.unrolled import Unrolled, unrolled


class Recursion:
    def __init__(self, process: Process, state: Floats) -> None:
        self._process = process
        self._state = state

    def advance(self, draws: Floats) -> Floats:
        """The path that follows from uncorrelated unit draws, a row for each step. It overwrites them."""
        process, d = self._process, self._process.dimension
        _recur(
            unrolled(range(d)),
            draws.reshape(-1),
            self._state,
            process.transition[:d].T.ravel(),
            len(process.ar),
            process.shock_factor.T.ravel(),
            process.scale,
            process.mean,
        )
        return draws


@njit(cache=True)
def _recur(
    coordinates: Unrolled,
    path: Floats,
    state: Floats,
    coefficients: Floats,
    ar_order: int,
    factor: Floats,
    scale: Floats,
    mean: Floats,
) -> None:
    """The matrices are flat, by column. Unsigned indices spare the test for counting from the end."""
    d, index = len(coordinates), np.uintp
    lags = len(state) // d
    shock, value = np.empty(d), np.empty(d)
    for step in range(len(path) // d):
        for i in range(d):
            total = 0.0
            for j in range(i + 1):
                total += factor[index(j * d + i)] * path[index(step * d + j)]
            shock[i] = value[i] = total
        for lag in range(lags):
            for j in range(d):
                past = state[index(lag * d + j)]
                for i in range(d):
                    value[i] += coefficients[index((lag * d + j) * d + i)] * past
        for lag in range(lags - 1, 0, -1):
            for i in range(d):
                state[index(lag * d + i)] = shock[i] if lag == ar_order else state[index((lag - 1) * d + i)]
        for i in range(d):
            state[i] = value[i]
            path[index(step * d + i)] = mean[i] + scale[i] * value[i]
