"""Draws of mean 0 and variance 1. The normal ones are NumPy's, to rounding, in under half the time.

NumPy's ziggurat branches on each draw's sign, which the processor guesses wrong half the time. Here the
sign is part of a table lookup. The random words are spent exactly as NumPy spends them.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from generators.core.output import Floats
from generators.core.seeds import Words, next_word
from generators.support.compiled import compiled

LAYERS, TAIL_START, FULL_WIDTH = 256, 3.6541528853610088, 2**52


def standard_normals(rng: np.random.Generator | Words, count: int) -> Floats:
    """The states of a stack's generators give a row each."""
    if isinstance(rng, np.ndarray):
        _fill(rng, normals := np.empty((len(rng), count)))
        return normals
    if type(rng.bit_generator) is not np.random.PCG64:
        return rng.standard_normal(count)
    whole = rng.bit_generator.state
    numbers = whole["state"]
    states = np.array([divmod(numbers["state"], 2**64) + divmod(numbers["inc"], 2**64)], np.uint64)
    normals = standard_normals(states, count)[0]
    numbers["state"] = states.item(0) << 64 | states.item(1)
    rng.bit_generator.state = whole
    return normals


def _tables() -> tuple[Floats, NDArray[np.int64], Floats]:
    """By layer: the signed width of one step, the steps that are accepted at once, and the floor's height."""
    height = math.exp(-(TAIL_START**2) / 2)
    area = TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    edges = [TAIL_START]
    while len(edges) < LAYERS - 1:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    # Layer 0 is the lowest; 1 is the highest, and the others descend from it.
    widths, inner = np.array([area / height, *edges[::-1]]), np.array([TAIL_START, 0, *edges[:0:-1]])
    floors = np.append(1.0, np.exp(-(widths[1:] ** 2) / 2))
    return np.append(widths, -widths) / FULL_WIDTH, (inner / widths * FULL_WIDTH).astype(np.int64), floors


_STEP, _SURE_STEPS, _FLOOR = _tables()


@compiled
def _fill(states: Words, normals: Floats) -> None:
    """Marsaglia and Tsang's ziggurat: layers of equal area cover exp(-x^2 / 2), and the lowest has the tail.

    A word picks a layer, a sign and a point. A point within the layer above is accepted at once.
    """
    index = np.uintp
    for row in range(len(states)):
        high, low, up, on = states[row, 0], states[row, 1], states[row, 2], states[row, 3]
        made = 0
        while made < normals.shape[1]:
            word, high, low = next_word(high, low, up, on)
            layer, steps = word & (LAYERS - 1), (word >> 9) & (FULL_WIDTH - 1)
            value = steps * _STEP[index(word & (2 * LAYERS - 1))]
            if steps >= _SURE_STEPS[index(layer)]:
                if layer:
                    word, high, low = next_word(high, low, up, on)
                    height = _FLOOR[layer] + (_FLOOR[layer - 1] - _FLOOR[layer]) * _uniform(word)
                    if not height < math.exp(-0.5 * value * value):
                        continue
                else:
                    accepted = False
                    while not accepted:
                        word, high, low = next_word(high, low, up, on)
                        excess = -math.log1p(-_uniform(word)) / TAIL_START
                        word, high, low = next_word(high, low, up, on)
                        accepted = -2 * math.log1p(-_uniform(word)) > excess * excess
                    value = -(TAIL_START + excess) if (steps >> 8) & 1 else TAIL_START + excess
            normals[index(row), index(made)] = value
            made += 1
        states[row, 0], states[row, 1] = high, low


@compiled
def _uniform(word: int) -> float:
    return ((word >> 11) & (2**53 - 1)) / 2**53


Shocks = Callable[[np.random.Generator, int], Floats]


def student_t(rng: np.random.Generator, count: int, *, df: float) -> Floats:
    """Student's t has variance df / (df - 2)."""
    return rng.standard_t(df, count) * math.sqrt((df - 2) / df)


def skewed(rng: np.random.Generator, count: int, *, skewness: float) -> Floats:
    """A gamma variable of shape k has mean and variance k, and skewness 2 / sqrt(k)."""
    shape = 4 / skewness**2
    return (rng.standard_gamma(shape, count) - shape) * (skewness / 2)
