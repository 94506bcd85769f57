"""Noticing that an estimator with negative weights has given no covariance matrix."""

from generators.core.output import Floats
from harness.components.series import DEPENDENCE_TOLERANCE
from harness.numerics.linear import cholesky


def indefinite_warning(
    covariance: Floats, names: tuple[str, ...], method: str, substitute: str
) -> dict[str, str]:
    """The warning that `substitute` takes the method's place, or nothing if the matrix is sound."""
    _, explained = cholesky(covariance, DEPENDENCE_TOLERANCE)
    if explained < 0:
        return {}
    return {
        "fallback": f"the {method} covariance is not positive definite at measure '{names[explained]}', "
        f"so {substitute} were used in its place."
    }
