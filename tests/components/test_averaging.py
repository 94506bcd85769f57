"""Runs that are too short to be centred one by one draw a warning."""

import numpy as np
import pytest
from scipy.signal import lfilter

from generators.core.output import Output, Stack
from harness.components.averaging import _correlation_times
from harness.components.series import standardize
from harness.estimators.registry import those_taking
from harness.procedures.procedure import Procedure
from harness.regions.diagnostics import ShortAveragedRuns


def runs_of(slopes, runs, steps, seed=1):
    noise = np.random.default_rng(seed).normal(size=(runs, steps + 100))
    values = lfilter([1], [1, *-np.array(slopes)], noise)[:, 100:]
    return Output(values.ravel(), restarts=np.arange(runs) * steps)


def warns(output, name, **options):
    estimate = Procedure(name, {"pool": "averaged"} | options, output.names).method(output)
    return any(isinstance(each, ShortAveragedRuns) for each in estimate.diagnostics)


@pytest.mark.parametrize("name", those_taking("pool").split(", "))
def test_only_short_correlated_averaged_runs_warn(name):
    short = runs_of([0.85], 12, 120)
    assert warns(short, name) and not warns(short, name, pool="replicated")
    assert not warns(runs_of([0.0], 12, 120), name)
    assert not warns(runs_of([0.5], 3, 1500), name)


def test_a_wide_window_warns_on_independent_steps_unless_its_critical_value_allows_for_it():
    output = runs_of([0.0], 12, 60)
    assert warns(output, "bartlett", bandwidth=20)
    assert not warns(output, "bartlett", bandwidth=20, critical="fixed_b")


@pytest.mark.parametrize("slopes", [[0.0], [0.8], [-0.5], [0.3, 0.4], [0.5, -0.3, 0.4]])
def test_the_correlation_time_is_that_of_the_autoregression(slopes):
    response = lfilter([1], [1, *-np.array(slopes)], np.eye(1, 500)[0])
    (found,) = _correlation_times(standardize(runs_of(slopes, 400, 100)))
    assert found == pytest.approx(response.sum() ** 2 / (response @ response), rel=0.1)


def test_a_stack_warns_as_its_replications_do():
    outputs = [runs_of([0.85], 12, 120, seed) for seed in range(3)]
    stack = Stack(np.array([each.sums for each in outputs]), restarts=outputs[0].restarts)
    assert warns(stack, "bartlett", bandwidth=5)
