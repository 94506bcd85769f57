"""A method with all its options. Designs, `estimate`, `compare` and `analyze` all make their regions so."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from generators.core.output import Floats, Output
from harness.components.method import MARKS, Method
from harness.components.runs import in_runs
from harness.estimators.registry import find_method
from harness.procedures.checks import check_setup
from harness.procedures.feed import Feed
from harness.procedures.options import validated_options
from harness.procedures.setup import set_up
from harness.procedures.stopping import stopping_rule
from harness.procedures.stopping.base import FixedLength
from harness.regions.estimate import Result
from harness.regions.region import Region


class Procedure:
    """Checks its options and chooses its strategies once, then turns runs of these `names` into regions.

    `long_run_covariance` is the exact one of those measures, where it is known. With `two_runs` it is for
    `difference`.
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
            method, preset = find_method(method)
            options = {**preset, **options}
        method = method.variant(options)
        self.settings, self.options = settings, own = validated_options(method, options)
        independent = two_runs or settings.difference == "independent"
        self.setup = setup = set_up(method, settings, own, names, long_run_covariance, independent)
        check_setup(setup)
        self.method, self.target, self.shape = setup.method, setup.target, setup.shape
        self.stopping = stopping_rule(setup)
        self.sequential = self.stopping.sequential
        self.compares_runs = "restarts" in self.method.tags.needs
        self.true_long_run = (
            None if long_run_covariance is None else self.target.covariance(names, long_run_covariance)
        )
        singly = self.sequential or self.target.formulas or independent or isinstance(settings.warmup, str)
        # A stack has restarts, but no other marks.
        self.stacks = self.method.tags.stacks and not (
            singly or self.method.tags.needs & MARKS - {"restarts"}
        )

    @property
    def methods(self) -> list[Method]:
        """All the methods whose code it runs."""
        return list(filter(None, [self.method.method, self.stopping.second_opinion]))

    def __call__(self, run: Feed | Output) -> Region:
        feed = run if isinstance(run, Feed) else Feed(run)
        return self.finish(self.stopping(self.prepare(feed)))

    def difference(self, first: Output, second: Output) -> Region:
        """The region for the means of one system less those of another, which is independent of it."""
        assert isinstance(self.stopping, FixedLength)
        outputs = [self.prepare(Feed(each)).rest() for each in (first, second)]
        return self.finish(self.stopping.estimator.difference(*outputs))

    def prepare(self, feed: Feed) -> Feed:
        """The feed, made to hand out only the measures and steps that are to be used."""
        warmup, measures = self.settings.warmup, self.target.measures
        if self.settings.measures or self.target.formulas:
            feed.change(lambda output: output if output.names == measures else output.select(measures))
        if self.compares_runs and self.options["runs"]:
            feed.change(lambda output: in_runs(output, self.options["runs"]))  # each loses its own warm-up
        if isinstance(warmup, int) and warmup:
            feed.skip(warmup)
        self.stopping.prepare(feed)
        return feed

    def finish(self, result: Result) -> Region:
        """The region for the stopping rule's result."""
        result, warmup = self.stopping.finish(result), self.settings.warmup
        if isinstance(warmup, int) and warmup:
            result = replace(result, warmup=warmup + result.warmup)
        return self.setup.region(result)
