import copy
import pickle

import numpy as np
import pytest

from generators.core.seeds import Seeds

ENDS = np.array([[0, 0], [1, 0], [0, 1], [123_456_789, 17], [2**32 - 1, 2**32 - 1]])


@pytest.mark.parametrize("key", [(0,), (2**32 - 1, 0, 5, 2**31)])
@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**128 - 1, 2**128, 10**70])
def test_the_states_are_numpys(seed, key):
    seeds = Seeds(seed, key, ENDS)
    for row, (end, state) in enumerate(zip(ENDS.tolist(), seeds.states().tolist(), strict=True)):
        numpys = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*key, *end))).state
        assert numpys["state"] == {"state": state[0] << 64 | state[1], "inc": state[2] << 64 | state[3]}
        assert seeds.rng(row).bit_generator.state == numpys


def test_a_model_may_spawn_copy_or_look_into_its_generator():
    def uses(rng):
        sequence = rng.bit_generator.seed_seq
        children = [*rng.spawn(2), *copy.deepcopy(rng).spawn(1), *pickle.loads(pickle.dumps(rng)).spawn(1)]
        children += [np.random.Generator(np.random.Philox(sequence)), np.random.default_rng(sequence), rng]
        return [each.random() for each in children], sequence.spawn_key, sequence.n_children_spawned

    numpys = np.random.default_rng(np.random.SeedSequence(3, spawn_key=(4, 1, 0)))
    assert uses(Seeds(3, (4,), ENDS).rng(1)) == uses(numpys)
