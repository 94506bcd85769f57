"""Stored regions judged against any truth, and draws of a truth that is estimated."""

from functools import lru_cache

import numpy as np
import pyarrow as pa
from scipy.special import ndtri, stdtrit

from generators.core.output import Floats
from harness.store.chunks import ELLIPSOID, MEASURE_STEMS
from harness.store.manifest import TruthRecord

_PARTS = 64
DRAWS = 2 * _PARTS
JUDGED = ("covered", "distance")  # the columns that depend on the truth


def truth_draws(truth: list[float], record: TruthRecord) -> Floats:
    """Draws x measures, near normal, with exactly the truth's mean and covariance.

    A pilot's are spread by Student's 97.5% point over the normal one, since its error is estimated too.
    """
    errors = np.array(record.errors)
    spread = stdtrit(record.runs - 1, 0.975) / ndtri(0.975) if record.runs else 1.0
    return truth + spread * _weights()[:, np.arange(len(errors)) % _PARTS] @ errors


@lru_cache(maxsize=1)
def _weights() -> Floats:
    """A fixed rotation and its negative, so that tables do not change from one reading to the next."""
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((_PARTS, _PARTS)))[0]
    return np.vstack([rotation, -rotation]) * np.sqrt(_PARTS)


class StoredRegions:
    """The regions of a table of rows. Their limits, and an ellipsoid's correlations, say all about them."""

    def __init__(self, table: pa.Table, size: int) -> None:
        center, half_width, self._low, self._high = (
            np.column_stack([table[f"{stem}_{number}"].to_numpy() for number in range(1, size + 1)])
            for stem in MEASURE_STEMS
        )
        with np.errstate(all="ignore"):
            middle = (self._low + self._high) / 2
        self._pivot = np.where((self._low < center) & (center < self._high), center, middle)
        stored = table[ELLIPSOID].to_pylist()
        self._round = np.flatnonzero([bool(each) for each in stored])
        correlations = np.tile(np.eye(size), (len(self._round), 1, 1))
        below = np.frombuffer(b"".join(stored), "<f8").reshape(len(self._round), size * (size - 1) // 2)
        correlations[:, *np.tril_indices(size, -1)] = below
        # These turn each ellipsoid into a ball of radius 1.
        variances, axes = np.linalg.eigh(correlations)
        self._whiten = axes / np.sqrt(variances.clip(1e-16))[:, None, :] / half_width[self._round, :, None]
        self._middle = self._whitened(middle[self._round])

    def distances(self, point: Floats) -> Floats:
        """`Region.distance` for every row, and NaN where there is no region."""
        low, high, offset = self._low, self._high, point - self._pivot
        with np.errstate(all="ignore"):
            growth = np.abs(offset / (np.where(offset > 0, high, low) - self._pivot))
            # The limits decide, whatever the rounding, and though a side be open or have no length.
            inside = (low <= point) & (point <= high)
            beyond = np.where(np.isnan(growth), np.inf, growth).clip(np.nextafter(1, 2))
            distances = np.where(inside, np.fmax(growth, 0).clip(max=1), beyond).max(axis=1)
            if len(self._round):
                # Along the ray to the point, the boundary is where |t direction - middle| = 1.
                ray = self._whitened(point)
                length = np.linalg.norm(ray, axis=1)
                along = np.where(length > 0, (ray * self._middle).sum(axis=1) / length, 0)
                distances[self._round] = length / (
                    along + np.sqrt(along**2 + 1 - (self._middle**2).sum(axis=1))
                )
        return np.where(np.isnan(low[:, 0]), np.nan, distances)

    def _whitened(self, points: Floats) -> Floats:
        return np.einsum("rj,rjk->rk", points - self._pivot[self._round], self._whiten)
