"""The stop of a method that draws its own steps, as Skart does."""

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.components.open_run import Run
from harness.procedures.feed import Feed, SeriesDrawer
from harness.procedures.setup import Setup
from harness.procedures.stopping.base import MOST_SINGLE_VALUES
from harness.procedures.stopping.streamed import StreamingRule
from harness.procedures.target_strategies.base import unserved, with_critical
from harness.procedures.target_strategies.methods_own import check_quantiles, observed_values
from harness.regions.estimate import Result


class MethodsOwn(StreamingRule):
    """The rule that hands the method a `Run`, which is then as long as the method draws."""

    def __init__(self, setup: Setup) -> None:
        method, settings, formulas = setup.method, setup.settings, setup.target.formulas
        if settings.stop or isinstance(settings.warmup, str) or setup.independent:
            raise ParameterError(
                f"{method.name} chooses its own run length, so it takes no stop, automatic warm-up or "
                "independent difference. Give it a fixed warmup or a paired difference, and cap it "
                "with max_observations.",
                "type",
            )
        of_quantile = formulas and method.tags.targets == "own_quantiles"
        self._supplied = {"quantile": formulas.functionals[0].p} if formulas and of_quantile else {}
        super().__init__(setup)
        self._cap = settings.max_observations or MOST_SINGLE_VALUES // len(self.target.measures)

    @staticmethod
    def applies(setup: Setup) -> bool:
        return setup.method.tags.takes == "run"

    def __call__(self, feed: Feed) -> Result:
        target, drawer = self.target, SeriesDrawer(feed, self._cap)

        def draw(steps: int) -> Floats:
            series = drawer.draw(steps)
            return series if target.matrix is None else series @ target.matrix.T

        try:
            result = self.setup.method(Run(draw, target.names), **self._supplied)
        finally:
            drawer.check_observed(target.measures)
        return with_critical(self.setup, result)

    def check_targets(self) -> None:
        if not self._supplied:
            super().check_targets()
            return
        check_quantiles(self.setup)
        formulas = self.setup.target.formulas
        assert formulas
        if not formulas.bare or len(formulas.names) > 1:
            raise unserved(self.setup.method.name, "a single quantile, with no arithmetic", formulas.names[0])

    def as_columns(self, output: Output) -> Output:
        return (
            observed_values(output, self.setup.method.name) if self._supplied else super().as_columns(output)
        )

    def check_runs(self, runs: int) -> None:
        raise ParameterError(f"{self.setup.method.name} draws from one run. Remove runs.", "type")
