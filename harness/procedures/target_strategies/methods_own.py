"""The strategies for methods that estimate more than means: a quantile, or any target."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.errors import Refusal
from harness.numerics.empirical import Empirical
from harness.procedures.setup import Setup
from harness.procedures.target_strategies.base import unserved
from harness.procedures.target_strategies.delta_method import DeltaMethod, Sample, values_at
from harness.procedures.target_strategies.limits import COARSE_ATOM, TargetInterval
from harness.regions.diagnostics import Atom, Diagnostic, EmptyBatchTail
from harness.regions.estimate import Result
from harness.targets.formulas import Formulas
from harness.targets.functionals import Functional, distributions
from harness.targets.target import point_estimate


class OwnQuantiles(DeltaMethod):
    """The strategy that hands the method a measure's values, and the share as its `quantile`."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        check_quantiles(setup)

    def quantile_interval(self, quantile: Functional, data: Empirical, output: Output) -> TargetInterval:
        alone = output.select([output.names[quantile.column]])
        if self.method.tags.reads_values:
            alone = observed_values(alone, self.method.name)
        return TargetInterval.of(self.interval_of(alone, quantile=quantile.p))


def check_quantiles(setup: Setup) -> None:
    """Refuse the targets that an estimator of quantiles cannot serve."""
    name, formulas = setup.method.name, setup.target.of_one_system
    assert formulas
    if setup.settings.difference == "paired":
        raise ParameterError(f"{name} gives no paired difference. Use auto or sectioning.", "targets")
    for each in formulas.each:
        if each.kinds != {"quantile"} or len(each.functionals) > 1:
            raise unserved(name, "a function of one quantile", each.names[0])


def observed_values(output: Output, method: str) -> Output:
    """The observed values of one measure, for an estimator of quantiles that takes no weights."""
    if output.weights is None:
        return output
    (data,) = distributions(output)
    if not np.isin(output.weights, (0, 1)).all():
        raise Refusal(
            f"{method} reads plain values, and would lose the weights of '{output.names[0]}'. "
            "Use auto or sectioning for a time average."
        )
    before = np.append(0, np.cumsum(output.weights[:, 0] > 0))
    restarts = None if output.restarts is None else np.unique(before[output.restarts])
    return Output(data.observed(data.values), names=output.names, restarts=restarts)


class OwnEstimates(DeltaMethod):
    """The strategy that hands the method `point(output)`, the targets' estimate, to apply to batches."""

    with_limits = frozenset({"probability"})

    def jointly(self, formulas: Formulas, sample: Sample, confidence: float) -> Result:
        values_at(formulas, sample.point, slopes=False)
        return self.apply_method(sample.output, point=partial(point_estimate, formulas))

    def has_spread(self, formulas: Formulas, result: Result) -> bool:
        """Whether the parts differ. Every part's quantile may be the same atom."""
        return "quantile" not in formulas.kinds or bool(result.standard_errors.all())

    def diagnose(self, sample: Sample, result: Result) -> Iterator[Diagnostic]:
        """Also: the spread of the batches' quantiles shows the error only if they are nearly normal."""
        yield from super().diagnose(sample, result)
        batches = max((count for key, count in result.details.items() if key.endswith("batches")), default=1)
        for part in (each for each in self.formulas.functionals if each.kind == "quantile"):
            own, p = sample.data[part.column], part.p
            value, count = own.quantile(p), len(own.ordered)
            if count / batches * min(p, 1 - p) < 1:
                yield EmptyBatchTail(part.text, count // batches)
            mass = own.share(value) - own.share(value, strict=True)
            # The share's interval is at least about four standard errors of independent steps wide.
            is_coarse = mass > COARSE_ATOM * 4 * math.sqrt(p * (1 - p) / count)
            if is_coarse and np.count_nonzero(own.ordered == value) > 1:
                yield Atom(part.text, value, mass)
