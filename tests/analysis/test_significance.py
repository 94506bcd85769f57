import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from harness.analysis import significance


def test_fishers_test_is_scipys():
    rng = np.random.default_rng(1)
    for _ in range(100):
        counts = rng.choice([1, 10, 50, 1000], 2)
        hits = rng.binomial(counts, rng.choice([0, 0.5, 0.9, 0.99, 1], 2))
        _, p_value = significance.two_rates(hits[0] / counts[0], counts[0], hits[1] / counts[1], counts[1])
        assert p_value == pytest.approx(
            stats.fisher_exact(np.c_[hits, counts - hits]).pvalue, rel=1e-8, abs=1e-290
        )


def test_the_t_test_has_two_sides():
    assert significance.t_test(-4, 2, 7) == pytest.approx(2 * stats.t.sf(2, 7))


def test_holms_adjustment_is_statsmodels_and_passes_over_tests_not_made():
    p_values = [0.011, 0.6, 0.01, 0.002, 0.7]
    adjusted = significance.holm([np.nan, *p_values])
    np.testing.assert_allclose(adjusted, [np.nan, *multipletests(p_values, method="holm")[1]])
    assert significance.strictest_level(0.05, [np.nan, *p_values]) == 0.01


def test_a_gap_that_is_detectable_by_t_is_found_four_times_in_five():
    gap, critical = significance.detectable_by_t(2.0, 30, 0.01), stats.t.isf(0.005, 30)
    assert stats.nct.sf(critical, 30, gap / 2) == pytest.approx(0.8, abs=0.005)


@pytest.mark.parametrize(
    ("rate", "ours", "theirs", "alpha"),
    [(0.95, 1000, 100, 0.05), (0.95, 1000, 50, 0.002), (0.8, 1000, 1000, 0.001), (0.05, 100, 1000, 0.05)],
)
def test_a_gap_that_is_detectable_by_fisher_is_found_four_times_in_five(rate, ours, theirs, alpha):
    moved = rate + np.sign(0.5 - rate) * significance.detectable_by_fisher(rate, ours, theirs, alpha)
    rng = np.random.default_rng(1)
    rates = zip(
        rng.binomial(ours, moved, 1000) / ours, rng.binomial(theirs, rate, 1000) / theirs, strict=True
    )
    found = np.mean([significance.two_rates(a, ours, b, theirs)[1] <= alpha for a, b in rates])
    assert found == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 1000))


def test_one_replication_can_detect_nothing():
    assert significance.detectable_by_fisher(0.95, 1, 100, 0.001) == np.inf
