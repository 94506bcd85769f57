"""How far a figure may be off for reasons that its standard error does not show."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.analysis.rowset import Rowset
from harness.analysis.statistic import ROUNDING, Statistic
from harness.design.schema import Side
from harness.expressions import Call, Comparisons, Name, Operation, Tree, with_operands

# An error is a difference from the truth, and so is rounded in the truth's last few binary digits.
_OF_ERRORS, _TRUTH_ROUNDING = ("bias", "absolute_bias", "rmse"), 2.0**-49


def rounding(rowset: Rowset, side: Side, quantity: str, figure: Statistic) -> float:
    """The most that floating-point arithmetic is taken to have moved a figure."""
    rows = [rowset[cell, side.estimator] for cell in side.cells]
    # A mean near 0 is rounded as its terms are, and a logarithm as 1 is.
    sizes = [abs(figure.value), figure.se * math.sqrt(len(rows[0].table)), float(quantity == "log_volume")]
    truths = [
        abs(truth)
        for each in rows
        for name, truth in zip(each.series.names, each.series.truth, strict=True)
        if quantity in _OF_ERRORS and (name == side.measure or side.measure not in each.series.names)
    ]
    return ROUNDING * sum(filter(math.isfinite, sizes)) + _TRUTH_ROUNDING * max(truths, default=0.0)


def unseen_shifts(rowset: Rowset, side: Side, quantity: str, chance: float) -> tuple[float, float]:
    """How far down and up a design's own quantity would move if, with this chance, a test went the other way.

    An expression such as `1 - covered` or `max(truth - high, 0)` may be constant in a sample by chance.
    """
    own, falls, rises = rowset.formulas.get(quantity), [0.0], [0.0]
    if own is None or not (variants := list(_with_one_test_reversed(own.tree))):
        return 0.0, 0.0
    for rows in (rowset[cell, side.estimator] for cell in side.cells):
        names = rows.series.names
        for measure in [names.index(side.measure)] if side.measure in names else range(len(names)):
            values = rows.values(own, measure)
            for tree in variants:
                with np.errstate(all="ignore"):
                    jumps = rows.values(replace(own, tree=tree), measure) - values
                if len(jumps := jumps[np.isfinite(jumps)]):
                    falls.append(-float(jumps.clip(max=0).mean()))
                    rises.append(float(jumps.clip(min=0).mean()))
    fall, rise = max(falls), max(rises)
    if own.summary == "sd":
        sd = min(rowset.figure(cell, side.estimator, quantity, side.measure).value for cell in side.cells)
        return 0.0, math.hypot(sd, max(fall, rise) * math.sqrt(chance)) - sd
    share = chance if own.summary == "mean" else float(chance >= 0.5)  # a median moves only with the majority
    return fall * share, rise * share


def _with_one_test_reversed(tree: Tree) -> Iterator[Tree]:
    """The expression with each test in turn negated. In min or max, the loser wins by as much as it lost."""
    if isinstance(tree, Comparisons) or tree == Name("covered"):
        yield Operation("not", (tree,))
    elif isinstance(tree, Call | Operation):
        operands = list(tree.operands)
        if tree.name in ("min", "max"):
            distance = Call("abs", (Operation("-", tree.operands),), text="")
            yield Operation("+" if tree.name == "max" else "-", (tree, distance))
        for position, operand in enumerate(operands):
            for variant in _with_one_test_reversed(operand):
                yield with_operands(tree, [*operands[:position], variant, *operands[position + 1 :]])
