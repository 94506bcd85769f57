"""Output with no steady state, and merged rows, at the Python interface."""

import math

import numpy as np
import pytest

import harness
from generators import Output

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

NOISE = np.random.default_rng(1).normal(size=(1200, 2))
GROWING = {"queue": np.arange(1200) / 100 + NOISE[:, 0], "service": NOISE[:, 1]}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "mbm"},
        {"warmup": 100},
        {"compounds": {"both": {"queue": 1, "service": 1}}},
        {"targets": {"median": "quantile(queue, 0.5)"}},
    ],
    ids=str,
)
def test_growing_output_gets_no_sample_size(options):
    with pytest.warns(harness.RegionWarning, match="no steady state"):
        region = harness.estimate(GROWING, **options)
    assert region.warning_codes[0] == "no_steady_state" and math.isnan(region.effective_sample_size)


def test_a_slow_but_stable_queue_keeps_its_run_length():
    walks = np.cumsum(np.random.default_rng(2).normal(-0.01, 1, (40, 1200)), axis=1)
    regions = map(harness.estimate, walks - np.minimum.accumulate(walks, axis=1))
    alarm = next(each for each in regions if "no_steady_state" in each.warning_codes)
    assert "short_run" in alarm.warning_codes and alarm.details["length_needed"] > 1200


@pytest.mark.parametrize("difference", ["paired", "independent"])
@pytest.mark.parametrize("options", [{"compounds": {"g": {"a": 1}}}, {"targets": {"g": "mean(a)"}}])
def test_a_difference_has_names_of_its_own(difference, options):
    region = harness.estimate(
        {"first.a": NOISE[:, 0], "second.a": NOISE[:, 1]}, difference=difference, **options
    )
    assert region.center == pytest.approx([NOISE.mean(axis=0) @ [1, -1]])


def test_a_coefficient_may_be_text():
    region = harness.estimate(NOISE, compounds={"g": {"x1": "2"}})
    assert region.center == pytest.approx([2 * NOISE[:, 0].mean()])


def test_either_of_two_systems_may_grow():
    steady = dict(zip(GROWING, NOISE[::-1].T, strict=True))
    assert harness.compare(steady, GROWING).warning_codes[0] == "no_steady_state"


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (GROWING, {"measures": ["service"]}),
        (
            np.tile(np.arange(100), (12, 1))[:, :, None] + NOISE[:, :1].reshape(12, 100, 1),
            {"method": "replications"},
        ),
        (Output(np.arange(1, 1201) * (5 + NOISE[:, 0]), np.arange(1, 1201)), {}),  # only the weights grow
        (NOISE[:, 0] + 30 * 0.97 ** np.arange(1200), {}),
    ],
)
def test_what_is_not_called_growth(data, options):
    assert "no_steady_state" not in harness.estimate(data, **options).warning_codes


def test_merged_rows_give_means_but_no_quantile(root):
    path, name = root / "tests/data/cases/two_queues.vec", "Net.b.BufferSize"
    merged = harness.read_output(path, time="time", notify=lambda _: None)
    mean = harness.estimate(merged, targets={"m": f"mean({name})"}).center
    assert mean == pytest.approx(merged.select([name]).ratio())
    for data in (merged, merged[10:], merged.select([name]), [merged, merged[10:]]):
        with pytest.raises(harness.InputError, match="each_value=True"):
            harness.estimate(data, targets={"q": f"quantile({name}, 0.75)"})


def test_a_far_start_of_a_short_run_is_named_in_python_too():
    data = np.append([190.0, 90.0], np.random.default_rng(1).normal(size=60))
    with pytest.warns(harness.RegionWarning, match="Delete the first 2 rows"):
        region = harness.estimate(data, "mbm", batches=10)
    assert (region.warning_codes, region.details["warmup_needed"]) == (["transient"], 2)
    assert not harness.estimate(data, "mbm", batches=10, warmup=2).warnings
