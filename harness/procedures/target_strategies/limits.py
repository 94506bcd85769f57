"""Limits for one quantile or one probability, from an estimator's intervals for shares."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv

from generators.core.output import Floats, Output
from harness.components.runs import marked_edges
from harness.numerics.empirical import Empirical, Flags, extremal_index
from harness.regions.critical import student
from harness.regions.diagnostics import Diagnostics, FewEvents, OpenQuantile, Transient
from harness.regions.estimate import USUAL_ALPHA, Estimate, NoRegion, Result, Status
from harness.regions.region import Region, result_of
from harness.targets.functionals import Functional, in_place_of

# An estimator's interval for the mean of one measure.
IntervalOf = Callable[[Output], Region]

FEW_EVENTS = 10
# An atom that holds this part of the share's interval is too coarse to have a slope.
COARSE_ATOM = 1 / 8
# A limit is sought to within this part of its distance, in ranks, from the estimate or from the extreme.
RANK_TOLERANCE = 0.03
FEWEST_BLOCKS = 4096
CENTRAL = 0.25  # a quantile with this share on each side is not in a tail
_NO_SPREAD = (Status.CONSTANT, Status.NOT_POSITIVE_DEFINITE)


@dataclass(eq=False)
class TargetInterval:
    """The estimate and the limits of one target, or of one of its functionals."""

    center: float
    low: float
    high: float
    sources: list[Result] = field(default_factory=list)  # whose diagnostics and choices it passes on
    diagnostics: Diagnostics = ()
    error: float = math.nan  # the standard error, where the limits come from one
    irregular: bool = False  # no straight line describes it: it is at an atom, open, or rests on few events
    sums: Callable[[], Floats] | None = None  # of a measure whose mean moves as a quantile does

    @staticmethod
    def of(region: Region) -> "TargetInterval":
        ((low, high),), error = region.intervals.tolist(), float(region.standard_errors[0])
        return TargetInterval(float(region.center[0]), low, high, [result_of(region)], error=error)


def probability_limits(
    share: Functional, data: Empirical, output: Output, interval_of: IntervalOf, alpha: float
) -> TargetInterval:
    """A probability's limits: the estimator's own within 0 and 1, or with few events Clopper and Pearson's.

    Theirs is taken at an effective count of steps, as by Korn and Graubard. A few events cannot show how
    events cluster, so that count is at most the one of the measure itself.
    """
    flags = share.event.among(data)
    center, events = data.average(flags), np.count_nonzero(data.observed(flags))
    rarer = min(events, len(data.observed(flags)) - events)

    def effective(values: Floats | Flags, name: str) -> tuple[Region | None, float, float]:
        """The interval, the effective count, and the part of it that the degrees of freedom leave."""
        try:
            region = interval_of(in_place_of(output, {name: (data.weighted(values), data.weights)}))
        except NoRegion as failure:
            if failure.status not in _NO_SPREAD or rarer >= FEW_EVENTS:
                raise
            return None, data.count, 1.0
        result, normal = result_of(region), student(alpha, math.inf)
        error, left = float(region.half_widths[0]) / normal, 1.0
        if isinstance(result, Estimate):
            error = math.sqrt(result.covariance[0, 0]) * result.scale[0]
            left = (normal / student(alpha, result.fixed_b or float(np.min(result.df)))) ** 2
        if not 0 < error < math.inf:
            return region, data.count, 1.0
        return region, min(data.count, data.average(((values - data.average(values)) / error) ** 2)), left

    region, count, left = effective(flags, share.text) if rarer else (None, data.count, 1.0)
    if region and count * min(center, 1 - center) >= FEW_EVENTS:
        interval = TargetInterval.of(region)
        interval.irregular = interval.low < 0 or interval.high > 1
        interval.low, interval.high = np.clip([interval.low, interval.high], 0, 1).tolist()
        return interval
    varies = data.varies
    of_measure, its_count, its_left = (
        effective(data.values, output.names[share.column]) if varies else (None, count, left)
    )
    count = min(count * left, its_count * its_left)
    hits, misses = count * center, count * max(1 - center, 0)
    low = float(betaincinv(hits, misses + 1, alpha / 2)) if events else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - alpha / 2)) if rarer or not events else 1.0
    few = FewEvents(share.text, int(events), len(data.observed(flags)), count if varies else None)
    sources = [result_of(each) for each in (region or of_measure,) if each]
    return TargetInterval(center, low, high, sources, (few,), irregular=True)


def quantile_limits(
    quantile: Functional,
    data: Empirical,
    output: Output,
    interval_of: IntervalOf,
    alpha: float,
    *,
    invert: bool,
) -> TargetInterval:
    """A quantile's limits, from the estimator's interval for the share of values at most q.

    Woodruff's limits map that interval, at the sample quantile, back through the sample's quantiles.
    Inversion goes outward from there to the first q whose own interval leaves p out.
    """
    p, ordered = quantile.p, data.ordered
    center, rank = data.quantile(p), data.rank(p)
    if not data.varies:  # it is one part of a target, whose others do
        return TargetInterval(center, center, center, irregular=True)
    blocks = _Blocks(data, output, quantile.text, wanted=invert)

    def up_to(value: float, strict: bool) -> Flags:
        return data.values < value if strict else data.values <= value

    @cache
    def interval_at(value: float, strict: bool) -> Region:
        return interval_of(blocks.of(up_to(value, strict)))

    # An atom has two edges, and the one whose share is nearer to p decides whether the quantile moves.
    edges = {strict: data.share(center, strict=strict) for strict in (False, True)}
    strict = min((each for each in edges if 0 < edges[each] < 1), key=lambda each: abs(edges[each] - p))
    region, share = interval_at(center, strict), edges[strict]
    if (
        result_of(region).diagnostics and blocks.starts is not None
    ):  # their advice must count steps, and not blocks
        region = interval_of(_Blocks(data, output, quantile.text, wanted=False).of(up_to(center, strict)))
    ((least, most),) = region.intervals.tolist()
    if not least < most:
        raise NoRegion(
            Status.NOT_POSITIVE_DEFINITE,
            f"the estimator gives an interval of no width for the share below {quantile.text}",
            "A plug-in that estimates quantiles itself, and not means, needs a parameter named quantile",
        )

    def limit(side: int, reached: float) -> float:
        extreme, next_to_it = (ordered[-1], ordered[-2]) if side > 0 else (ordered[0], ordered[1])
        # The chance that a run has no value beyond the true quantile, if they cluster as these do.
        beyond = data.observed(data.values >= center if side > 0 else data.values <= center)
        if (p if side > 0 else 1 - p) ** (extremal_index(beyond) * data.count) > alpha / 2:
            return side * math.inf

        def rejects(distance: int) -> bool:
            if (value := ordered[rank + side * distance]) == extreme:
                return True
            try:
                tested = interval_at(value, side < 0)
                ((low, high),) = (_tempered(tested, region) if min(p, 1 - p) >= CENTRAL else tested).intervals
            except NoRegion as failure:
                if failure.status not in _NO_SPREAD:
                    raise
                low = high = data.share(value, strict=side < 0)
            return bool(low >= p if side > 0 else high < p)

        distance = side * (data.rank(reached) - rank)
        if invert:
            distance = _first_rejected(rejects, distance, len(ordered) - 1 - rank if side > 0 else rank)
        value = ordered[rank + side * max(distance, 0) if invert else rank + side * distance]
        is_open = value == extreme != next_to_it and (invert or not 0 < reached < 1)
        return side * math.inf if is_open else float(value)

    low, high = limit(-1, p - (most - share)), limit(1, p + (share - least))
    interval, width = TargetInterval(center, low, high, [result_of(region)]), min(most, 1) - max(least, 0)
    if sides := [side for side, value in (("lower", low), ("upper", high)) if math.isinf(value)]:
        interval.diagnostics = (OpenQuantile(quantile.text, tuple(sides)),)
    atom = max(data.share(each) - data.share(each, strict=True) for each in (low, center, high))
    interval.irregular = bool(sides) or low == high or atom > COARSE_ATOM * width
    slope = (high - low) / width
    interval.sums = lambda: data.weighted(center + slope * (share - up_to(center, strict)))
    return interval


def _tempered(tested: Region, at_estimate: Region) -> Region:
    """A share's interval, widened by no more than the one at the estimate, but for Wilson's lean.

    A share far from one half is skewed by construction, and `auto` would take that for a sign of long
    excursions. Around a central quantile it is none. In a tail the full allowance is needed.
    """
    own, usual = result_of(tested), result_of(at_estimate)
    if not (isinstance(own, Estimate) and isinstance(usual, Estimate)):
        return tested
    share, variance = float(own.center[0]), float(own.covariance[0, 0])
    if not (own.widening and usual.widening and 0 < share < 1):
        return tested
    ratio = variance / usual.covariance[0, 0]
    wilson = student(USUAL_ALPHA, math.inf) ** 2 * abs(0.5 - share) / (share * (1 - share))
    most = np.abs(usual.widening.lean) * math.sqrt(ratio) + wilson * variance * own.scale
    growth = np.minimum(own.widening.growth, usual.widening.growth * ratio)
    widening = replace(own.widening, growth=growth, lean=own.widening.lean.clip(-most, most))
    return Region(replace(own, widening=widening), "individual", tested.confidence, tested.names, 1)


def transient_of(data: Empirical, output: Output, name: str, interval_of: IntervalOf) -> Result | None:
    """The estimator's finding, if it sees a transient in the values. In their shares one hardly shows."""
    for blocks in (_Blocks(data, output, name, wanted=True), _Blocks(data, output, name, wanted=False)):
        try:
            found = result_of(interval_of(blocks.of(data.values)))
        except NoRegion:
            return None
        transients = tuple(each for each in found.diagnostics if isinstance(each, Transient))
        if not transients:
            return None
        if blocks.starts is None:  # the advice must count steps
            break
    return replace(found, diagnostics=transients)


