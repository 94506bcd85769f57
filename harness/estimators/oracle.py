"""The region that an exact long-run covariance gives."""

import math

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.components.method import BoundMethod, Context, method
from harness.components.series import standardize
from harness.regions.estimate import Estimate, Result


def _on_bind(bound: BoundMethod) -> None:
    """Hand the function the part of the exact matrix that belongs to the measures of each output."""
    names, function = bound.context.measures, bound.function
    exact = _exact_covariance(bound.options["long_run_covariance"], bound.context)

    def with_exact(output: Output, **_: object) -> Result:
        chosen = [names.index(name) for name in output.names]
        return function(output, long_run_covariance=exact[np.ix_(chosen, chosen)])

    bound.function = with_exact


def _exact_covariance(given: list[list[float]] | None, context: Context) -> Floats:
    if given is None:
        if context.long_run_covariance is None:
            raise ParameterError(
                "oracle needs the exact long-run covariance, which is not known here. Give it as "
                "long_run_covariance, or use a generator that has one, such as varma or markov_chain.",
                "type",
            )
        return context.long_run_covariance
    size = len(context.measures)
    if [len(row) for row in given] != [size] * size or not np.allclose(given, np.transpose(given), atol=0):
        raise ParameterError(
            f"give a symmetric matrix with a row for each of {', '.join(context.measures)}.",
            "long_run_covariance",
        )
    return np.array(given)


@method(
    takes="ratios",
    needs={"single_steps"},
    returns="known_covariance",
    targets="functions_of_means",
    stacks=True,
    on_bind=_on_bind,
)
def oracle(output: Output, *, long_run_covariance: list[list[float]] | None = None) -> Estimate:
    """Oracle: the sample mean with the model's exact long-run covariance, as a yardstick for the others.

    The centre's covariance is the long-run covariance over n, with chi-square critical values. Whatever it
    misses by is due to the start, to skewness or to a short run, and not to estimating a variance. In a
    design the matrix comes from the generator. Otherwise give `long_run_covariance`.
    """
    series = standardize(output, allow_dependence=True)
    scale = series.scale[..., None]
    return series.estimate(np.array(long_run_covariance) / scale.mT / scale, math.inf)
