"""Stored regions judged against any truth, and draws of a truth that is estimated."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from generators.core.output import Floats
from harness.regions.geometry import Sides, box_distance, ellipsoid_distance
from harness.store.chunks import ELLIPSOID, MEASURE_STEMS, RowTable, measure_columns, parts_of
from harness.store.manifest import TruthRecord

_PARTS = 64  # the fewest directions in which a truth is drawn
DRAWS = 2 * _PARTS
JUDGED = ("covered", "distance")  # the columns that depend on the truth


def draw_count(record: TruthRecord) -> int:
    """The number of draws of a truth: two for each independent part of its error, and `DRAWS` at least."""
    return max(DRAWS, 2 * len(record.errors))


def truth_draws(truth: list[float], record: TruthRecord) -> Floats:
    """Draws x measures, near normal, with exactly the truth's mean and covariance.

    A pilot's are spread by Student's 97.5% point over the normal one, since its error is estimated too.
    """
    errors = np.array(record.errors)
    spread = stdtrit(record.runs - 1, 0.975) / ndtri(0.975) if record.runs else 1.0
    return truth + spread * _weights(draw_count(record) // 2)[:, : len(errors)] @ errors


@lru_cache(maxsize=4)
def _weights(parts: int) -> Floats:
    """A fixed rotation and its negative, so that tables do not change from one reading to the next."""
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((parts, parts)))[0]
    return np.vstack([rotation, -rotation]) * np.sqrt(parts)


class StoredRegions:
    """The regions of a table of rows. Their limits, and an ellipsoid's correlations, say all about them."""

    def __init__(self, table: pa.Table, size: int) -> None:
        center, half_width, low, high = (
            np.column_stack([table[f"{stem}_{number}"].to_numpy() for number in range(1, size + 1)])
            for stem in MEASURE_STEMS
        )
        self._sides = Sides.of_limits(low, high, center)
        stored = table[ELLIPSOID].to_numpy()
        self._ellipsoids = np.flatnonzero(stored.astype(bool))
        correlations = np.tile(np.eye(size), (len(self._ellipsoids), 1, 1))
        below = np.frombuffer(b"".join(stored[self._ellipsoids]), "<f8").reshape(
            len(self._ellipsoids), size * (size - 1) // 2
        )
        correlations[:, *np.tril_indices(size, -1)] = below
        # These turn each ellipsoid into a ball of radius 1.
        variances, axes = np.linalg.eigh(correlations)
        self._whiten = (
            axes / np.sqrt(variances.clip(1e-16))[:, None, :] / half_width[self._ellipsoids, :, None]
        )
        self._middle = self._whitened((low[self._ellipsoids] + high[self._ellipsoids]) / 2)

    def distances(self, point: Floats) -> Floats:
        """`Region.distance` for every row, and NaN where there is no region."""
        distances = box_distance(point, self._sides)
        if len(self._ellipsoids):
            distances[self._ellipsoids] = ellipsoid_distance(self._whitened(point), self._middle, 1.0)
        return np.where(np.isnan(self._sides.low[:, 0]), np.nan, distances)

    def leeway(self, steps: Floats) -> Floats:
        """The most that a distance can change when each measure of the point moves by its step, or less."""
        with np.errstate(all="ignore"):
            leeway = (steps / np.minimum(self._sides.above, self._sides.below)).max(axis=1)
            room = (1 - np.linalg.norm(self._middle, axis=1)).clip(0)
            leeway[self._ellipsoids] = np.linalg.norm(self._whiten, axis=2) @ steps / room
        return leeway

    def _whitened(self, points: Floats) -> Floats:
        return np.einsum("rj,rjk->rk", points - self._sides.pivot[self._ellipsoids], self._whiten)


def _parts(table: RowTable, size: int) -> Iterator[pa.Table]:
    return parts_of(table, [ELLIPSOID, *measure_columns(size)])


def distances_to(table: RowTable, point: Floats) -> Floats:
    return np.concatenate(
        [StoredRegions(part, len(point)).distances(point) for part in _parts(table, len(point))]
    )


def judged_at(
    table: RowTable, points: Floats, share: float, excused: NDArray[np.bool_]
) -> tuple[Floats, Floats, Floats]:
    """At each point: the regions that cover, the misses not `excused`, and this quantile of the distances.

    The points lie close together, so most distances can neither cross 1 nor come near the quantile. Only the
    others are worked out at every point.
    """
    size, count, middle = points.shape[1], len(table), points.mean(axis=0)
    least, most = _distance_bounds(table, middle, np.abs(points - middle).max(axis=0))
    ranks = np.minimum(int(share * (count - 1)) + np.arange(2), count - 1)  # the quantile lies between these
    lower, upper = np.partition(least, ranks[0])[ranks[0]], np.partition(most, ranks[1])[ranks[1]]
    near = ((lower <= most) & (least <= upper)) | ((least <= 1) & (most > 1))
    sure_hits, sure_misses = (np.count_nonzero(~near & each) for each in (most <= 1, (most > 1) & ~excused))
    positions, chosen, start = ranks - np.count_nonzero(~near & (most < lower)), [], 0
    for part in _parts(table, size):
        chosen.append(part.filter(near[start : (start := start + len(part))]))
    regions, blamed, figures = StoredRegions(pa.concat_tables(chosen), size), ~excused[near], []
    for distances in map(regions.distances, points):
        hits, sides = distances <= 1, np.sort(distances)[positions]
        growth = np.interp(share, ranks * (1 / max(count - 1, 1)), sides)
        figures.append([sure_hits + hits.sum(), sure_misses + (blamed & ~hits).sum(), growth])
    hits, misses, growths = np.array(figures).T
    return hits, misses, np.where(np.isfinite(growths), growths, np.nan)


def _distance_bounds(table: RowTable, point: Floats, steps: Floats) -> Floats:
    """(least, most) x rows, within these steps of the point. Without a region, both are infinite."""
    bounds, start = np.empty((2, len(table))), 0
    for part in _parts(table, len(point)):
        regions = StoredRegions(part, len(point))
        distances = regions.distances(point)
        with np.errstate(all="ignore"):
            leeway = regions.leeway(steps) + 1e-9 * (1 + distances)  # and for rounding
            own = np.where(
                np.isfinite(leeway), [distances - leeway, distances + leeway], np.array([[0], [np.inf]])
            )
        bounds[:, start : (start := start + len(part))] = np.where(
            np.isnan(part["low_1"].to_numpy()), np.inf, own
        )
    return bounds
