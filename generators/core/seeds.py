"""NumPy's SeedSequence and PCG64, for many replications at once.

Making one of NumPy's generators takes longer than a short run does. These are the same states and the same
words, which the tests hold against NumPy's own. A state is four words: the high and low halves of the
position, then those of the increment.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from generators.core.compiled import compiled, multiply_add

Words = NDArray[np.uint64]

_POOL, _LOW = 4, 2**32 - 1
_FIRST_A, _FACTOR_A, _FIRST_B, _FACTOR_B = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)


class Seeds:
    """SeedSequence(seed, spawn_key=(*key, *end)) for each row of `ends`.

    The key is not empty, and it and the ends hold numbers below 2^32.
    """

    def __init__(self, seed: int, key: tuple[int, ...], ends: NDArray[np.int64]) -> None:
        self._seed, self._key, self._ends = seed, key, ends
        pool = np.random.SeedSequence(seed, spawn_key=key).pool.astype(np.int64)
        taken = max(_POOL, -(-seed.bit_length() // 32)) + len(key)  # each was hashed once for each place
        self._words = _seed_words(pool, _FIRST_A * pow(_FACTOR_A, _POOL * taken, 2**32) & _LOW, ends)

    def states(self) -> Words:
        """Those of PCG64 from each sequence."""
        return _states(self._words)

    def rng(self, row: int) -> np.random.Generator:
        sequence: Any = _Sequence(self._words[row], self._seed, (*self._key, *self._ends[row].tolist()))
        return np.random.Generator(np.random.PCG64(sequence))


class _Sequence(ISpawnableSeedSequence):
    """It knows what PCG64 asks for. NumPy's own is made only if a model wants more, as to spawn."""

    def __init__(self, words: Words, seed: int, key: tuple[int, ...]) -> None:
        self._words, self._seed, self._key = words, seed, key

    @cached_property
    def _own(self) -> Any:
        return np.random.SeedSequence(self._seed, spawn_key=self._key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        is_known = n_words == 4 and dtype is np.uint64
        return self._words.copy() if is_known else self._own.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._own.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def __reduce__(self) -> Any:
        return self._own.__reduce__()


@compiled
def _seed_words(start: NDArray[np.int64], first: int, ends: NDArray[np.int64]) -> Words:
    """The pool takes in each end, and then gives four words."""
    words, pool = np.empty((len(ends), 4), np.uint64), start.copy()
    for row in range(len(ends)):
        constant = first
        for place in range(_POOL):
            pool[place] = start[place]
        for number in ends[row]:
            for place in range(_POOL):
                hashed, constant = _hashed(number, constant, _FACTOR_A)
                mixed = (_MIX_LEFT * pool[place] - _MIX_RIGHT * hashed) & _LOW
                pool[place] = mixed ^ mixed >> 16
        constant = _FIRST_B
        for place in range(4):
            low, constant = _hashed(pool[2 * place % _POOL], constant, _FACTOR_B)
            high, constant = _hashed(pool[(2 * place + 1) % _POOL], constant, _FACTOR_B)
            words[row, place] = np.uint64(high) << np.uint64(32) | np.uint64(low)
    return words


@compiled
def _states(words: Words) -> Words:
    """The increment is made odd, and the position is one step on from the seed plus the increment."""
    states, zero, one, two = words.copy(), np.uint64(0), np.uint64(1), np.uint64(2)
    for state in states:
        state[2], state[3] = multiply_add(state[2], state[3], zero, two, zero, one)
        high, low = multiply_add(state[0], state[1], zero, one, state[2], state[3])
        _, state[0], state[1] = next_word(high, low, state[2], state[3])
    return states


@compiled
def _hashed(value: int, constant: int, factor: int) -> tuple[int, int]:
    following = constant * factor & _LOW
    value = (value ^ constant) * following & _LOW
    return value ^ value >> 16, following


@compiled
def next_word(
    high: np.uint64, low: np.uint64, step_high: np.uint64, step_low: np.uint64
) -> tuple[np.int64, np.uint64, np.uint64]:
    """The next 64 random bits, and the new position."""
    high, low = multiply_add(high, low, _MULTIPLIER_HIGH, _MULTIPLIER_LOW, step_high, step_low)
    folded, turn = high ^ low, high >> np.uint64(58)
    return np.int64(folded >> turn | folded << (np.uint64(64) - turn & np.uint64(63))), high, low
