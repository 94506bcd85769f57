"""The generators that hold other generators."""

import numpy as np
import pytest

from generators import create

MM1 = {"type": "mm1", "load": 0.6}


def paired(first, second, *, common=True):
    return create("two_systems", first=first, second=second, common_random_numbers=common)


@pytest.mark.parametrize(("length", "count"), [(0.3, 20_000), (7, 1500), (9000, 3)])
@pytest.mark.parametrize("measures", [["delay"], ["delay", "utilization"]])
def test_a_period_totals_the_steps_that_start_in_it(length, count, measures):
    source = create(**MM1, measures=measures)
    steps = source.simulate(30_000, 1)
    periods = (np.append(0, steps.durations.cumsum()[:-1]) / length).astype(int)
    output = create("periods", length=length, source=source).simulate(count, 1)
    for totals, values in (output.sums, steps.sums), (output.weights, steps.full_weights()):
        expected = [np.bincount(periods, column)[:count] for column in values.T]
        np.testing.assert_allclose(totals.T, expected)
    assert (output.durations == length).all()


def test_two_systems_list_the_first_then_the_second():
    measures = {"measures": ["delay", "utilization"]}
    model = paired(
        {"type": "mm1", "load": 0.5} | measures, {"type": "mmc", "load": 0.5, "servers": 2} | measures
    )
    assert model.names == ("first.delay", "first.utilization", "second.delay", "second.utilization")
    assert model.true_mean == pytest.approx([0.5, 0.5, 1 / 3, 0.5])


def test_a_cycle_starts_where_both_systems_are_empty():
    system = MM1 | {"measures": ["delay"]}
    output = paired(system, system, common=False).simulate(1000, 1)
    np.testing.assert_array_equal(output.regenerations, np.flatnonzero((output.sums == 0).all(axis=1)))


@pytest.mark.parametrize(
    "second",
    [
        MM1 | {"load": 0.7},
        {"type": "mmc", "load": 0.6, "servers": 2},
        {"type": "priority", "load": 0.6},
        {"type": "mg1", "load": 0.6, "service": "erlang"},
        {"type": "mg1", "load": 0.6, "service": "hyperexponential"},
        {"type": "mg1", "load": 0.6, "service": "lognormal"},
    ],
)
@pytest.mark.parametrize("common", [True, False])
def test_common_random_numbers_keep_arrivals_and_services_in_step(second, common):
    measures = {"measures": ["delay", "time_in_system", "utilization"]}
    output = paired(MM1 | measures, second | measures, common=common).simulate(5000, 1, warmup=20_000)
    assert np.array_equal(output.weights[:, 2], output.weights[:, 5]) == common
    services = output.sums[:, [1, 4]] - output.sums[:, [0, 3]]
    correlation = np.corrcoef(services.T)[0, 1]
    assert correlation > 0.4 if common else abs(correlation) < 4.5 / np.sqrt(5000)


def test_common_random_numbers_give_two_policies_the_same_demand():
    system = {"type": "inventory", "measures": ["level", "order_quantity"]}
    sums = paired(system, system | {"reorder_point": 30}).simulate(500, 1).sums
    demands = sums[:-1, ::2] + sums[:-1, 1::2] - sums[1:, ::2]
    np.testing.assert_array_equal(demands[:, 0], demands[:, 1])


def test_nested_models_key_the_random_numbers_as_they_do_alone():
    plain = {"type": "varma", "dimension": 2}
    assert paired(plain, plain).identity() == paired(plain, plain | {"engine": "statsmodels"}).identity()
    assert paired(plain, plain).identity() != paired(plain, plain | {"autocorrelation": 0.5}).identity()


def test_notes_and_theory_say_which_system_they_are_about():
    repaired = {"type": "varma", "lag0": [[1]], "lag1": [[1]], "repair": 0.1}
    (note,) = paired({"type": "varma", "dimension": 1}, repaired).notes
    assert note.startswith("second: The correlations were repaired")
    arrivals = {"type": "arrivals", "rate": 50, "probability": 0.5}
    assert paired(arrivals, arrivals).theory["first.variance_bound"] == pytest.approx(0.25 / 50)
