"""Output whose columns were named or left out on a guess, which gives way to the names asked for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from generators.core.output import Output
from harness.datafiles.roles.given import mentioned


class GuessedColumns(Output):
    """It is the first of its `readings`. The others have the same rows, with ever fewer guesses."""

    readings: Sequence[Output]
    numbered: Mapping[str, str]  # the name that was found for x2, and so on

    def __init__(self, *parts: Any, **named: Any) -> None:
        """With nothing guessed, as `dataclasses.replace` makes one."""
        plain = Output(*parts, **named)
        vars(self).update(vars(plain), readings=[plain], numbered={})

    @classmethod
    def of(cls, readings: Sequence[Output], numbered: Mapping[str, str]) -> Output:
        if len(readings) == 1 and not numbered:
            return readings[0]
        guessed = cls.__new__(cls)
        vars(guessed).update(vars(readings[0]), readings=readings, numbered=numbered)
        return guessed

    def __getitem__(self, span: slice) -> Output:
        return self.of([each[span] for each in self.readings], self.numbered)

    def select(self, names: Sequence[str]) -> Output:
        return self.with_names_in(names).select(names)

    def with_names_in(self, formulas: Sequence[str]) -> Output:
        """The usual measures, and any others that the formulas name, under the names that they use."""
        known = list({name for each in self.readings for name in each.names} | set(self.numbered))
        asked = set[str]().union(*(mentioned(formula, known) for formula in formulas))
        renamed = {self.numbered[name]: name for name in asked if name in self.numbered}
        wanted = {self.numbered.get(name, name) for name in asked}
        output = next((each for each in self.readings if wanted <= set(each.names)), self.readings[0])
        if output is self.readings[0] and not renamed:
            return output
        output = output.select([name for name in output.names if name in wanted or name in self.names])
        vars(output)["names"] = tuple(renamed.get(name, name) for name in output.names)
        return output


def as_asked(data: Any, options: Mapping[str, Any]) -> Any:
    """The data, or each of a list of runs, with the columns that an estimator's options name."""
    if isinstance(data, list | tuple) and any(isinstance(each, GuessedColumns) for each in data):
        return [as_asked(each, options) for each in data]
    if not isinstance(data, GuessedColumns):
        return data
    given = [options.get(key) for key in ("measures", "targets", "compounds")]
    # The keys of targets and compounds are the user's labels for them.
    formulas = [list(each.values()) if isinstance(each, Mapping) else each for each in given]
    return data.with_names_in(list(_texts(formulas)))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Collection):
        for each in value:
            yield from _texts(each)
