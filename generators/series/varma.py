"""Vector autoregressive moving-average processes."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from generators.core.base import Stream, WithStart, discard
from generators.core.distributions import Distribution, Gaussian, VarianceOnly
from generators.core.output import Floats, default_names
from generators.core.parameters import (
    MATRIX_FORMS,
    Matrix,
    ParameterError,
    dimension_of,
    is_list,
    is_real,
    matrix,
    refuse_unused,
    vector,
)
from generators.core.text import with_files_read
from generators.series.linear.engines import Recursion
from generators.series.linear.matrices import (
    attainable,
    coordinates,
    equicorrelation,
    split_covariance,
    square,
    yule_walker,
)
from generators.series.linear.process import (
    FromFirstRow,
    Process,
    Spread,
    Start,
    first_row,
    parts_of,
    written_out,
)
from generators.series.linear.shocks import Shocks, skewed, standard_normals, student_t

FORMS = {
    "coefficients": ("ar", "ma", "covariance"),
    "correlations": ("lag0", "lag1", "repair"),
    "shorthand": ("autocorrelation", "cross_correlation"),
}
CHOICE = "Give ar, ma and covariance; or lag0 and lag1; or dimension, autocorrelation and cross_correlation."
LARGEST_RADIUS = 1 - 1e-10


class Varma(WithStart):
    """A stationary VARMA(p, q) process, from coefficients, from lag correlations or from a shorthand.

    x(t) - mean = sum ar[i] (x(t-1-i) - mean) + e(t) + sum ma[j] e(t-1-j).
    """

    ar: tuple[Matrix, ...] = Field(
        (),
        description=f"A list of autoregressive matrices, one for each lag. Give a matrix as {MATRIX_FORMS}.",
    )
    ma: tuple[Matrix, ...] = Field((), description="Moving-average matrices, one for each lag.")
    covariance: Matrix | None = Field(None, description="The shocks' covariance. Default: the identity.")
    lag0: Matrix | None = Field(None, description="Correlations at lag 0, for a VAR(1) of unit variances.")
    lag1: Matrix | None = Field(None, description="Entry [i, j] is corr(x_i(t), x_j(t-1)).")
    repair: float | None = Field(
        None,
        ge=1e-8,
        lt=1,
        description="If no process has lag0 and lag1, use the nearest with no eigenvalue below this.",
    )
    dimension: int | None = Field(None, description="The number of coordinates, unless a matrix shows it.")
    autocorrelation: float = Field(
        0.0, description="Shorthand: AR(1) coordinates of variance 1, with this correlation at lag 1."
    )
    cross_correlation: float = Field(0.0, description="Shorthand: the correlation of any two coordinates.")
    mean: tuple[float, ...] | None = Field(None, description="The true mean. Default: zeros.")
    initial: Start = Field(
        "steady",
        alias="start",
        description="The first row: steady, a vector, {normal: C} about the mean with the covariance C, "
        "or {spread: [first, last]} evenly over the runs.",
    )
    shocks: Literal["gaussian", "student_t", "skewed"] = Field(
        "gaussian", description="The shocks' distribution. Each has the same covariance."
    )
    df: float | None = Field(None, gt=2, description="Degrees of freedom of student_t shocks. Default: 5.")
    skewness: float | None = Field(None, ge=-100, le=100, description="Of skewed shocks. Default: 2.")
    engine: Literal["numba", "statsmodels"] = Field(
        "numba", description="A compiled recursion, or statsmodels' VARMAX. Both give the same path."
    )

    @model_validator(mode="before")
    @classmethod
    def _write_out(cls, given: dict[str, Any]) -> dict[str, Any]:
        given = with_files_read(given)
        lags = {key: _by_lag(given[key], key) for key in ("ar", "ma") if given.get(key) is not None}
        matrices = {key: given[key] for key in ("covariance", "lag0", "lag1") if given.get(key) is not None}
        sized = [*lags.get("ar", ()), *lags.get("ma", ()), *matrices.values()]
        d = dimension_of(given.get("dimension"), sized)
        d = d or dimension_of(None, [given.get("mean"), *parts_of(given.get("start"))])
        given |= {key: matrix(value, d, key) for key, value in matrices.items()}
        for key, values in lags.items():
            given[key] = [matrix(value, d, key, lag) for lag, value in enumerate(values)]
        if sized:  # written out, they show the dimension, and it must not key the random numbers
            given["dimension"] = None
        return given | {
            "mean": vector(given.get("mean"), d),
            "start": written_out(given.get("start"), d),
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_unused(self, "shocks", {"df": ["student_t"], "skewness": ["skewed"]})
        radius = self.process.spectral_radius
        if radius > LARGEST_RADIUS:
            raise ParameterError(
                f"the model is not stationary, so it has no mean: its companion matrix has an eigenvalue of "
                f"modulus {radius:.4g}, and all must be below 1. Make the coefficients smaller.",
                "ar" if self.ar else "lag1" if self.lag1 else "autocorrelation",
            )
        if self.initial != "steady":
            first_row(self.initial, self.process.mean, np.zeros(self.process.dimension))
        return self

    @cached_property
    def process(self) -> Process:
        """The model in one form, however it was given."""
        form = self._form()
        if form == "correlations":
            return self._from_correlations()
        return self._from_shorthand() if form == "shorthand" else self._from_coefficients()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return default_names(self.process.dimension)

    @property
    def true_mean(self) -> Floats:
        return self.process.mean.copy()

    @property
    def long_run_covariance(self) -> Floats:
        """The limit of n times the covariance of the mean of n steps."""
        return self.process.long_run_factor @ self.process.long_run_factor.T

    @property
    def deviations(self) -> Floats:
        """Each coordinate's standard deviation in steady state."""
        process = self.process
        return process.scale * np.sqrt(process.state_covariance.diagonal()[: process.dimension])

    @property
    def notes(self) -> tuple[str, ...]:
        return self.process.notes

    @property
    def draws_stacks(self) -> bool:
        return type(self) is Varma and self.engine == "numba" and self._sampler() is standard_normals

    @property
    def draw_pattern(self) -> object:
        return self.process.transition.shape, self.shocks, self.df, self.skewness, self._burn_in()

    def for_run(self, run: int, runs: int) -> Self:
        if not isinstance(self.initial, Spread):
            return self
        return self.model_copy(
            update={"initial": tuple(np.linspace(*self.initial.spread, runs)[run].tolist())}
        )

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in super().identity().items() if key != "engine"}

    def start(self, rng: np.random.Generator) -> Stream:
        """A steady start is drawn from the normal distribution with the stationary covariance.

        That is the steady state for Gaussian shocks. For others it has the right mean and covariance, and
        steps are discarded until the start is forgotten, which puts the higher moments right as well.
        """
        process = self.process
        normals = standard_normals(rng, len(process.state_factor))
        engine: type[Any] = Recursion
        if self.engine == "statsmodels":
            from generators.series.linear.engines import Varmax

            engine = Varmax
        if self.initial == "steady":
            stream = engine(
                process, (process.state_factor @ normals[..., None])[..., 0], self._sampler(), rng
            )
            discard(stream, self._burn_in())
            return stream
        row = first_row(self.initial, process.mean, normals[..., : process.dimension])
        # The first row's shocks go unused, which keeps the later ones in step with a steady run's.
        self._sampler()(rng, process.dimension)
        return FromFirstRow(row, engine(process, process.resting_at(row), self._sampler(), rng))

    def _distribution_of(self, measure: str) -> Distribution:
        column = self.names.index(measure)
        normal = Gaussian(self.process.mean[column], self.deviations[column])
        return normal if self._sampler() is standard_normals else VarianceOnly(normal.variance)

    def _burn_in(self) -> int:
        return self.process.memory if self.shocks != "gaussian" and self.initial == "steady" else 0

    def _sampler(self) -> Shocks:
        if self.shocks == "student_t":
            return partial(student_t, df=self.df or 5.0)
        skewness = 2.0 if self.skewness is None else self.skewness
        # The gamma distribution tends to the normal, and rounding would spoil its draws on the way.
        if self.shocks == "skewed" and abs(skewness) > 1e-6:
            return partial(skewed, skewness=skewness)
        return standard_normals

    def _form(self) -> str:
        given = self.model_dump(exclude_defaults=True)
        used = {form: key for form, keys in FORMS.items() for key in reversed(keys) if key in given}
        if len(used) > 1:
            first, second, *_ = used.values()
            raise ParameterError(
                f"{first} and {second} belong to different forms of the model. {CHOICE}", second
            )
        return next(iter(used), "shorthand" if self.dimension else "coefficients")

    def _from_coefficients(self) -> Process:
        d = next((len(given) for given in (*self.ar, *self.ma, self.covariance, self.mean) if given), 0)
        if d == 0:
            raise ParameterError(f"the model is empty. {CHOICE}")
        ar = [square(matrix, d, "ar", lag) for lag, matrix in enumerate(self.ar)]
        ma = [square(matrix, d, "ma", lag) for lag, matrix in enumerate(self.ma)]
        covariance = np.eye(d) if self.covariance is None else square(self.covariance, d, "covariance")
        return self._standardised(ar or [np.zeros((d, d))], ma, covariance)

    def _from_correlations(self) -> Process:
        if not self.lag0 or not self.lag1:
            raise ParameterError(f"{'lag1' if self.lag0 else 'lag0'} is missing or empty. {CHOICE}")
        d = len(self.lag0)
        lag0, lag1, notes = attainable(
            square(self.lag0, d, "lag0"), square(self.lag1, d, "lag1"), self.repair
        )
        coefficients, covariance = yule_walker(lag0, lag1)
        return self._standardised([coefficients], [], covariance, notes)

    def _from_shorthand(self) -> Process:
        d, serial, cross = self.dimension, self.autocorrelation, self.cross_correlation
        if d is None:
            raise ParameterError("dimension is missing. Give the number of coordinates.")
        if abs(serial) >= 1:
            raise ParameterError(
                f"the model is not stationary at an autocorrelation of {serial:g}. Use one between -1 and 1.",
                "autocorrelation",
            )
        correlation = equicorrelation(d, cross)
        return self._standardised([serial * np.eye(d)], [], (1 - serial**2) * correlation)

    def _standardised(
        self, ar: list[Floats], ma: list[Floats], covariance: Floats, notes: tuple[str, ...] = ()
    ) -> Process:
        d = len(covariance)
        scale, correlation = split_covariance(covariance)
        rescale = scale / scale[:, None]
        return Process(
            np.array(ar) * rescale,
            np.reshape(ma, (-1, d, d)) * rescale,
            correlation,
            scale,
            np.zeros(d) if self.mean is None else coordinates(self.mean, d, "mean"),
            notes,
        )


def _by_lag(value: Any, key: str) -> list[Any]:
    """A lone matrix, in any form, is that of the first lag."""
    if is_real(value) or isinstance(value, Mapping):
        return [value]
    if not is_list(value):
        raise ParameterError(f"should list a matrix for each lag, each as {MATRIX_FORMS}.", key)
    are_rows = len(value) and all(is_list(row) and any(map(is_real, row)) for row in value)
    return [value] if are_rows else list(value)
