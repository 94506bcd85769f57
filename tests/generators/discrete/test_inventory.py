import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from generators import create
from generators.core.randomness import PoissonCounts


@pytest.mark.parametrize(("demand", "cost", "cycle"), [(18, 89.34215, 2.80), (25, 112.10763, 2.08)])
def test_the_cost_and_chen_and_chens_cycle_length(demand, cost, cycle):
    means = create("inventory", demand=demand).exact_means()
    assert means["cost"] == pytest.approx(cost, abs=5e-6)
    assert 1 / means["orders"] == pytest.approx(cycle, abs=0.01)


@settings(max_examples=20, derandomize=True, database=None, deadline=None)
@given(demand=st.floats(0.1, 200), low=st.integers(-10, 30), width=st.integers(0, 40))
def test_the_cost_agrees_with_a_direct_solution_of_the_markov_chain(demand, low, width):
    high = low + width
    ends = np.arange(low - 400, high + 1)
    starts = np.where(ends < low, high, ends)
    transitions = stats.poisson.pmf(starts[:, None] - ends, demand)
    equations = transitions.T - np.eye(len(ends))
    equations[0] = 1
    chances = np.linalg.solve(equations, ends == ends[0])
    costs = (ends < low) * (32 + 3 * (high - ends)) + ends.clip(min=0) - 5 * ends.clip(max=0)

    means = create("inventory", demand=demand, reorder_point=low, order_up_to=high).exact_means()
    assert means["cost"] == pytest.approx(chances @ costs)
    assert means["order_quantity"] == pytest.approx(demand)


def test_the_path_follows_the_policy():
    output = create("inventory", measures=["level", "order_quantity"]).simulate(300, 1)
    level, expected, after_order = 57, [], [0]
    for period, demand in enumerate(PoissonCounts(18).draw(np.random.default_rng(1), 300), start=1):
        level -= demand
        expected.append([level, 57 - level if level < 17 else 0])
        if level < 17:
            level = 57
            after_order.append(period)
    assert output.sums.tolist() == expected
    assert output.regenerations.tolist() == [period for period in after_order if period < 300]


@pytest.mark.parametrize("mean", [1e-3, 18, 1e6])
def test_counts_are_poisson_quantiles_of_uniforms(mean):
    expected = stats.poisson.ppf(np.random.default_rng(1).random(2000), mean)
    np.testing.assert_array_equal(PoissonCounts(mean).draw(np.random.default_rng(1), 2000), expected)


def test_the_initial_state_is_a_cycle_of_its_own_before_the_usual_path():
    output = create("inventory", record_initial_state=True).simulate(201, 1)
    usual = create("inventory").simulate(200, 1)
    assert output.sums[0].tolist() == [57, 57, 0]
    assert output.regenerations.tolist() == [0, *(usual.regenerations + 1)]
    np.testing.assert_array_equal(output.sums[1:], usual.sums)


@pytest.mark.parametrize(("demand", "low", "high"), [(18, 17, 57), (0.7, -1, 3), (150, 0, 170)])
def test_the_long_run_covariance_is_that_of_the_chain_of_levels(demand, low, high):
    model = create("inventory", demand=demand, reorder_point=low, order_up_to=high)
    levels = np.arange(low - 30 - int(1.7 * demand + 30), high + 1)
    transition = stats.poisson.pmf(np.where(levels < low, high, levels)[:, None] - levels, demand)
    values = {name: model.columns(levels)[name][0] for name in model.names}
    chain = create("markov_chain", transition=transition, values=values)
    np.testing.assert_allclose(model.long_run_covariance, chain.long_run_covariance, rtol=1e-7)
