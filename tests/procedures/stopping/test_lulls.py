"""A stop waits for constant data to vary, and widens every kind of target alike."""

import numpy as np
import pytest
from scipy.signal import lfilter

import harness
from harness.procedures.stopping import checkpoints, cycles

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")
LULL, STOP = 1500, {"precision": 0.1, "absolute": True}
SHARE = {"targets": {"p": "probability(x1 > 0)"}}


def student(x: np.ndarray):
    half = 2 * x.std(axis=0) / np.sqrt(len(x))
    return harness.Interval(x.mean(axis=0) - half, x.mean(axis=0) + half, x.mean(axis=0))


def in_cycles(values):
    return harness.Output(values, regenerations=np.arange(0, len(values), 2))


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(
    ("method", "options"),
    [("auto", SHARE), ("proportion", {}), (student, {}), ("regenerative", {}), ("regenerative", SHARE)],
)
def test_a_constant_start_is_waited_out(method, options, level):
    values = np.append(np.full(LULL, level), np.random.default_rng(1).random(20_000) < 0.5)
    region = harness.estimate(in_cycles(values), method, stop=STOP, **options)
    assert region.observations >= 2 * LULL / checkpoints.GROWTH
    assert 0.2 < region.center[0] < 0.8


@pytest.mark.parametrize(("more", "steps"), [({}, 3000), ({"max_observations": 2000}, 2000)])
def test_zeros_to_the_end_get_the_binomial_bound_there(more, steps):
    region = harness.estimate(np.zeros(3000), stop=STOP | more, **SHARE)
    assert region.observations == steps and region.warning_codes == ["few_events"]
    assert region.intervals[0] == pytest.approx([0, 1 - 0.025 ** (1 / steps)])


def test_the_wait_has_an_end(monkeypatch):
    monkeypatch.setattr(checkpoints, "LONGEST_WAIT_TO_VARY", 1200)
    monkeypatch.setattr(cycles, "LONGEST_WAIT_TO_VARY", 1200)
    assert harness.estimate(np.zeros(9000), stop=STOP, **SHARE).observations == 1250
    with pytest.raises(harness.NoRegion, match=r"is 3 in all \d{3} cycles"):
        harness.estimate(in_cycles(np.full(9000, 3.0)), "regenerative", stop=STOP)


def test_a_constant_part_of_a_target_is_not_waited_for():
    data = {"x": np.random.default_rng(2).normal(size=3000), "c": np.full(3000, 2.0)}
    region = harness.estimate(data, "s20", stop=STOP, targets={"t": "mean(x) / mean(c)"})
    assert region.observations == 1000


@pytest.fixture(scope="module")
def correlated_run():
    return lfilter([1], [1, -0.8], np.random.default_rng(3).normal(size=3000))


def at_the_end(values, **options):
    return harness.estimate(values, stop=STOP | {"precision": 9, "min_observations": len(values)}, **options)


def test_a_probability_stops_as_the_mean_of_its_events_does(correlated_run):
    stopped = at_the_end(correlated_run, **SHARE)
    assert stopped.intervals == pytest.approx(at_the_end(1.0 * (correlated_run > 0)).intervals)
    assert stopped.half_widths > harness.estimate(correlated_run, **SHARE).half_widths


def test_a_quantile_and_a_mean_in_its_box_are_widened(correlated_run):
    targets = {"q": "quantile(x1, 0.9)", "m": "mean(x1)"}
    stopped = at_the_end(correlated_run, targets=targets, region="individual")
    assert stopped.intervals[1] == pytest.approx(at_the_end(correlated_run).intervals[0])
    fixed = harness.estimate(correlated_run, targets=targets, region="individual")
    assert (stopped.half_widths > fixed.half_widths).all()
