"""A method with its options: the one road from a run to a region, which every door takes."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import as_parameter_errors, validated
from harness.components.method import Method
from harness.estimators.registry import DEFAULT, find_method
from harness.procedures import checks as pairings
from harness.procedures import wrappers
from harness.procedures.feed import Estimating, Feed
from harness.procedures.settings import Settings
from harness.procedures.stopping.checkpoints import MOST_SINGLE_VALUES, CheckedStop, Goal
from harness.procedures.target_strategies import delta_method as serving
from harness.procedures.wrappers import of_independent_systems
from harness.regions.box import Box
from harness.regions.critical import MARGINAL_SHAPES
from harness.regions.estimate import Estimate
from harness.regions.region import Region
from harness.targets.target import Target, resolve_target


class Procedure:
    """Validates its options once, then turns any number of runs of these `names` into regions.

    `long_run_covariance` is the exact one of those measures, where it is known. With `two_runs` it takes
    `TwoFeeds`, and estimates their difference.
    """

    def __init__(
        self,
        method: Method | str,
        options: Mapping[str, Any],
        names: tuple[str, ...],
        long_run_covariance: Floats | None = None,
        *,
        two_runs: bool = False,
    ) -> None:
        if isinstance(method, str):
            method, preset = find_method(method, options)
            options = {**preset, **options}
        options = pairings.with_quantile(method, options)
        common = pairings.common_options(method, options)
        with as_parameter_errors(options, method.options_model, Settings):
            self.settings = Settings(**common)
            self.options = validated(
                method.options_model, {k: options[k] for k in options if k not in common}
            )
        if method.check:
            method.check(**self.options)
        self.method, self.shape = method, self.settings.region or method.shape
        self.methods = [method]  # all whose code it runs
        self.needs = method.needs(**self.options) if method.needs else set()
        self.target = resolve_target(self.settings, names, method, self.options)
        formulas = self.target.formulas
        # Limits that lean or stay open make a box, and so do targets that are functions of each other.
        is_box = formulas and (formulas.kinds & serving.WITH_LIMITS or not self.target.independent)
        if is_box and not self.settings.region and self.shape not in MARGINAL_SHAPES:
            self.shape = "bonferroni"
        self.independent = two_runs or self.settings.difference == "independent"
        self.true_long_run = (
            None if long_run_covariance is None else self.target.covariance(names, long_run_covariance)
        )
        self.sequential = bool(self.settings.stop) or method.draws  # it chooses its own run length
        singly = self.sequential or formulas or self.independent or isinstance(self.settings.warmup, str)
        self.stacks = method.stacks and not singly and self.needs <= {"restarts"}  # it takes a Stack too
        self._names, self._exact = names, None
        if method.exact:
            self._exact = pairings.exact_covariance(self.options, names, long_run_covariance)
        pairings.check_settings(self)
        # Procedures with one `pass_key` share a pass over the run, in which each has its `question`.
        self.pass_key: Hashable = self
        self.question: Hashable = None
        self._estimating = self._road()

    def __call__(self, run: Feed | Output) -> Region:
        return self.region(self._estimating(run if isinstance(run, Feed) else Feed(run)))

    def region(self, estimate: Estimate) -> Region:
        if estimate.limits is not None:
            if estimate.shape not in MARGINAL_SHAPES:  # or else the limits were made for that shape
                pairings.check_limits(self)
            return Box(estimate, self.settings.confidence, self.target.names)
        shape = self.settings.region or estimate.shape or self.shape
        estimate.span = max(estimate.span, self.target.span)
        return Region(estimate, shape, self.settings.confidence, self.target.names, estimate.span)

    def _road(self) -> Estimating:
        """The options from the inside out: the run meets the last first."""
        settings, method, formulas = self.settings, self.method, self.target.formulas
        in_pieces = pairings.reads_in_pieces(self)
        target = self.target.of_columns() if formulas and in_pieces else self.target
        road = self._drawing(target) if method.draws else self._of_fixed_length(method, self.options)
        if settings.stop:
            road = self._stopped(road, Goal(settings.stop, settings.confidence, target, self.region))
        if formulas and in_pieces:
            road = serving.in_pieces(road, formulas, method, self.region, shares=not settings.difference)
        if isinstance(settings.warmup, int) and settings.warmup:
            road = wrappers.after_warmup(road, settings.warmup)
        if "restarts" in self.needs and self.options["runs"]:
            road = wrappers.in_stacked_runs(road, self.options["runs"])
        return wrappers.of_measures(road, self.target.measures) if settings.measures or formulas else road

    def _of_fixed_length(self, method: Method, options: Mapping[str, Any]) -> Estimating:
        """The inner part of the road, which a stop takes again at each check."""
        settings, target = self.settings, self.target
        of_means = partial(self._of_means, method, options)
        if formulas := target.of_one_system if self.independent else target.formulas:
            road: Estimating = serving.Serving(of_means, method, formulas, self.shape, settings.confidence)
        else:
            road = of_means()
        # Compounds come first where they can, so that automatic choices suit them. Roy and Bose's intervals
        # hold for every compound, and so need the estimate of all the measures.
        of_all = "roy_bose" in (self.shape, settings.stop and settings.stop.rule)
        first = method.marginal or method.plain or (target.independent and not of_all)
        before, names, after = target.split(paired_first=not method.ratio_form, compounds_first=first)
        if before is not None:
            road = wrappers.of_compounds(road, before, names)
        if after is not None:
            road = wrappers.then_compounded(road, after)
        if isinstance(settings.warmup, str):
            road = wrappers.after_mser(road)
        return of_independent_systems(road, self._as_box if formulas else None) if self.independent else road

    def _as_box(self, estimate: Estimate) -> Region:
        if estimate.limits is not None or self.shape in MARGINAL_SHAPES:
            return self.region(estimate)
        return Region(estimate, "bonferroni", self.settings.confidence, self.target.names, self.target.span)

    def _of_means(
        self, method: Method, options: Mapping[str, Any], confidence: float | None = None, **handed: Any
    ) -> Estimating:
        if method.foreign:
            handed["confidence"] = confidence or self.settings.confidence
        road = self._method_alone(method, {**options, **handed})
        if method.one_run:
            road = wrappers.warning_of_joined_runs(road, method.name)
        if self.shape != "hotelling" and not (method.ratio_form or method.foreign):
            road = wrappers.allowing_dependence(road)
        return self._with_critical(road)

    def _with_critical(self, road: Estimating) -> Estimating:
        is_known = self.settings.critical == "chi_square"
        return wrappers.with_known_variance(road, self.method.name) if is_known else road

    def _drawing(self, target: Target) -> Estimating:
        """For a method that asks for its own steps."""
        options = {**self.options, "confidence": self.settings.confidence}
        if self.target.formulas and self.method.of_quantiles:
            options["quantile"] = self.target.formulas.functionals[0].p
        cap = self.settings.max_observations or MOST_SINGLE_VALUES // len(target.measures)

        def estimating(run: Feed) -> Estimate:
            def draw(steps: int) -> Floats:
                series = run.draw(steps, cap)
                return series if target.matrix is None else series @ target.matrix.T

            try:
                return self.method.function(draw, target.names, **options)
            finally:
                run.check_drawn(target.measures)

        return self._with_critical(estimating)

    def _stopped(self, road: Estimating, goal: Goal) -> Estimating:
        if self.method.sums_cycles:
            from harness.procedures.stopping.cycles import cycle_rule, over_cycles  # needs the compiler

            rule = self.question = cycle_rule(goal, self.settings, self.options)
            self.pass_key = rule.sums
            return over_cycles(rule, goal, self.method)
        second = None
        if not (self.method.unattended or self.method.exact):
            self.methods.append(find_method(DEFAULT)[0])
            second = self._of_fixed_length(self.methods[-1], {})
        stop = self.question = CheckedStop(road, goal, self.method, self.options, self.settings, second)
        self.pass_key = stop.pass_key
        return stop

    def _method_alone(self, method: Method, options: Mapping[str, Any]) -> Estimating:
        def estimating(run: Feed) -> Estimate:
            output, supplied = run.rest(), {}
            pairings.check_output(self.method, self.needs, output)
            if method.exact and self._exact is not None:
                chosen = [self._names.index(name) for name in output.names]
                supplied["long_run_covariance"] = self._exact[np.ix_(chosen, chosen)]
            estimate = method.function(output, **{**options, **supplied})
            if estimate.observations is None:
                estimate.observations = len(output)
            return estimate

        return estimating
