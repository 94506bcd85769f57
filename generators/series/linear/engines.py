"""The two VARMA engines: a compiled recursion, and statsmodels, which takes seconds to import."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from generators.core.output import Floats, Output, output_of
from generators.series.linear.process import Process
from generators.series.linear.shocks import Shocks
from generators.support.compiled import STACK_FLOATS, Unrolled, compiled, on_stack, unrolled, view


@dataclass(frozen=True)
class Recursion:
    process: Process
    state: Floats  # a row for each replication of a stack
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
            np.atleast_2d(self.state),
            np.atleast_2d(path),
        )
        return output_of(path.reshape(*path.shape[:-1], steps, d))


@compiled
def _recur(
    coordinates: Unrolled,
    state_lags: Unrolled,
    ar_order: int,
    coefficients: Floats,
    factor: Floats,
    scale: Floats,
    mean: Floats,
    states: Floats,
    paths: Floats,
) -> None:
    """Overwrite the unit draws in each row of `paths` with the values they cause.

    The matrices are flat, by row. Unsigned indices spare the test for counting from the end.
    """
    d, lags, index = len(coordinates), len(state_lags), np.uintp
    if lags * d <= STACK_FLOATS:
        shock, value, state = view(on_stack(), d), view(on_stack(), d), view(on_stack(), lags * d)
    else:
        shock, value, state = np.empty(d), np.empty(d), np.empty(lags * d)
    for row in range(len(paths)):
        carried, path = states[row], paths[row]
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
                    state[index(lag * d + i)] = (
                        shock[i] if lag == ar_order else state[index((lag - 1) * d + i)]
                    )
            for i in range(d):
                state[i] = total = value[i]
                path[index(step * d + i)] = mean[i] + scale[i] * total
        for i in range(lags * d):
            carried[i] = state[i]


class Varmax:
    """VARMAX gets every random number from here, and no intercept, since its intercept is not the mean."""

    def __init__(self, process: Process, state: Floats, sample: Shocks, rng: np.random.Generator) -> None:
        from statsmodels.tools.sm_exceptions import EstimationWarning
        from statsmodels.tsa.statespace.varmax import VARMAX

        self._process = process
        self._state = state
        self._sample = partial(sample, rng)
        d = process.dimension
        with warnings.catch_warnings():
            # The warning is about fitting a VARMA model, which is not done here.
            warnings.simplefilter("ignore", EstimationWarning)
            self._model = VARMAX(np.zeros((1, d)), order=(len(process.ar), len(process.ma)), trend="n")
        # VARMAX lists its coefficients by equation, then by lag, then by variable.
        self._parameters = np.concatenate(
            [
                process.ar.transpose(1, 0, 2).ravel(),
                process.ma.transpose(1, 0, 2).ravel(),
                process.shock_factor[np.tril_indices(d)],
            ]
        )

    def draw(self, steps: int) -> Output:
        process, d = self._process, self._process.dimension
        shocks = self._sample(steps * d).reshape(steps, d) @ process.shock_factor.T
        # VARMAX's first row is the initial state itself, and its last shock is never seen.
        path = self._model.simulate(
            self._parameters,
            steps + 1,
            measurement_shocks=np.zeros((steps + 1, d)),
            state_shocks=np.vstack([shocks, np.zeros(d)]),
            initial_state=self._state,
        ).reshape(-1, d)[1:]
        past_values, past_shocks = np.split(self._state.reshape(-1, d), [len(process.ar)])
        self._state = np.vstack([_latest(path, past_values), _latest(shocks, past_shocks)]).ravel()
        return Output(process.mean + process.scale * path)


def _latest(new: Floats, past: Floats) -> Floats:
    """As many rows as `past` has, the latest first."""
    return np.vstack([new[::-1][: len(past)], past])[: len(past)]
