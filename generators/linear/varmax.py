"""The VARMA engine that simulates with statsmodels. Importing it takes seconds."""

import warnings

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.statespace.varmax import VARMAX

from generators.linear.process import Process
from generators.output import Floats


class Varmax:
    """VARMAX gets every random number from here, and no intercept, since its intercept is not the mean."""

    def __init__(self, process: Process, state: Floats) -> None:
        self._process = process
        self._state = state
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

    def advance(self, draws: Floats) -> Floats:
        """The path that follows from uncorrelated unit draws, a row for each step."""
        process, (steps, d) = self._process, draws.shape
        shocks = draws @ process.shock_factor.T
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
        return process.mean + process.scale * path


def _latest(new: Floats, past: Floats) -> Floats:
    """As many rows as `past` has, the latest first."""
    return np.vstack([new[::-1][: len(past)], past])[: len(past)]
