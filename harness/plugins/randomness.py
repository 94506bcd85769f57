"""Whether a user's generator takes its randomness from the `rng` that it is given."""

from collections.abc import Callable

import numpy as np

from generators.core.base import Generator
from harness.procedures.outcome import as_result

_TRIAL_STEPS = 500


def unrepeatable(generator: Generator, run_length: int | None, next_trial: Callable[[], None]) -> str | None:
    """What is wrong, judged from a few short runs, or None if they show nothing."""
    steps = min(run_length or _TRIAL_STEPS, _TRIAL_STEPS)
    trials = []
    try:
        for seed in (1, 1, 2):
            next_trial()
            trials.append(_trial(generator, steps, seed))
    except (Exception, SystemExit) as error:
        as_result(error)
        return None  # the rows will say what it raises
    (first, drew), (again, _), (other, _) = trials
    if not np.allclose(first, again, rtol=1e-9, atol=0, equal_nan=True):
        return (
            "gives different data from the same seed, so its runs cannot be repeated, replayed or paired. "
            "Take all randomness from the rng that it is given, and keep no state between calls."
        )
    if not drew and np.array_equal(first, other, equal_nan=True):
        return (
            "gives the same data from different seeds, so every replication is a copy of the first. "
            "Take all randomness from the rng that it is given, and set no seed of your own."
        )
    return None


def _trial(generator: Generator, steps: int, seed: int) -> tuple[np.ndarray, bool]:
    """The values, and whether any number was drawn. Rare events may be absent under both seeds."""
    seeds = np.random.SeedSequence(seed)
    rng = np.random.default_rng(seeds)
    before = rng.bit_generator.state
    values = generator.simulate(steps, rng).sums.copy()
    return values, rng.bit_generator.state != before or seeds.n_children_spawned > 0
