import numpy as np
import pytest

from generators.series.linear.shocks import TAIL_START, standard_normals


def test_the_draws_are_numpys_in_the_body_and_the_tail():
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    expected = numpys.standard_normal(2_000_000)
    assert (expected > TAIL_START).sum() > 100 and (expected < -TAIL_START).sum() > 100
    np.testing.assert_allclose(standard_normals(ours, len(expected)), expected, rtol=1e-12, atol=0)
    assert ours.bit_generator.state == numpys.bit_generator.state


def test_a_draw_that_straddles_two_calls_loses_no_word():
    whole, in_pieces = np.random.default_rng(2), np.random.default_rng(2)
    pieces = [standard_normals(in_pieces, size) for size in [1, 0, 1, 2] * 20_000]
    expected = standard_normals(whole, 80_000)
    assert (np.abs(expected) > TAIL_START).sum() > 10
    assert np.array_equal(np.concatenate(pieces), expected)
    assert in_pieces.bit_generator.state == whole.bit_generator.state


@pytest.mark.parametrize("kind", [np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_other_bit_generators_give_numpys_draws(kind):
    ours, numpys = np.random.Generator(kind(3)), np.random.Generator(kind(3))
    np.testing.assert_allclose(standard_normals(ours, 1000), numpys.standard_normal(1000), rtol=1e-12)
