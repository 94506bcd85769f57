"""Growing runs, kept in bounded memory."""

from generators.core.output import Output
from harness.components.runs import join_runs
from harness.procedures.feed import Piece


class StepBuffer:
    """The steps so far, as rows that each average `fold` of them. With no `most_values`, all are kept."""

    def __init__(self, most_values: int | None) -> None:
        self.steps, self.fold, self._most_values = 0, 1, most_values
        self._rows: list[list[Output]] = []  # for each run
        self._fresh: list[list[Output]] = []  # steps that do not fill a row yet

    def add(self, piece: Piece) -> None:
        if not self._rows:
            self._rows, self._fresh = [[] for _ in piece], [[] for _ in piece]
        for number, part in enumerate(piece):
            self._add(number, part)
        if self._most_values and self.steps // self.fold * piece[0].dimension > self._most_values:
            self._halve()

    def output(self) -> Output:
        self._rows = [[Output.concatenate(rows)] for rows in self._rows]
        return join_runs([rows for (rows,) in self._rows])

    def _add(self, number: int, part: Output) -> None:
        self.steps += len(part)
        if self._most_values:  # whatever can do with averages reads no cycles or durations
            part = Output(part.sums, part.weights, names=part.names)
        if self.fold > 1:
            part, left = _averaged(Output.concatenate([*self._fresh[number], part]), self.fold)
            self._fresh[number] = [left]
        self._rows[number].append(part)

    def _halve(self) -> None:
        for rows, fresh in zip(self._rows, self._fresh, strict=True):
            pairs, odd = _averaged(Output.concatenate(rows), 2)
            # An odd row waits as that many equal steps, which have the same totals.
            rows[:], fresh[:0] = [pairs], [odd] * (self.fold * len(odd))
        self.fold *= 2


def _averaged(output: Output, size: int) -> tuple[Output, Output]:
    """The means of whole groups of steps, and the steps left over."""
    whole = output[: len(output) // size * size]
    shape = (len(whole) // size, size, output.dimension)
    weights = None if whole.weights is None else whole.weights.reshape(shape).mean(axis=1)
    return Output(whole.sums.reshape(shape).mean(axis=1), weights, names=output.names), output[len(whole) :]