def _first_rejected(rejects: Callable[[int], bool], guess: int, end: int) -> int:
    """The least distance from 0 to `end` that is rejected: by short steps from the guess, then bisection."""
    inner, outer, probe = -1, end, guess
    while outer - inner > max(1, RANK_TOLERANCE * min(outer, end - outer)):
        probe = min(max(probe, inner + 1), outer - 1)
        inner, outer = (inner, probe) if rejects(probe) else (probe, outer)
        probe = min(max((inner + outer) // 2, int(probe / 1.25)), int(probe * 1.25) + 1)
    return outer


class _Blocks:
    """Series with a measure's weights. Inversion asks for a dozen, so a long run's are added up in blocks."""

    def __init__(self, data: Empirical, output: Output, name: str, *, wanted: bool) -> None:
        self._data, self._output, self._name, self.starts = data, output, name, None
        edges = marked_edges(output)
        # A block's count must fit a byte, and each run must keep enough blocks to show its own trend.
        size = min(255, len(output) // FEWEST_BLOCKS, int(np.diff(edges).min()) // 64)
        if wanted and size >= 8:
            parts = [
                a + np.arange(count := math.ceil((b - a) / size)) * (b - a) // count
                for a, b in pairwise(edges)
            ]
            self.starts = starts = np.concatenate(parts)
            self._restarts = None if output.restarts is None else starts.searchsorted(edges[:-1])
            self._weights = (
                np.diff(starts, append=len(output)).astype(np.float64)
                if data.weights is None
                else np.add.reduceat(data.weights, starts)
            )

    def of(self, values: Floats | Flags) -> Output:
        data = self._data
        if self.starts is None:
            return in_place_of(self._output, {self._name: (data.weighted(values), data.weights)})
        in_bytes = data.weights is None and values.dtype == np.bool_
        steps = values.view(np.uint8) if in_bytes else data.weighted(values)
        sums = np.add.reduceat(steps, self.starts, dtype=steps.dtype)
        return Output(sums, self._weights, names=[self._name], restarts=self._restarts)
