import numpy as np
import pytest
from scipy.special import expi

from generators import create

RATE, THETA = 1.2, 0.3
MEAN_COUNT = RATE / (1 - np.exp(-RATE))


def periods_with_arrivals(model, count):
    output = model.simulate(count, 1)
    kept = output.weights[:, 0] > 0
    return output.sums[kept, 0], output.weights[kept, 0]


def scaled_squared_errors(successes, counts, n):
    """n (estimate - theta)^2 for ratios of sums over n periods each."""
    edges = np.arange(0, len(counts), n)
    return n * (np.add.reduceat(successes, edges) / np.add.reduceat(counts, edges) - THETA)[:-1] ** 2


def test_independent_arrivals_have_the_papers_variances(assert_mean):
    model = create("arrivals", rate=RATE, probability=THETA)
    successes, counts = periods_with_arrivals(model, 1_000_000)
    theory = model.theory
    assert_mean(counts, MEAN_COUNT)
    assert_mean(scaled_squared_errors(successes, counts, 100), theory["variance_bound"])
    assert_mean((successes / counts - THETA) ** 2, theory["variance_mean_of_ratios"])
    assert theory["variance_bound"] == theory["variance_limit"] == theory["variance_limit_spaced"]


def test_the_mean_reciprocal_has_its_closed_form():
    reciprocal = (expi(RATE) - np.euler_gamma - np.log(RATE)) / np.expm1(RATE)
    theory = create("arrivals", rate=RATE, probability=THETA).theory
    assert theory["variance_mean_of_ratios"] == pytest.approx(THETA * (1 - THETA) * reciprocal)


@pytest.mark.parametrize("persistence", [0.1, 0.8])
def test_a_markov_attribute_has_the_limits_for_adjoining_and_spaced_periods(persistence, assert_mean):
    model = create("arrivals", rate=RATE, probability=THETA, persistence=persistence)
    successes, counts = periods_with_arrivals(model, 3_000_000)
    theory = model.theory
    equation = THETA * (1 - THETA) * (1 - 2 * THETA + persistence) / (1 - persistence)
    assert theory["variance_limit"] == pytest.approx(equation / MEAN_COUNT)
    assert_mean(scaled_squared_errors(successes, counts, 400), theory["variance_limit"])
    assert_mean(((successes - THETA * counts)[::20] / MEAN_COUNT) ** 2, theory["variance_limit_spaced"])
    assert "variance_mean_of_ratios" not in theory


def test_the_chain_starts_in_steady_state(assert_mean):
    model = create("arrivals", rate=3, probability=THETA, persistence=0.99)
    firsts = [model.simulate(1, seed) for seed in range(600)]
    assert_mean([first.sums - THETA * first.weights for first in firsts], 0)
