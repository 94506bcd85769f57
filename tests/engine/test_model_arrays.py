"""A run is the harness's own, whatever a model does with its arrays afterwards."""

import tracemalloc

import numpy as np
import pytest

import generators
from generators import Output
from harness.plugins.generator import plugin_generator

ARRAYS = np.empty((3, 20_000))


class Noise:
    def __init__(self, rng, reuse):
        self.rng, self.reuse = rng, reuse

    def draw(self, steps):
        sums, weights, durations = ARRAYS[:, :steps] if self.reuse else np.empty((3, steps))
        sums[:], weights[:], durations[:] = self.rng.uniform(1, 2, (steps, 3)).T
        return Output(sums, weights, names=["x"], durations=durations)


class Fresh(generators.Generator):
    names = property(lambda self: ("x",))
    true_mean = property(lambda self: np.ones(1))

    def start(self, rng):
        return Noise(rng, reuse=False)


class Reusing(Fresh):
    def start(self, rng):
        return Noise(rng, reuse=True)


Reusing.__name__ = "Fresh"  # the name decides the seeds
STOPS = [{"type": kind, "stop": {"precision": 0.01}} for kind in ("mbm", "obm")]


@pytest.mark.parametrize(
    "changes",
    [
        {"runs": 3, "run_length": 100, "estimators": ["mbm"], "truth": "pilot"},
        {"estimators": STOPS},
        {"runs": 2, "estimators": STOPS[:1]},
    ],
)
def test_a_subclass_may_fill_its_arrays_again(run, untimed, changes):
    fresh, reusing = (
        run({"generator": model, "replications": 3} | changes, name)
        for name, model in (("fresh", Fresh), ("reusing", Reusing))
    )
    assert untimed(fresh).equals(untimed(reusing))


def test_a_plug_in_may_fill_its_durations_again():
    class Model:
        def start(self, rng):
            return Noise(rng, reuse=True)

    stream = plugin_generator(Model, {}).start(np.random.default_rng(1))
    first, _ = stream.draw(5), stream.draw(5)
    assert first.durations.tolist() == np.random.default_rng(1).uniform(1, 2, (5, 3))[:, 2].tolist()


def test_yielded_steps_take_little_more_room_than_their_array():
    def model(rng):
        while True:
            yield (rng.random(),)

    generator = plugin_generator(model, {})
    tracemalloc.start()
    generator.simulate(5000, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 8 * 5000
