"""What a method returns, an `Estimate` or `Limits`, and the named ways in which it can fail."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats
from harness.regions.critical import FixedB, Shape, critical_value
from harness.regions.diagnostics import Diagnostic, Diagnostics


class Status(StrEnum):
    OK = "ok"
    NOT_FINITE = "not_finite"
    TOO_FEW = "too_few_observations"
    UNOBSERVED = "unobserved_measure"
    CONSTANT = "constant_measure"
    DEPENDENT = "dependent_measure"
    NOT_POSITIVE_DEFINITE = "not_positive_definite"
    NOT_CONVERGED = "not_converged"
    ERROR = "error"
    GENERATOR_ERROR = "generator_error"


class NoRegion(ValueError):
    """These data give no meaningful region. `status` names the cause."""

    def __init__(self, status: Status, message: str, cure: str = "") -> None:
        # With a cure, the first text is only the cause, and neither ends in a full stop.
        self.status, self.cause, self.cure = status, message, cure
        self.message = f"{message}. {cure}." if cure else message
        super().__init__(status, self.message)

    def __str__(self) -> str:
        return f"{self.status}: {self.message}"


def require(count: int, needed: int, what: str, names: tuple[str, ...]) -> None:
    """Refuse fewer than `needed` of `what`: rows, batches or cycles."""
    if count < needed:
        shown = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        raise NoRegion(
            Status.TOO_FEW,
            f"too few {what}: a region for {shown} needs at least {needed} and has {count}",
            "Use a longer run",
        )


USUAL_ALPHA = 0.05  # a widening is stated at this level


def growth_at(alpha: float) -> float:
    """The square of the two-sided normal quantile, over that at the usual level."""
    quantile, usual = (critical_value("individual", each, 1, 1, math.inf) for each in (alpha, USUAL_ALPHA))
    return (quantile / usual) ** 2


@dataclass(frozen=True, eq=False)
class Widening:
    """What a region adds to an estimate's covariance C, and how far it leans to one side.

    Let r be the critical value, and u = `growth_at` the level. The region's midpoint lies
    s = (r / r at 0.95)^2 lean from the centre, and r^2 C becomes r^2 (C + fixed + u growth) + s s'.
    Any compound of the measures then has limits s +/- sqrt(a + s^2), as in Wilson's interval, where a grows
    at least as fast as s. So the region contains the centre, and regions are nested in the level.
    """

    fixed: Floats
    growth: Floats
    lean: Floats

    def mapped(self, matrix: Floats) -> Widening:
        """For matrix @ mean."""
        return Widening(matrix @ self.fixed @ matrix.T, matrix @ self.growth @ matrix.T, matrix @ self.lean)

    def __add__(self, other: Widening) -> Widening:
        """For the sum of two independent means."""
        return Widening(self.fixed + other.fixed, self.growth + other.growth, self.lean + other.lean)


@dataclass(eq=False, kw_only=True)
class Provenance:
    """What every result says of how it came about."""

    observations: int | None = None  # the steps used, when not all were
    cycles: int | None = None
    warmup: int = 0  # the steps deleted from the start of each run
    shape: Shape | None = None  # of the region, if that is settled already
    diagnostics: Diagnostics = ()
    details: dict[str, Any] = field(default_factory=dict)  # the choices made, such as a batch size

    def with_added_diagnostics(self, *diagnostics: Diagnostic) -> Self:
        """The same result with these diagnostics too."""
        return replace(self, diagnostics=self.diagnostics + diagnostics) if diagnostics else self


@dataclass(eq=False)
class Estimate(Provenance):
    """A centre, the covariance of that centre, and the covariance's degrees of freedom.

    Both matrices are in units of `scale`, so that they neither overflow nor underflow: the covariance
    in the data's units is covariance[j, k] scale[j] scale[k].

    That of a stack has a first axis on every array, and the rest in common. Its diagnostics' codes hold for
    all the replications, but their data may be those of any one.
    """

    center: Floats
    covariance: Floats
    df: float | Floats  # one for each measure when the measures are estimated apart
    scale: Floats
    step_covariance: Floats | None = None  # of one step; gives the effective sample size
    long_run: Floats | None = None  # the long-run covariance, if it is not observations x covariance
    span: int = 0  # the dimension that Roy-Bose intervals allow for, once a region has been formed
    root: Floats | None = None  # covariance = root root', where the covariance itself has too few digits
    fixed_b: FixedB | None = None  # gives the critical values, in place of df
    dependence: NoRegion | None = None  # why these measures have no ellipsoid
    widening: Widening | None = None  # in units of `scale` too

    @property
    def standard_errors(self) -> Floats:
        """The standard errors of one replication's centre, in the data's units and without any widening."""
        return np.sqrt(self.covariance.diagonal()) * self.scale

    def compounded(self, matrix: Floats, offset: Floats | float = 0.0) -> Estimate:
        """The estimate of matrix @ mean + offset."""
        weighted = matrix * self.scale[..., None, :]
        scale = np.abs(weighted).max(axis=-1)
        unit = weighted / scale[..., None]
        step, df = self.step_covariance, self.df
        if isinstance(df, np.ndarray):  # a compound has the least of those of its own measures
            df = np.where(matrix != 0, df[..., None, :], np.inf).min(axis=-1)
        return replace(
            self,
            center=(matrix @ self.center[..., None])[..., 0] + offset,
            covariance=unit @ self.covariance @ unit.mT,
            df=df,
            scale=scale,
            step_covariance=None if step is None else unit @ step @ unit.mT,
            long_run=None if self.long_run is None else unit @ self.long_run @ unit.mT,
            root=None if self.root is None else unit @ self.root,
            dependence=None,
            widening=self.widening and self.widening.mapped(unit),
        )


@dataclass(eq=False)
class Limits(Provenance):
    """A lower and an upper limit for each measure, in the data's units. A limit may be infinite."""

    low: Floats
    high: Floats
    center: Floats  # NaN without a point estimate
    errors: Floats | None = None  # the standard errors, where the limits come from one
    irregular: NDArray[np.bool_] | None = None  # limits that move in leaps, as from one atom to the next

    @property
    def standard_errors(self) -> Floats:
        """The standard errors, and NaN where there are none."""
        return np.full(len(self.low), np.nan) if self.errors is None else self.errors


Result = Estimate | Limits
