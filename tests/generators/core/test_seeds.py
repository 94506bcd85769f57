import numpy as np
import pytest

from generators.core.seeds import seeded_states

ENDS = np.array([[0, 0], [1, 0], [0, 1], [123_456_789, 17], [2**32 - 1, 2**32 - 1]])


@pytest.mark.parametrize("key", [(0,), (2**32 - 1, 0, 5, 2**31)])
@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**128 - 1, 2**128, 10**70])
def test_the_states_are_numpys(seed, key):
    for end, state in zip(ENDS.tolist(), seeded_states(seed, key, ENDS).tolist(), strict=True):
        numpys = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*key, *end))).state
        assert numpys["state"] == {"state": state[0] << 64 | state[1], "inc": state[2] << 64 | state[3]}
