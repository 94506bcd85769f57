"""A growing run, kept in bounded memory."""

from generators.core.output import Output


class HeldRun:
    """Each row that it holds is the average of `fold` neighbouring steps."""

    def __init__(self) -> None:
        self.fold = 1
        self._rows: list[Output] = []
        self._fresh: list[Output] = []  # steps that do not fill a row yet

    def add(self, piece: Output) -> None:
        if self.fold == 1:
            self._rows.append(piece)
        else:
            steps = Output.concatenate([*self._fresh, piece])
            whole = len(steps) // self.fold * self.fold
            self._rows.append(_averaged(steps[:whole], self.fold))
            self._fresh = [steps[whole:]]

    def halve(self) -> None:
        rows = self.rows()
        whole = len(rows) // 2 * 2
        self._rows = [_averaged(rows[:whole], 2)]
        # An odd row waits as that many equal steps, which have the same totals.
        odd = [rows[whole:]] * self.fold if whole < len(rows) else []
        self._fresh, self.fold = [*odd, *self._fresh], 2 * self.fold

    def rows(self) -> Output:
        self._rows = [Output.concatenate(self._rows)]
        return self._rows[0]


def _averaged(output: Output, size: int) -> Output:
    shape = (len(output) // size, size, output.dimension)
    weights = None if output.weights is None else output.weights.reshape(shape).mean(axis=1)
    return Output(output.sums.reshape(shape).mean(axis=1), weights, names=output.names)
