"""How code that is written for one replication takes a stack of them, along a first axis, in step.

Where the data decide a branch, the code asks through these functions. For one replication they only answer.
For a stack that does not agree they raise `StackDiverged`, and the caller begins again with each group.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from generators.core.output import Floats

ALONE = "alone"


class StackDiverged(Exception):
    """The replications of a stack take different branches, of which there is one for each.

    Those with equal branches go on together, unless that is ALONE. If the branches are the `choices` of a
    `rule`, it need not be asked again.
    """

    def __init__(
        self, branches: Sequence[Hashable], rule: object = None, choices: Sequence[Any] = ()
    ) -> None:
        self.branches, self.rule, self.choices = branches, rule, choices


def rare(flags: Any) -> bool:
    """Whether something is amiss. A stack sends such replications on alone, so what follows is for one."""
    if not isinstance(flags, np.ndarray):
        return flags
    if np.count_nonzero(flags):
        raise StackDiverged(np.where(flags.reshape(len(flags), -1).any(axis=1), ALONE, "").tolist())
    return False


def usual(flags: Any) -> bool:
    """Whether all is well: the opposite of `rare`, for a test that NaN must fail."""
    return not rare(~flags) if isinstance(flags, np.ndarray) else flags


def alike(flags: Any) -> bool:
    """The answer at a fork whose branches can both take a stack."""
    if flags.any() and not flags.all():
        raise StackDiverged(flags.tolist())
    return bool(flags.any())


def by_measure(names: Sequence[str], *values: Floats) -> Iterable[tuple[Any, ...]]:
    """Each measure's name and numbers, for `rare` and `usual`. A stack gives all of its own at once."""
    if values[0].ndim > 1:
        return [("", *values)]
    return zip(names, *[each.tolist() for each in values], strict=True)
