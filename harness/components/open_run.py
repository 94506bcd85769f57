"""A run with no fixed end, from which an estimator draws its own steps."""

from collections.abc import Callable

import numpy as np

from generators.core.output import Floats


class Run:
    """A simulation that goes on for as long as it is asked to, for a procedure that chooses its run length.

    An estimator is given one if its first parameter is annotated `harness.Run`, or with `takes: run`.

    Attributes
    ----------
    names : tuple of str
        The measures.
    steps : int
        The steps drawn so far.

    Examples
    --------
    >>> import numpy as np, harness
    >>> def first_four(run: harness.Run):
    ...     x = np.append(run.draw(1), run.draw(3))
    ...     return x.min(), x.max()
    >>> region = harness.estimate([3, 1, 4, 1, 5, 9], first_four)
    >>> region.intervals.tolist(), region.observations
    ([[1.0, 4.0]], 4)
    """

    def __init__(self, draw: Callable[[int], Floats], names: tuple[str, ...]) -> None:
        self._draw, self.names, self.steps = draw, names, 0
        self._ended: BaseException | None = None

    def draw(self, steps: int) -> Floats:
        """Simulate the next steps.

        Parameters
        ----------
        steps : int
            How many. At the cap, or at the end of given data, this ends the procedure as `not_converged`.

        Returns
        -------
        array
            A row for each step and a column for each measure, or a vector if there is one measure.
        """
        if self._ended:
            raise self._ended
        if (count := int(steps)) != steps or count < 0:
            raise ValueError(f"the steps to draw must be a whole number of 0 or more, not {steps}")
        try:
            values = self._draw(count) if count else np.empty((0, len(self.names)))
        except Exception as error:
            self._ended = error
            raise
        self.steps += count
        return values[:, 0] if len(self.names) == 1 else values
