"""A Grid to a DataTable, with each column read as its role asks."""

from collections.abc import Sequence

from generators.core.output import default_names
from generators.support.splitting import one_line
from harness.datafiles import vocabulary
from harness.datafiles.column import Column
from harness.datafiles.grid import Grid
from harness.datafiles.roles.given import Roles
from harness.datafiles.source import Source
from harness.datafiles.table import DataTable


def gather(source: Source, grid: Grid, roles: Roles) -> DataTable:
    """Read the columns as their roles ask, and pass over those that can have no use."""
    header = list(grid.names)
    if grid.also_numbered:
        numbers = default_names(len(header))
        by_number = roles.needed([*header, *numbers]) - set(header)
        header = [x if x in by_number else name for x, name in zip(numbers, header, strict=True)]
    table = DataTable(source, grid, _columns(source, header), grid.decimal)
    # In a long table a name may be that of a series, which only the rows will show.
    may_be_long = bool(roles.names_from or grid.names_from) or any(
        vocabulary.VALUE.fullmatch(column.name) or vocabulary.SURE_NAME.fullmatch(column.name)
        for column in table.columns
    )
    named, excluded = (table.find(names, strict=not may_be_long) for names in (roles.columns, roles.exclude))
    for column in table.columns[1:]:
        telling = any(each.fullmatch(column.name) for each in vocabulary.TELLING)
        column.ignored = bool(named or column in excluded) and not (may_be_long or telling)
    for column in [*named, *table.find(roles.weights), *table.find([roles.time] if roles.time else [])]:
        column.wanted, column.ignored = True, False
    if roles.time:
        table.column(roles.time).holds_times = True
    for name in [*roles.labels, *filter(None, [grid.names_from])]:
        table.column(name).holds_labels = True
    for block in grid.blocks:
        if len(block.rows):
            table.append(block)
    if not table.length:
        raise source.error("it has no rows of data.")
    return table


def _columns(source: Source, header: Sequence[str]) -> list[Column]:
    """A column without a name is called x1, x2, ... by its position."""
    given = [one_line(name) for name in header]
    taken: set[str] = set()
    columns = []
    for position, name in enumerate(given, 1):
        unique, copy = name or f"x{position}", 1
        while unique in taken or (unique != name and unique in given):
            copy += 1
            unique = f"{name or f'x{position}'}_{copy}"
        if name and unique != name:
            source.notice(f"'{name}' names several columns, so column {position} is called '{unique}'.")
        taken.add(unique)
        columns.append(Column(unique, named=bool(name)))
    return columns
