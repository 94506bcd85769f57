"""Draws of mean 0 and variance 1. The normal ones are NumPy's, to rounding, in under half the time.

NumPy's ziggurat branches on each draw's sign, which the processor guesses wrong half the time. Here the
sign is part of a table lookup. The random words are spent exactly as NumPy spends them.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from generators.core.compiled import compiled
from generators.core.output import Floats

LAYERS, TAIL_START, FULL_WIDTH = 256, 3.6541528853610088, 2**52


def standard_normals(rng: np.random.Generator, count: int) -> Floats:
    """Marsaglia and Tsang's ziggurat: layers of equal area cover exp(-x^2 / 2), and the lowest has the tail.

    A word picks a layer, a sign and a point. A point within the layer above is accepted at once.
    """
    if type(rng.bit_generator) is not np.random.PCG64:  # others may give words of 32 bits
        return rng.standard_normal(count)
    words = rng.bit_generator.random_raw(count).view(np.int64)
    normals = words.view(np.float64)
    made, spent = _convert(words, normals, 0)
    while made < count:
        # Each missing draw takes at least one more word, so no word is ever left over.
        words = np.concatenate((words[spent:], rng.bit_generator.random_raw(count - made).view(np.int64)))
        made, spent = _convert(words, normals, made)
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
def _convert(words: NDArray[np.int64], normals: Floats, made: int) -> tuple[int, int]:
    """Fill `normals` from `made` on. Returns the new `made`, and where an unfinished draw's words begin."""
    index, spent = np.uintp, 0
    while spent < len(words):
        word, end = words[index(spent)], spent + 1
        layer, steps = word & (LAYERS - 1), (word >> 9) & (FULL_WIDTH - 1)
        value, accepted = steps * _STEP[index(word & (2 * LAYERS - 1))], True
        if steps >= _SURE_STEPS[index(layer)]:
            if layer:
                if end == len(words):
                    break
                height = _FLOOR[layer] + (_FLOOR[layer - 1] - _FLOOR[layer]) * _uniform(words[end])
                accepted, end = height < math.exp(-0.5 * value * value), end + 1
            else:
                accepted = False
                while not accepted:
                    if end + 2 > len(words):
                        return made, spent
                    excess = -math.log1p(-_uniform(words[end])) / TAIL_START
                    accepted, end = -2 * math.log1p(-_uniform(words[end + 1])) > excess * excess, end + 2
                value = -(TAIL_START + excess) if (steps >> 8) & 1 else TAIL_START + excess
        spent = end
        if accepted:
            normals[index(made)] = value
            made += 1
    return made, spent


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
