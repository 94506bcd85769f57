"""An estimator's function, with the traits that the shared machinery must know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from generators.core.output import Output
from generators.core.parameters import Parameters, keys_of, signature_model
from harness.regions.critical import Shape
from harness.regions.estimate import Estimate


def always(**_: Any) -> bool:
    return True


def has_width(*, batch_size: object = None, bandwidth: object = None, **_: Any) -> bool:
    return (batch_size or bandwidth) not in (None, "andrews")


@dataclass(frozen=True, eq=False)
class Method:
    """`function(output, **options)` returns an Estimate.

    The hooks take the validated options as keywords:
    check      raises ParameterError for options that contradict each other
    needs      gives the parts of Output that must be present: regenerations, durations or restarts
    compounds  also takes the measures' names first, and gives the linear compounds to report, by name
    reads_single_steps  says whether it would be another estimator on averages of neighbouring steps
    """

    name: str
    function: Callable[..., Estimate]
    options_model: type[Parameters]
    shape: Shape = "hotelling"
    stacks: bool = False  # takes a Stack of replications too; see numerics/lockstep.py
    ratio_form: bool = False  # reads sums and weights apart, so compounds must be formed afterwards
    marginal: bool = False  # estimates no covariance between measures
    one_run: bool = False  # takes no notice of where runs start
    exact: bool = False  # is handed the model's `long_run_covariance`
    foreign: bool = False  # a user's: it is handed the level, and its options mean what its author says
    plain: bool = False  # is handed an array, and may give limits, so compounds must be formed first
    draws: bool = False  # is handed `draw(steps)` and the names in place of the output
    any_target: bool = False  # is handed `point(output)`, the targets' plain estimate, if there are targets
    fixed_b: bool = False  # offers those critical values
    indefinite: bool = False  # may need a repair even without a lugsail
    sums_cycles: bool = False  # under a stop, running sums over the cycles stand in for it
    unattended: bool = False  # warns of all that it doubts, and makes do with a box if it must
    reads_single_steps: Callable[..., bool] = has_width
    check: Callable[..., None] | None = None
    needs: Callable[..., set[str]] | None = None
    compounds: Callable[..., Mapping[str, list[float]]] | None = None

    @property
    def of_quantiles(self) -> bool:
        """Whether it estimates a quantile itself. A target then hands it the values, and the share."""
        return "quantile" in keys_of(self.options_model)

    def __call__(self, output: Output, /, **options: Any) -> Estimate:
        return self.function(output, **options)


def method(**traits: Any) -> Callable[[Callable[..., Estimate]], Method]:
    """Makes a function an estimator with these traits. Its annotations validate its options."""
    return lambda function: Method(
        function.__name__, function, signature_model(function, skip=1, supplied={"point"}), **traits
    )
