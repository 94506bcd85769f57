"""Simulation output in ratio form: what every generator yields and every estimator reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Steps = NDArray[np.int64]


@cache
def default_names(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, dimension + 1))


@dataclass(frozen=True, eq=False, init=False)
class Output:
    """Simulation output, as a sum and a weight for each step and measure.

    The mean of a measure is E(sum) / E(weight). A slice such as `output[1000:]` is an Output too.

    Parameters
    ----------
    sums : array
        A row for each step and a column for each measure. One measure may be a plain vector.
    weights : array, optional
        Of the same shape, or one for each step. By default all are 1.
    regenerations : array, optional
        The steps at which a cycle starts. A cycle is complete once the next start is known, so the
        value len(output) marks the last one as complete.
    names : sequence of str, optional
        One for each measure. The default is x1, x2 and so on.
    durations : array, optional
        The simulated time that each step spans.
    restarts : array, optional
        The steps at which an independent run starts, if there are several.

    Examples
    --------
    >>> output = generators.Output([2.0, 0.0, 7.0], weights=[1.0, 1.5, 2.0], names=["queue"])
    >>> len(output), output.ratio().tolist()
    (3, [2.0])
    """

    sums: Floats
    weights: Floats | None
    regenerations: Steps | None
    names: tuple[str, ...]
    durations: Floats | None
    restarts: Steps | None

    def __init__(
        self,
        sums: ArrayLike,
        weights: ArrayLike | None = None,
        regenerations: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        *,
        durations: ArrayLike | None = None,
        restarts: ArrayLike | None = None,
    ) -> None:
        table = self._as_table(sums, "sums")
        steps, dimension = table.shape[-2:]
        if weights is not None:
            weights = self._as_table(weights, "weights")
            if weights.shape == (steps, 1):
                weights = np.broadcast_to(weights, table.shape)
            if weights.shape != table.shape:
                raise ValueError(f"weights have shape {weights.shape}, but sums have shape {table.shape}")
        if durations is not None:
            durations = np.asarray(durations, dtype=np.float64)
            if durations.shape != (steps,):
                raise ValueError(f"durations must hold one number for each of the {steps} steps")
        labels = default_names(dimension) if names is None else tuple(map(str, names))
        if len(labels) != dimension or len(set(labels)) != dimension:
            raise ValueError(f"{dimension} measures need {dimension} different names, not {list(labels)}")
        vars(self).update(
            sums=table,
            weights=weights,
            regenerations=_as_steps(regenerations, steps, "regenerations"),
            names=labels,
            durations=durations,
            restarts=_as_steps(restarts, steps, "restarts"),
        )

    @staticmethod
    def _as_table(values: ArrayLike, what: str) -> Floats:
        table = np.asarray(values, dtype=np.float64)
        if table.ndim == 1:
            table = table[:, None]
        if table.ndim != 2 or table.shape[1] == 0:
            raise ValueError(
                f"{what} must have a row per step and a column per measure, not shape {table.shape}"
            )
        return table

    def __len__(self) -> int:
        return self.sums.shape[-2]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.series(), dtype=dtype, copy=copy)

    def __getitem__(self, span: slice) -> Output:
        """Consecutive steps, as in output[1000:]."""
        if not isinstance(span, slice) or span.step not in (None, 1):
            raise TypeError("an Output takes a slice of consecutive steps; for an array, call .series()")
        start, stop, _ = span.indices(len(self))
        stop = max(start, stop)
        cycles, runs = self.regenerations, self.restarts
        return output_of(
            self.sums[..., start:stop, :],
            None if self.weights is None else self.weights[..., start:stop, :],
            None if cycles is None else cycles[(cycles >= start) & (cycles <= stop)] - start,
            self.names,
            durations=None if self.durations is None else self.durations[start:stop],
            restarts=None if runs is None else np.union1d(0, runs[(runs > start) & (runs < stop)] - start),
        )

    @property
    def dimension(self) -> int:
        return len(self.names)

    def full_weights(self) -> Floats:
        """The weights, with ones in place of None.

        Returns
        -------
        array
            Of the shape of `sums`.

        Examples
        --------
        >>> generators.Output([4, 6]).full_weights().tolist()
        [[1.0], [1.0]]
        """
        return np.broadcast_to(1.0, self.sums.shape) if self.weights is None else self.weights

    def ratio(self) -> Floats:
        """Each measure's estimate: its total sum over its total weight.

        Returns
        -------
        array

        Examples
        --------
        >>> generators.Output([4, 6], weights=[1, 3]).ratio().tolist()
        [2.5]
        """
        return self.sums.sum(axis=-2) / self.full_weights().sum(axis=-2)

    def series(self) -> Floats:
        """A plain series whose mean is the ratio r, by the delta method: r + (sum - r weight) / mean weight.

        Returns
        -------
        array
            Of the shape of `sums`.

        Examples
        --------
        >>> generators.Output([4, 6], weights=[1, 3]).series().tolist()
        [[3.25], [1.75]]
        """
        if self.weights is None:
            return self.sums
        ratio = self.ratio()[..., None, :]
        return ratio + (self.sums - ratio * self.weights) / self.weights.mean(axis=-2, keepdims=True)

    def select(self, names: Sequence[str]) -> Output:
        """Keep some of the measures.

        Parameters
        ----------
        names : sequence of str
            The measures, in the order wanted.

        Returns
        -------
        Output

        Examples
        --------
        >>> generators.Output([[1, 2], [3, 4]]).select(["x2"]).sums.tolist()
        [[2.0], [4.0]]
        """
        columns = [self.names.index(name) for name in names]
        return output_of(
            self.sums.take(columns, axis=-1),
            None if self.weights is None else self.weights.take(columns, axis=-1),
            self.regenerations,
            names,
            durations=self.durations,
            restarts=self.restarts,
        )

    def grouped(self, edges: ArrayLike) -> Output:
        """Add up consecutive steps, as into cycles or batches.

        Parameters
        ----------
        edges : array of int
            Group i runs from step edges[i] up to, but not including, edges[i + 1].

        Returns
        -------
        Output
            With one step for each group.

        Examples
        --------
        >>> generators.Output([1, 2, 3, 4, 5]).grouped([0, 2, 5]).sums.tolist()
        [[3.0], [12.0]]
        """
        bounds = np.asarray(edges, dtype=np.int64)
        lengths = np.diff(bounds)
        filled = lengths > 0

        def totals(values: Floats) -> Floats:
            result = np.zeros((len(lengths), *values.shape[1:]))
            if filled.any():
                result[filled] = np.add.reduceat(values[: bounds[-1]], bounds[:-1][filled], axis=0)
            return result

        return Output(
            totals(self.sums),
            lengths if self.weights is None else totals(self.weights),
            names=self.names,
            durations=None if self.durations is None else totals(self.durations),
        )

    @staticmethod
    def concatenate(pieces: Sequence[Output]) -> Output:
        """Join consecutive pieces of one run.

        Parameters
        ----------
        pieces : sequence of Output

        Returns
        -------
        Output

        Examples
        --------
        >>> len(generators.Output.concatenate([generators.Output([1, 2]), generators.Output([3])]))
        3
        """
        offsets = np.cumsum([0, *map(len, pieces)])
        starts = [
            piece.regenerations + offset
            for piece, offset in zip(pieces, offsets, strict=False)
            if piece.regenerations is not None
        ]
        marks = np.concatenate(starts) if starts else None  # one piece may end where the next begins
        durations = [piece.durations for piece in pieces if piece.durations is not None]
        weighted = any(piece.weights is not None for piece in pieces)
        return output_of(
            np.concatenate([piece.sums for piece in pieces], axis=-2),
            np.concatenate([piece.full_weights() for piece in pieces], axis=-2) if weighted else None,
            None if marks is None else marks[np.diff(marks, prepend=-1) > 0],
            pieces[0].names,
            durations=np.concatenate(durations) if len(durations) == len(pieces) else None,
        )


class Stack(Output):
    """Replications of one shape, along a first axis. They share their restarts, and have no other marks."""

    @staticmethod
    def _as_table(values: ArrayLike, what: str) -> Floats:
        return np.asarray(values)

    def take(self, position: int) -> Output:
        """One replication by itself."""
        weights = None if self.weights is None else self.weights[position]
        return Output(self.sums[position], weights, None, self.names, restarts=self.restarts)


class Substack(Stack):
    """Some replications of a stack. Their steps are copied only if they are read, as they seldom are."""

    def __init__(self, whole: Stack, positions: Steps) -> None:
        self.whole, self.positions = whole, positions
        vars(self).update(names=whole.names, restarts=whole.restarts, regenerations=None, durations=None)

    def __getattr__(self, name: str) -> Floats | None:
        if name not in ("sums", "weights"):
            raise AttributeError(name)
        table = getattr(self.whole, name)
        return vars(self).setdefault(name, None if table is None else table[self.positions])

    def __len__(self) -> int:
        return len(self.whole)


def output_of(sums: Floats, *parts: Any, **named: Any) -> Output:
    """A stack if the sums have an axis for one."""
    return (Stack if sums.ndim == 3 else Output)(sums, *parts, **named)


def _as_steps(values: ArrayLike | None, steps: int, what: str) -> Steps | None:
    if values is None:
        return None
    given = np.asarray(values)
    if given.dtype == np.bool_ and given.shape == (steps,):
        return np.flatnonzero(given)
    marks = given.astype(np.int64, copy=False)
    if marks.ndim != 1 or (
        marks.size and (marks[0] < 0 or marks[-1] > steps or np.count_nonzero(marks[1:] <= marks[:-1]))
    ):
        raise ValueError(f"{what} must be increasing step numbers from 0 to {steps}")
    return marks
