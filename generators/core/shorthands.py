"""Short ways to give a matrix or a vector.

A model writes them out before it is validated, so it draws the same path however its matrices were given.
"""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from generators.core.parameters import ParameterError, unknown_name

Matrix = tuple[tuple[float, ...], ...]
LARGEST_DIMENSION = 1000
MATRIX_FORMS = "its rows, a number (times the identity), {diagonal: [...]}, {decay: r} or {file: a.csv}"


def is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_list(value: Any) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, Sized) and not isinstance(value, str | Mapping)


def tidy(value: float) -> float:
    """Without the last digits' rounding error, as a person would write it: 0.729 for 0.9 ** 3."""
    short = float(f"{value:.12g}")
    return short if math.isclose(short, value, rel_tol=1e-14) else value


def dimension_of(stated: Any, values: Iterable[Any]) -> int | None:
    """The stated dimension, or else the size of the first matrix or vector that shows one."""
    lists = (value.get("diagonal") if isinstance(value, Mapping) else value for value in values)
    size = next((len(value) for value in lists if is_list(value) and len(value)), None)
    if stated is None:
        return size
    if isinstance(stated, str) and stated.isdecimal():
        stated = int(stated)
    if stated not in range(1, LARGEST_DIMENSION + 1):
        raise ParameterError(
            f"should be a whole number from 1 to {LARGEST_DIMENSION}, but is {stated!r}.", "dimension"
        )
    if size not in (None, stated):
        raise ParameterError(
            f"dimension is {stated}, but a matrix or vector here is of size {size}. Make them agree.",
            "dimension",
        )
    return int(stated)


def vector(value: Any, dimension: int | None) -> Any:
    """A number stands for itself in every coordinate."""
    return [value] * (dimension or 1) if is_real(value) else value


def matrix(value: Any, dimension: int | None, *key: str | int) -> Any:
    """The rows of a matrix given in any of MATRIX_FORMS but a file. Numbers alone are of one dimension."""
    if is_real(value):
        value = {"diagonal": value}
    if not isinstance(value, Mapping):
        if isinstance(value, str) or (is_list(value) and any(map(is_real, value))):
            raise ParameterError(f"a matrix stands here. Give {MATRIX_FORMS}.", *key)
        return value
    for form in value:
        if form not in ("diagonal", "decay", "file"):
            raise ParameterError(unknown_name("key", form, ("diagonal", "decay", "file")), *key, form)
    if len(value) != 1 or "file" in value:
        raise ParameterError(f"give a matrix as one of {MATRIX_FORMS}.", *key)
    if "diagonal" in value:
        entries = vector(value["diagonal"], dimension)
        if (
            not is_list(entries)
            or not 0 < len(entries) <= LARGEST_DIMENSION
            or not all(map(is_real, entries))
        ):
            raise ParameterError(f"should be a list of 1 to {LARGEST_DIMENSION} numbers.", *key, "diagonal")
        return np.diag(entries).tolist()
    if not is_real(value["decay"]) or not abs(value["decay"]) <= 1:
        raise ParameterError("should be a number r from -1 to 1. Entry [i, j] is r^|i - j|.", *key, "decay")
    if dimension is None:
        raise ParameterError("nothing shows the size of this matrix. Add dimension to the model.", *key)
    powers = [tidy(value["decay"] ** gap) for gap in range(dimension)]
    return [[powers[abs(row - column)] for column in range(dimension)] for row in range(dimension)]
