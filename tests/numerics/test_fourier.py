import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.numerics.fourier import _plan, low_frequencies


@pytest.mark.parametrize(
    ("steps", "count", "in_blocks"),
    [
        (10_000, 20, True),
        (10_000, 100, True),
        (2000, 20, True),
        (64_000, 100, True),
        (200, 2, True),
        (10_007, 20, False),
        (300, 149, False),
    ],
)
def test_the_low_frequencies_are_those_of_the_whole_transform(steps, count, in_blocks):
    rows = np.random.default_rng(1).normal(size=(3, steps))
    assert (_plan(steps, count) is not None) == in_blocks
    assert_allclose(
        low_frequencies(rows, count), np.fft.rfft(rows)[:, 1 : count + 1], rtol=0, atol=1e-13 * steps**0.5
    )
