"""The uses that the user gave to columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from generators.support.splitting import any_name_in, as_typed
from harness.errors import InputError


@dataclass(frozen=True)
class Roles:
    """See `read_output`."""

    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    weight: str | Mapping[str, str] | None = None
    totals: bool = False
    time: str | None = None
    cycle: str | None = None
    stratum: str | None = None
    replication: str | None = None
    names_from: str | None = None
    single_run: bool = False
    formulas: Sequence[str] = ()  # a column that one of them names is wanted, whatever it looks like
    each_value: bool = False
    alternatives: bool = False  # keep what a guess leaves out, since the formulas are yet to come
    literal: bool = False  # guess no weights, and leave out no column or row on a mere suspicion

    def __post_init__(self) -> None:
        if self.totals and not self.weight:
            raise InputError("--totals needs --weight, the column that the totals are divided by.")
        for first, second, reason in (
            ("cycle", "replication", "a cycle cannot span two runs"),
            ("time", "weight", "the time for which a level holds is its weight"),
            ("single_run", "replication", "one joins the runs and the other parts them"),
            ("names_from", "stratum", "each splits the measures by a column"),
        ):
            if getattr(self, first) and getattr(self, second):
                raise InputError(f"give --{first} or --{second}, not both: {reason}.".replace("_", "-"))

    def needed(self, names: Sequence[str]) -> set[str]:
        weighted = self.weight if isinstance(self.weight, Mapping) else ()
        return set(weighted).union(*(mentioned(formula, names) for formula in self.formulas))

    @property
    def weights(self) -> list[str]:
        return [self.weight] if isinstance(self.weight, str) else list((self.weight or {}).values())

    @property
    def labels(self) -> list[str]:
        return [name for name in (self.cycle, self.stratum, self.replication, self.names_from) if name]


def mentioned(formula: str, names: Sequence[str]) -> set[str]:
    """The longest names are matched first, so that `wait time` does not mention `time`."""
    text = as_typed(formula)
    return set(re.findall(rf"(?<![\w.])(?:{any_name_in(text, names)})(?![\w.(\[])", text))
