"""A run's pieces, cut into whole regenerative cycles."""

import math
from dataclasses import dataclass

import numpy as np

from generators.core.compiled import compiled
from generators.core.output import Floats, Output, Steps
from harness.components.series import check_finite


@dataclass(eq=False)
class Cycles:
    totals: Floats  # a row for each measure's sums, then for each one's weights; a column for each span
    first: int  # the column of the first whole cycle
    ends: Steps  # the step of the run at which each whole cycle ends


class CycleCutter:
    """Carries the unfinished cycle from one piece to the next."""

    def __init__(self, dimension: int) -> None:
        self._unfinished = np.zeros(2 * dimension)
        self._last_start: int | None = None
        self.first_start: int | None = None
        self.steps = 0

    def cut(self, piece: Output) -> Cycles:
        starts = piece.regenerations
        assert starts is not None
        if self._last_start == self.steps and len(starts) and starts[0] == 0:
            starts = starts[1:]  # the previous piece announced this one
        totals = _span_totals(piece.sums, piece.weights, starts, self._unfinished)
        if not math.isfinite(sum(self._unfinished.tolist())):
            check_finite(piece, first_row=self.steps + 1)
        ends = starts + self.steps
        self.steps += len(piece)
        self._last_start = int(ends[-1]) if len(ends) else None
        if self.first_start is None and len(ends):
            self.first_start = int(ends[0])
            return Cycles(totals, 1, ends[1:])  # steps before the first regeneration are no cycle
        return Cycles(totals, 0, ends)


@compiled(fastmath={"contract"})
def _span_totals(sums: Floats, weights: Floats | None, starts: Steps, carried: Floats) -> Floats:
    """`carried` goes in as the open span's totals and comes out as the next one's.

    A total is multiplied by 0 at each start, which spares a branch that no processor could predict and
    carries any NaN through to the end. Three measures a pass keep the adders busy; a repeat is harmless.
    """
    steps, size = sums.shape
    marks = np.zeros(steps + 1, dtype=np.uint8)
    for start in starts:
        marks[start] = 1
    totals, before = np.empty((2 * size, len(starts) + 1)), carried.copy()
    for a in range(0, size, 3):
        b, c = min(a + 1, size - 1), min(a + 2, size - 1)
        xa, xb, xc, na, nb, nc = (
            totals[a],
            totals[b],
            totals[c],
            totals[size + a],
            totals[size + b],
            totals[size + c],
        )
        sa, sb, sc, wa, wb, wc = (
            before[a],
            before[b],
            before[c],
            before[size + a],
            before[size + b],
            before[size + c],
        )
        i, j, k, span = np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(0)
        for t in range(steps + 1):
            xa[span], xb[span], xc[span], na[span], nb[span], nc[span] = sa, sb, sc, wa, wb, wc
            span += marks[t]
            keep = 1.0 - marks[t]
            if t == steps:
                sa, sb, sc, wa, wb, wc = sa * keep, sb * keep, sc * keep, wa * keep, wb * keep, wc * keep
                break
            sa, sb, sc = sa * keep + sums[t, i], sb * keep + sums[t, j], sc * keep + sums[t, k]
            if weights is None:
                wa = wb = wc = wa * keep + 1.0
            else:
                wa, wb, wc = wa * keep + weights[t, i], wb * keep + weights[t, j], wc * keep + weights[t, k]
        carried[a], carried[b], carried[c] = sa, sb, sc
        carried[size + a], carried[size + b], carried[size + c] = wa, wb, wc
    return totals
