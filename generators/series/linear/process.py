"""A VARMA process and its exact moments."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from generators.core.output import Floats

FORGOTTEN = 1e-6
LONGEST_MEMORY = 2**17


@dataclass(frozen=True, eq=False)
class Process:
    """x(t) = mean + scale y(t), where y(t) = sum ar[i] y(t-1-i) + e(t) + sum ma[j] e(t-1-j).

    The shocks e have unit variances and the given correlation, so the algebra is free of units.
    The state is y(t), ..., y(t-p+1), e(t), ..., e(t-q+1), as in statsmodels' VARMAX, with p at least 1.
    """

    ar: Floats
    ma: Floats
    correlation: Floats
    scale: Floats
    mean: Floats
    notes: tuple[str, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.mean)

    @cached_property
    def shock_factor(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.correlation), np.float64)

    @cached_property
    def transition(self) -> Floats:
        """T in state(t) = T state(t-1) + R e(t)."""
        d, p = self.dimension, len(self.ar)
        matrix = np.eye(d * (p + len(self.ma)), k=-d)
        matrix[:d] = np.hstack([*self.ar, *self.ma])
        matrix[p * d : (p + 1) * d] = 0
        return matrix

    @cached_property
    def spectral_radius(self) -> float:
        size = self.dimension * len(self.ar)
        return float(np.abs(np.linalg.eigvals(self.transition[:size, :size])).max())

    @cached_property
    def state_covariance(self) -> Floats:
        """The stationary covariance, the sum of T^k R C R' T'^k, by Smith's doubling.

        Unlike a linear solve, this stays accurate when the coordinates differ greatly in size.
        """
        takes_shock = np.isin(np.arange(len(self.ar) + len(self.ma)), (0, len(self.ar)))
        covariance = np.kron(np.outer(takes_shock, takes_shock), self.correlation).astype(np.float64)
        power = self.transition
        for _ in range(64):
            covariance, power = covariance + power @ covariance @ power.T, power @ power
            if not power.any():
                break
        return covariance

    @cached_property
    def state_factor(self) -> Floats:
        """F with F F' = state_covariance, which may be singular and so have no Cholesky factor."""
        deviations = np.sqrt(self.state_covariance.diagonal())[:, None]
        values, vectors = np.linalg.eigh(self.state_covariance / deviations / deviations.T)
        return deviations * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    @cached_property
    def memory(self) -> int:
        """A number of steps after which the state has all but forgotten its start."""
        steps, power = 1, self.transition
        while np.abs(power).max() > FORGOTTEN and steps < LONGEST_MEMORY:
            steps, power = 2 * steps, power @ power
        return steps

    @cached_property
    def long_run_factor(self) -> Floats:
        """The total effect on x of each unit draw: (I - sum ar)^-1 (I + sum ma) times the shocks' factor."""
        identity = np.eye(self.dimension)
        gain = np.linalg.solve(identity - self.ar.sum(axis=0), identity + self.ma.sum(axis=0))
        return self.scale[:, None] * gain @ self.shock_factor

    def resting_at(self, row: Floats) -> Floats:
        """The state in which every past value is `row`, in the units of x, and every past shock is 0."""
        values = np.tile((row - self.mean) / self.scale, len(self.ar))
        return np.append(values, np.zeros(len(self.ma) * self.dimension))

    def autocorrelations(self) -> Iterator[Floats]:
        """The matrices corr(x(t + k), x(t)) for k = 0, 1, 2 and so on without end."""
        d = self.dimension
        deviations = np.sqrt(self.state_covariance.diagonal()[:d])
        covariance = self.state_covariance[:, :d] / deviations
        while True:
            yield covariance[:d] / deviations[:, None]
            covariance = self.transition @ covariance
