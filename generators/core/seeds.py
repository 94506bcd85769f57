"""NumPy's SeedSequence and PCG64, for many replications at once.

Making one of NumPy's generators takes longer than a short run does. These are the same states and the same
words, which the tests hold against NumPy's own. A state is four words: the high and low halves of the
position, then those of the increment.
"""

import numpy as np
from numpy.typing import NDArray

from generators.support.compiled import compiled, multiply_add

Words = NDArray[np.uint64]

_POOL, _LOW = 4, 2**32 - 1
_FIRST_A, _FACTOR_A, _FIRST_B, _FACTOR_B = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)


def seeded_states(seed: int, key: tuple[int, ...], ends: NDArray[np.int64]) -> Words:
    """The state of PCG64(SeedSequence(seed, spawn_key=(*key, *end))) for each row of `ends`.

    The key is not empty, and it and the ends hold numbers below 2^32.
    """
    pool = np.random.SeedSequence(seed, spawn_key=key).pool.astype(np.int64)
    taken = max(_POOL, -(-seed.bit_length() // 32)) + len(key)  # each was hashed once for each slot
    return _states(_seed_words(pool, _FIRST_A * pow(_FACTOR_A, _POOL * taken, 2**32) & _LOW, ends))


@compiled
def _seed_words(start: NDArray[np.int64], first: int, ends: NDArray[np.int64]) -> Words:
    """The pool takes in each end, and then gives four words."""
    words, pool = np.empty((len(ends), 4), np.uint64), start.copy()
    for row in range(len(ends)):
        constant = first
        for slot in range(_POOL):
            pool[slot] = start[slot]
        for number in ends[row]:
            for slot in range(_POOL):
                hashed, constant = _hashed(number, constant, _FACTOR_A)
                mixed = (_MIX_LEFT * pool[slot] - _MIX_RIGHT * hashed) & _LOW
                pool[slot] = mixed ^ mixed >> 16
        constant = _FIRST_B
        for slot in range(4):
            low, constant = _hashed(pool[2 * slot % _POOL], constant, _FACTOR_B)
            high, constant = _hashed(pool[(2 * slot + 1) % _POOL], constant, _FACTOR_B)
            words[row, slot] = np.uint64(high) << np.uint64(32) | np.uint64(low)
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
