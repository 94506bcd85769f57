import numpy as np
import pytest

from generators import create


@pytest.mark.parametrize(("up", "down"), [(0.2, 0.05), (1, 1), (1e-7, 3e-7)])
def test_two_states_have_their_closed_forms(up, down):
    model = create("markov_chain", transition=[[1 - up, up], [down, 1 - down]], values=[3, 5])
    share = up / (up + down)
    assert model.true_mean.item() == pytest.approx(3 + 2 * share, rel=1e-12)
    expected = 4 * share * (1 - share) * (2 - up - down) / (up + down)
    assert model.long_run_covariance.item() == pytest.approx(expected, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_long_run_covariance_is_the_sum_over_lags(seed):
    rng = np.random.default_rng(seed)
    transition, values = rng.dirichlet(np.ones(5), 5), rng.normal(size=(5, 3))
    model = create("markov_chain", transition=transition, values=values)
    stationary = np.linalg.matrix_power(transition, 500)[0]
    centred = values - stationary @ values
    lags = [stationary * centred.T @ np.linalg.matrix_power(transition, k) @ centred for k in range(200)]
    np.testing.assert_allclose(model.true_mean, stationary @ values)
    np.testing.assert_allclose(model.long_run_covariance, sum(lags) + sum(lags).T - lags[0])


def test_a_run_starts_in_steady_state_or_where_it_is_told(assert_mean):
    transition, rng = [[0.99, 0.01], [0.03, 0.97]], np.random.default_rng(1)
    steady = create("markov_chain", transition=transition)
    assert_mean([steady.simulate(1, rng).sums[0] for _ in range(2000)], 0.25)
    output = create("markov_chain", transition=transition, start=1, regeneration_state=1).simulate(500, 1)
    assert output.sums[0] == 1
    np.testing.assert_array_equal(output.regenerations, np.flatnonzero(output.sums))


def test_the_identity_matrix_as_values_gives_each_states_share():
    model = create("markov_chain", transition=[[0.9, 0.1], [0.3, 0.7]], values=1)
    np.testing.assert_allclose(model.true_mean, [0.75, 0.25])
