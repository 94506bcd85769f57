"""Under a stop, `auto` deletes a transient that it finds."""

import numpy as np
import pytest

import generators
import harness
from harness.components.runs import join_runs
from harness.procedures.stopping import checkpoints

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

FAR = {"type": "varma", "ar": [0.8], "mean": 10, "start": 180}
STOP = {"precision": 0.02}


def kept(output, region, warmup=0):
    return output[warmup + region.details["deleted"] :][: region.observations]


@pytest.mark.parametrize("more", [{}, {"warmup": 3}, {"targets": {"cv": "sd(x1) / mean(x1)"}}])
def test_the_region_is_that_of_the_steps_after_the_transient(more, monkeypatch):
    monkeypatch.setattr(checkpoints, "STOP_WIDENING", 1)
    output = generators.create(**FAR | {"ar": [0.97], "mean": 50, "start": 900}).simulate(40_000, 1)
    region = harness.estimate(output, stop={"precision": 0.1}, **more)
    assert "transient" not in region.warning_codes
    rest = kept(output, region, more.get("warmup", 0))
    np.testing.assert_allclose(region.intervals, harness.estimate(rest, **more | {"warmup": 0}).intervals)


def test_the_deleted_steps_count_in_the_cost():
    design = {"generator": FAR, "estimators": [{"type": "auto", "stop": STOP | {"every": 1000}}]}
    region = harness.replay(design, replication=0).regions["auto"]
    assert region.details["deleted"] >= 20  # 170 x 0.8^20 is about one standard deviation
    assert (region.observations + region.details["deleted"]) % 1000 == 0


def test_a_far_start_costs_little_more_than_a_steady_one(run):
    design = {
        "factors": {"start": [180, "steady"]},
        "generator": FAR | {"start": "$start"},
        "estimators": [{"type": "auto", "stop": STOP}],
        "replications": 30,
    }
    far, steady = run(design).summary.itertuples()
    assert far.observations < 1.5 * steady.observations
    assert far.coverage >= 0.8  # 3.8 standard errors below 0.95


def test_each_run_loses_its_own_start():
    runs = [generators.create(**FAR).simulate(9000, seed) for seed in range(3)]
    region = harness.estimate(join_runs(runs), stop=STOP)
    assert region.details["deleted"] >= 20
    assert abs(region.center[0] - 10) < 4 * region.standard_errors[0]


def test_the_start_stays_deleted_once_steps_are_averaged(monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", 1500)
    output = generators.create(**FAR).simulate(60_000, 2)
    region = harness.estimate(output, stop={"precision": 0.01})
    assert region.observations > 4 * 1500 and 20 <= region.details["deleted"] < 100
    np.testing.assert_allclose(region.center, kept(output, region).ratio())
