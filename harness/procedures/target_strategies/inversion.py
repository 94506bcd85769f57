"""The strategy for a method whose intervals can be trusted at every share: quantiles by inversion."""

from dataclasses import replace

from generators.core.output import Output
from harness.numerics.empirical import Empirical
from harness.procedures.target_strategies.delta_method import DeltaMethod
from harness.procedures.target_strategies.limits import TargetInterval, quantile_limits, transient_of
from harness.regions.estimate import Limits
from harness.targets.functionals import Functional


class Inversion(DeltaMethod):
    """The strategy that ends a quantile's interval at the first values whose shares the method rejects."""

    def quantile_interval(self, quantile: Functional, data: Empirical, output: Output) -> TargetInterval:
        return quantile_limits(quantile, data, output, self.interval_of, self.alpha, invert=True)

    def own_interval(self, functional: Functional, data: Empirical, output: Output) -> TargetInterval:
        interval = super().own_interval(functional, data, output)
        if found := transient_of(data, output, output.names[functional.column], self.interval_of):
            interval.sources = [found]  # as for a mean, the other diagnostics would give the wrong advice
        return interval

    def box(self, sides: list[TargetInterval], output: Output) -> Limits:
        return replace(
            super().box(sides, output), observations=len(output)
        )  # the method may have read blocks
