"""The global random generators of NumPy and Python, of which a model and an estimator each get their own."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np


class _States:
    """The states of the global generators that are not in force at present."""

    def __init__(self) -> None:
        self._numpys: Any = np.random.get_state()  # noqa: NPY002
        self._pythons = random.getstate()

    def restore(self) -> None:
        np.random.set_state(self._numpys)  # noqa: NPY002
        random.setstate(self._pythons)

    def swap(self) -> None:
        current = _States()
        self.restore()
        self._numpys, self._pythons = current._numpys, current._pythons


_MODELS_STATES: ContextVar[_States | None] = ContextVar("models_states", default=None)


@contextmanager
def seeded_globals(seed: int | None) -> Iterator[None]:
    """Seed the global generators for a while, so that an estimator that resamples does so repeatably."""
    if seed is None:
        yield
        return
    token = _MODELS_STATES.set(states := _States())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        states.restore()
        _MODELS_STATES.reset(token)


@contextmanager
def models_globals() -> Iterator[None]:
    """Give the model its global generators back, while it draws for an estimator that is under way."""
    if (states := _MODELS_STATES.get()) is None:
        yield
        return
    token = _MODELS_STATES.set(None)
    states.swap()
    try:
        yield
    finally:
        states.swap()
        _MODELS_STATES.reset(token)
