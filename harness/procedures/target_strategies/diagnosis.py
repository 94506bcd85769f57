"""Reasons to distrust a target's limits that the estimator cannot see in the series that it is given."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from harness.numerics.empirical import Empirical, Flags
from harness.procedures.target_strategies.limits import COARSE_ATOM, FEW_EVENTS, Reach
from harness.targets.formulas import Formulas
from harness.targets.functionals import Functional

Doubts = Iterator[tuple[str, str]]


def of_close_parts(target: Formulas, data: list[Empirical], reaches: Mapping[Functional, Reach]) -> Doubts:
    """Two shares that move together are compared only on the steps at which their events differ."""

    def flags(part: Functional) -> Flags:
        values = data[part.column].values
        return (
            values <= data[part.column].quantile(part.p)
            if part.kind == "quantile"
            else part.event.among(values)
        )

    shares = [each for each in target.functionals if each.kind in ("quantile", "probability")]
    smooth = [each for each in shares if not (each in reaches and reaches[each].rough)]
    for one, other in combinations(smooth, 2):
        count = np.count_nonzero(data[one.column].observed(flags(one) != flags(other)))
        # At two quantiles, each step that differs one way brings one that differs the other way.
        if one.kind == other.kind and count < FEW_EVENTS * (2 if one.kind == "quantile" else 1):
            message = (
                f"'{target.names[0]}' rests on the {count} rows that tell {one.text} from {other.text}, so "
                "its limits may be far too narrow. Use a longer run."
            )
            yield "few_events", message


def of_batch_quantiles(target: Formulas, data: list[Empirical], batches: int) -> Doubts:
    """The spread of the batches' quantiles shows the error only if they are nearly normal."""
    for part in (each for each in target.functionals if each.kind == "quantile"):
        own, p = data[part.column], part.p
        value, count = own.quantile(p), len(own.ordered)
        if count / batches * min(p, 1 - p) < 1:
            message = (
                f"a batch of {count // batches:,} values has none beyond {part.text}, so its limits may "
                "cover less often than stated. Use a longer run, or auto."
            )
            yield "short_run", message
        mass = own.share(value) - own.share(value, strict=True)
        # The share's interval is at least about four standard errors of independent steps wide.
        if np.count_nonzero(own.ordered == value) > 1 and mass > COARSE_ATOM * 4 * math.sqrt(
            p * (1 - p) / count
        ):
            message = (
                f"{part.text} is at {value:g}, an atom that holds {mass:.1%} of the values, so its limits "
                "may cover less often than stated. Use auto, which allows for atoms."
            )
            yield "atom", message
