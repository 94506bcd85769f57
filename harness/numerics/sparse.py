"""The rank of a matrix with few entries in each row."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

# An entry below this share of its row's largest may be what rounding has left of a zero.
_NEGLIGIBLE = 1e-9


def independent_rows(rows: Sequence[Mapping[int, float]]) -> bool:
    """Whether no row is a linear combination of the others. Each gives its entries by column.

    A row with a column to itself is none, and is set aside. Only the rest, seldom many, are factorized.
    """
    sizes = [max(map(abs, row.values())) or 1.0 for row in rows]
    users: dict[int, set[int]] = defaultdict(set)
    for number, row in enumerate(rows):
        for column in row:
            users[column].add(number)
    left, pending = set(range(len(rows))), list(users)
    while pending:
        if len(users[column := pending.pop()]) != 1:
            continue
        (number,) = users[column]
        if abs(rows[number][column]) > _NEGLIGIBLE * sizes[number]:
            left.remove(number)
            for each in rows[number]:
                users[each].remove(number)
            pending += rows[number]
    if not left:
        return True
    columns = [column for column in users if users[column]]
    matrix = [[rows[number].get(column, 0.0) / sizes[number] for column in columns] for number in left]
    return bool(np.linalg.matrix_rank(matrix) == len(left))
