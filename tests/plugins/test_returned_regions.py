"""A plug-in may edit the region that it returns, and may have options that bear a built-in one's names."""

import numpy as np
import pytest

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

NOISE = np.random.default_rng(1).normal(5, size=4000)


def test_its_own_warnings_and_details_are_kept():
    def edited(x: np.ndarray):
        region = harness.estimate(x.cumsum(), "mbm")
        region.warnings[0], region.details["mine"] = "reworded", 3
        region.warnings.append("added")
        region.warning_codes.append("mine")
        return region

    region = harness.estimate(NOISE, edited)
    assert (region.warnings[0], region.warnings[-1]) == ("reworded", "added")
    assert region.warning_codes[-1] == "mine"
    assert region.details["mine"] == 3


def test_a_stop_deletes_the_warm_up_that_it_advises():
    def advising(x: np.ndarray):
        region = harness.estimate(x, "mbm", batches=10)
        region.details["warmup_needed"] = int(np.count_nonzero(x > 50))
        return region

    data = NOISE + 100 * (np.arange(4000) < 200)
    region = harness.estimate(data, advising, stop={"precision": 0.1})
    assert (region.details["deleted"], region.observations) == (200, 800)


def test_its_bandwidth_may_be_an_array():
    def smoothed(x: np.ndarray, bandwidth=np.array([1.0, 2.0])):  # noqa: B008
        return x.mean() - bandwidth[0], x.mean() + bandwidth[1]

    assert harness.estimate(NOISE, smoothed).half_widths == pytest.approx([1.5])


def test_a_stop_does_not_wait_for_a_second_opinion_that_it_passes_on(correlated):
    def stopping(x: np.ndarray):
        return harness.estimate(x, "mbm", batch_size=2, stop={"precision": 0.2})

    region = harness.estimate(
        100 + correlated(40_000, 1, persistence=0.99), stopping, stop={"precision": 0.1}
    )
    assert (region.observations, region.warning_codes) == (1000, ["early_stop"])
