"""Fractional Gaussian noise, the standard model of long memory."""

from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.fft import irfft, next_fast_len, rfft

from generators.core.base import Generator
from generators.core.distributions import Gaussian
from generators.core.output import Floats, Output, default_names
from generators.core.parameters import MATRIX_FORMS, Matrix, ParameterError, dimension_of, matrix, vector
from generators.core.text import with_files_read
from generators.series.linear.matrices import coordinates, equicorrelation, split_covariance, square
from generators.series.linear.shocks import standard_normals


class FractionalNoise(Generator):
    """Fractional Gaussian noise: the mean of n steps has exactly the covariance of one step times n^(2H - 2).

    The correlation at lag k is (|k + 1|^2H - 2 |k|^2H + |k - 1|^2H) / 2, where H is the Hurst index.
    """

    hurst: float = Field(gt=0, lt=1, description="The Hurst index: 0.5 is white noise, more is long memory.")
    dimension: int | None = Field(
        None, description="The number of coordinates. Default: the size of covariance or mean, or else 1."
    )
    covariance: Matrix | None = Field(
        None, description=f"The covariance of one step, as {MATRIX_FORMS}. Default: the identity."
    )
    cross_correlation: float = Field(
        0.0,
        description="In place of covariance: unit variances, and this correlation of any two coordinates.",
    )
    mean: tuple[float, ...] | None = Field(None, description="The true mean. Default: zeros.")

    @model_validator(mode="before")
    @classmethod
    def _write_out(cls, given: dict[str, Any]) -> dict[str, Any]:
        given = with_files_read(given)
        d = dimension_of(given.get("dimension"), [given.get("covariance"), given.get("mean")])
        return given | {
            "covariance": matrix(given.get("covariance"), d, "covariance"),
            "mean": vector(given.get("mean"), d),
            "dimension": d or 1,
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.covariance is not None and self.cross_correlation:
            raise ParameterError("give covariance or cross_correlation, not both.", "cross_correlation")
        coordinates(tuple(self.true_mean), len(self.factor), "mean")
        return self

    @cached_property
    def factor(self) -> Floats:
        """F with F F' the covariance of one step."""
        d = len(self.names)
        if self.covariance is None:
            scale, correlation = np.ones(d), equicorrelation(d, self.cross_correlation)
        else:
            scale, correlation = split_covariance(square(self.covariance, d, "covariance"))
        return scale[:, None] * np.linalg.cholesky(correlation)

    @property
    def names(self) -> tuple[str, ...]:
        return default_names(self.dimension or 1)

    @property
    def true_mean(self) -> Floats:
        return np.zeros(len(self.names)) if self.mean is None else np.array(self.mean)

    @property
    def deviations(self) -> Floats:
        return np.linalg.norm(self.factor, axis=1)

    @property
    def streams(self) -> bool:
        return False

    @property
    def long_run_covariance(self) -> Floats | None:
        """It is infinite above a Hurst index of 0.5 and zero below, and neither can be estimated."""
        return self.factor @ self.factor.T if self.hurst == 0.5 else None

    @property
    def draw_pattern(self) -> object:
        return "each frequency takes two normals", self.dimension

    def start(self, rng: np.random.Generator) -> "WholeRun":
        return WholeRun(self, rng)

    def _distribution_of(self, measure: str) -> Gaussian:
        column = self.names.index(measure)
        return Gaussian(self.true_mean[column], self.deviations[column])


class WholeRun:
    """Davies and Harte's method: the start of a periodic Gaussian series that has the right correlations."""

    def __init__(self, model: FractionalNoise, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._drawn = False

    def draw(self, steps: int) -> Output:
        if self._drawn:
            raise ValueError("fractional_noise draws a whole run at once. Ask for all its steps in one draw.")
        self._drawn = steps > 0
        model = self._model
        amplitudes = _amplitudes(model.hurst, next_fast_len(max(steps, 1), real=True))
        normals = standard_normals(self._rng, 2 * len(amplitudes) * len(model.names))
        waves = normals.view(np.complex128).reshape(-1, len(amplitudes)) * amplitudes
        return Output(model.true_mean + irfft(waves)[:, :steps].T @ model.factor.T)


def autocorrelations(hurst: float, last_lag: int) -> Floats:
    """Written as k^2H ((1 + 1/k)^2H - 1 + (1 - 1/k)^2H - 1) / 2, which keeps its digits at long lags."""
    lags, power = np.arange(2.0, last_lag + 1), 2 * hurst
    later = lags**power * (np.expm1(power * np.log1p(1 / lags)) + np.expm1(power * np.log1p(-1 / lags))) / 2
    return np.concatenate([[1.0, 2 ** (power - 1) - 1], later])


@lru_cache(maxsize=4)
def _amplitudes(hurst: float, half_period: int) -> Floats:
    """From the eigenvalues of the circulant correlation matrix, which only rounding can make negative."""
    correlations = autocorrelations(hurst, half_period)
    eigenvalues = rfft(np.concatenate([correlations, correlations[-2:0:-1]])).real
    variances = np.maximum(eigenvalues, 0) * half_period
    variances[[0, -1]] *= 2  # these two waves have no imaginary part
    return np.sqrt(variances)
