"""A pilot's quantiles, and functions of its terms, come from all its runs together."""

import math

import numpy as np
import pytest
from scipy import stats

import generators
import harness
from harness.engine.pooled_quantile import pooled_quantile, sketch
from harness.numerics.empirical import Empirical
from harness.results import contents_of


def of_runs(runs, p, weights=None):
    weights = [None] * len(runs) if weights is None else weights
    data = [Empirical(x if w is None else x * w, w) for x, w in zip(runs, weights, strict=True)]
    return pooled_quantile(np.array([sketch(each, p) for each in data]), p, runs.shape[1])


@pytest.mark.parametrize("p", [0.001, 0.3, 0.5, 0.999])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_sketches_give_the_quantile_of_all_the_steps(p, weighted):
    rng = np.random.default_rng(1)
    runs, weights = rng.normal(size=(32, 1000)), rng.integers(4, size=(32, 1000)).astype(float)
    found = of_runs(runs, p, weights if weighted else None)
    steps = np.repeat(runs.ravel(), weights.ravel().astype(int) if weighted else 1)
    assert (
        abs(found.value - np.quantile(steps, p, method="inverted_cdf")) < np.linalg.norm(found.deviations) / 4
    )


def test_a_medians_error_is_that_of_theory():
    found = of_runs(np.random.default_rng(2).normal(size=(200, 200)), 0.5)
    assert np.linalg.norm(found.deviations) == pytest.approx(math.sqrt(math.pi / 2 / 200**2), rel=0.25)
    assert not (found.wavers or found.seldom_reached)


def test_an_atom_has_no_error_unless_its_neighbour_may_be_true():
    runs = np.random.default_rng(3).poisson(4, (32, 200)).astype(float)
    clear, close = of_runs(runs, 0.5), of_runs(runs, np.mean(runs <= 5) - 1e-4)
    assert (clear.value, clear.deviations.any(), clear.wavers) == (4, False, False)
    assert (close.value, close.wavers) == (5, True)
    assert np.linalg.norm(close.deviations) * stats.t.ppf(0.975, 31) == pytest.approx(1)


def test_an_atom_among_many_values_is_kept():
    found = of_runs(np.random.default_rng(4).normal(size=(32, 1000)).clip(0), 0.4)
    assert (found.value, found.deviations.any()) == (0, False)


def exponential(rng, steps):
    return rng.exponential(size=steps)


DESIGN = {"generator": exponential, "run_length": 20, "replications": 2, "truth": {"pilot": 400}}


def test_targets_beyond_the_reach_of_one_run_are_right(run):
    """A run has 250 steps, so most hold none beyond these points."""
    targets = {
        "tail": "quantile(x1, 0.998)",
        "excess": "quantile(x1, 0.998) - mean(x1)",
        "rarity": "log(probability(x1 > 6))",
    }
    estimators = [{"type": "mbm", "region": "bonferroni"}]
    measures = run(DESIGN | {"targets": targets, "estimators": estimators}).measures
    exact = [math.log(500), math.log(500) - 1, -6]
    assert (np.abs(measures.truth - exact) < 3 * measures.truth_se).all()
    assert (measures.truth_se > 0.25 / 2).all()  # 0.25 in theory; that of a far quantile is cautious
    assert measures.truth[0] - measures.truth[1] == pytest.approx(1, abs=3 / math.sqrt(8000))


def test_a_pilot_too_short_for_its_target_says_so(run):
    design = DESIGN | {"estimators": ["sectioning"]}
    notes = contents_of(run(design | {"targets": {"q": "quantile(x1, 0.9999)"}})).manifest.notes
    assert any("seldom reached quantile(x1, 0.9999)" in note for note in notes)
    with pytest.raises(harness.InputError, match="no finite value of 'r'"):
        run(design | {"targets": {"r": "log(probability(x1 > 50))"}}, "never")


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.5, 0.9, 0.99, 0.999])
def test_the_limits_of_a_queues_quantile_keep_their_level(p):
    model, exact = generators.create("mm1", load=0.8, measures=["delay"]), 4 * math.log(0.8 / (1 - p))
    misses = 0
    for rng in map(np.random.default_rng, range(200)):
        found = of_runs(np.array([model.simulate(6250, rng, warmup=1500).sums[:, 0] for _ in range(32)]), p)
        misses += abs(found.value - exact) > stats.t.ppf(0.975, 31) * np.linalg.norm(found.deviations)
    assert misses <= 16
