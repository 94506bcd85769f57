"""What an estimator computes, before it is shaped into a region."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from generators.core.output import Floats
from harness.regions.fixed_b import FixedB
from harness.regions.status import NoRegion


@dataclass(eq=False)
class Estimate:
    """A centre, the covariance of that centre, and the covariance's degrees of freedom.

    Both matrices are in units of `scale`, so that they neither overflow nor underflow: the covariance
    in the data's units is covariance[j, k] scale[j] scale[k].
    """

    center: Floats
    covariance: Floats
    df: float | Floats  # one for each measure when the measures are estimated apart
    scale: Floats
    step_covariance: Floats | None = None  # of one step; gives the effective sample size
    observations: int | None = None  # the steps used, when not all were
    cycles: int | None = None
    warnings: dict[str, str] = field(default_factory=dict)  # message by short code
    details: dict[str, Any] = field(default_factory=dict)  # the choices made, such as a batch size
    root: Floats | None = None  # covariance = root root', where the covariance itself has too few digits
    fixed_b: FixedB | None = None  # gives the critical values, in place of df
    dependence: NoRegion | None = None  # why these measures have no ellipsoid

    def compounded(self, matrix: Floats, offset: Floats | float = 0.0) -> Estimate:
        """The estimate of matrix @ mean + offset."""
        weighted = matrix * self.scale
        scale = np.abs(weighted).max(axis=1)
        unit = weighted / scale[:, None]
        step = self.step_covariance
        return replace(
            self,
            center=matrix @ self.center + offset,
            covariance=unit @ self.covariance @ unit.T,
            df=float(np.min(self.df)),
            scale=scale,
            step_covariance=None if step is None else unit @ step @ unit.T,
            root=None if self.root is None else unit @ self.root,
            dependence=None,
        )
