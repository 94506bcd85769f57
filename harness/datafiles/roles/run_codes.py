"""From the labels in a column such as `chain` to the runs that they stand for."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from generators.core.output import Output, Steps
from harness.components.runs import with_restarts
from harness.datafiles import vocabulary

Candidate = TypeVar("Candidate")


class GuessedRuns(Output):
    """Output whose runs were found, not given. The guess gives way where it would leave no region."""

    order: Steps | None  # that brought each run's rows together

    @classmethod
    def of(cls, output: Output, order: Steps | None) -> Output:
        if output.restarts is None:
            return output
        guessed = cls.__new__(cls)
        vars(guessed).update(vars(output), order=order)
        return guessed

    def __getitem__(self, span: slice) -> Output:
        return self.of(super().__getitem__(span), None)

    def select(self, names: Sequence[str]) -> Output:
        return self.of(super().select(names), self.order)

    def as_one_run(self) -> Output:
        """The rows as they came."""
        if self.order is None or self.regenerations is not None:
            return with_restarts(self, None)
        back = np.argsort(self.order)
        sums, weights, durations = (
            None if each is None else each[back] for each in (self.sums, self.weights, self.durations)
        )
        return Output(np.asarray(sums), weights, None, self.names, durations=durations)


def without_guessed_runs(outputs: Sequence[Output]) -> list[Output]:
    return [each.as_one_run() if isinstance(each, GuessedRuns) else each for each in outputs]


def run_codes(name: str, labels: np.ndarray) -> Steps | None:
    """A small integer for each row, if the labels of a column so named can be those of several runs."""
    if labels.dtype.kind not in "iuf":
        codes = np.unique(labels.astype(str), return_inverse=True)[1]
    elif not len(labels) or (labels != np.rint(labels)).any():
        return None
    elif float(labels.max()) - float(labels.min()) < len(labels):
        codes = (labels - labels.min()).astype(np.int64)
    else:
        codes = np.unique(labels, return_inverse=True)[1]
    sizes = _sizes(codes)
    if len(sizes) < 2:
        return None
    stacked = np.count_nonzero(codes[1:] != codes[:-1]) < len(sizes)
    # A count that varies at random has some rare values, and trials 1, 2, 3, ... may be the steps of a run.
    in_turn = 4 * sizes.min() >= sizes.max() and not (
        vocabulary.CLOCK.fullmatch(name) and len(sizes) > sizes.max()
    )
    return codes if stacked or in_turn or "chain" in name.lower() else None


def joint_codes(candidates: Mapping[Candidate, Steps]) -> tuple[Steps | None, list[Candidate]]:
    """Several columns may share the work. One is passed over if it would leave runs of a single row."""
    joint: Steps | None = None
    used: list[Candidate] = []
    for key, codes in sorted(candidates.items(), key=lambda each: int(each[1].max())):
        if joint is not None:
            codes = np.unique(joint * (int(codes.max()) + 1) + codes, return_inverse=True)[1]
        if 2 * len(_sizes(codes)) <= len(codes):
            joint, used = codes, [*used, key]
    return joint, used


def grouped_rows(codes: Steps) -> tuple[Steps | None, Steps]:
    """The order that brings each code's rows together, if they are not yet, and where each then starts."""
    order = None
    if (codes[1:] < codes[:-1]).any():
        # NumPy sorts small integers by radix, which is several times quicker.
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    sizes = _sizes(codes)
    return order, np.cumsum(sizes) - sizes


def _sizes(codes: Steps) -> Steps:
    sizes = np.bincount(codes)
    return sizes[sizes > 0]
