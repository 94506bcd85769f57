"""The VARMA engine that simulates with statsmodels. Importing that takes seconds, so it waits for a run."""

import warnings
from functools import partial

import numpy as np

from generators.core.output import Floats, Output
from generators.series.linear.process import Process
from generators.series.linear.shocks import Shocks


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
