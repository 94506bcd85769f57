import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import generators
import harness
from harness.estimators.fquest import quantile_interval


def quantile(x, p):
    return np.sort(x)[int(np.ceil(round(p * len(x), 9))) - 1]


@pytest.mark.parametrize("p", [0.07, 0.5, 0.95])
def test_the_interval_follows_from_areas_found_by_a_plain_loop(p):
    kinds = {}
    for seed in range(60):
        x = np.random.default_rng(seed).normal(size=1000).round(2)
        result = quantile_interval(x, 0.9, p)
        kinds[result.passed] = x, result
    assert len(kinds) == 2
    for x, result in kinds.values():
        b, m = result.batches, (1000 - 20) // result.batches
        y = quantile(x[-b * m :], p)
        running = np.array(
            [[quantile(batch[:k], p) for k in range(1, m + 1)] for batch in np.split(x[-b * m :], b)]
        )
        areas, own = (
            np.sqrt(12 / m**3) * ((running[:, -1:] - running) * np.arange(1, m + 1)).sum(axis=1),
            running[:, -1],
        )
        va, vn = np.mean(areas**2), m * np.sum((own - y) ** 2) / (b - 1)
        if result.passed:
            expected = stats.t.interval(
                0.9, 2 * b - 1, y, np.sqrt((b * va + (b - 1) * vn) / ((2 * b - 1) * b * m))
            )
        else:
            t, g = stats.t.ppf(0.95, b - 1), stats.skew(own, bias=False) / (6 * np.sqrt(b))
            half = max(stats.t.ppf(0.95, b) * np.sqrt(va / (b * m)), t * np.sqrt(vn / (b * m)))
            f = np.correlate(own - own.mean(), own - own.mean(), "full")[b] / (b * own.var())
            error = np.sqrt(max((1 + f) / (1 - f), 1) * vn / (b * m))
            ends = [y - (np.cbrt(1 + 6 * g * (z - g)) - 1) / (2 * g) * error for z in (t, -t)]
            ends += [y - half, y + half, own.mean() - half, own.mean() + half]
            expected = min(ends), max(ends)
        assert_allclose([result.low, result.high, result.estimate], [*expected, y])


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
@pytest.mark.slow
def test_it_covers_a_queues_quantile():
    model = generators.create("mm1", load=0.5, initial_customers=20, measures=["delay"])
    regions = [
        harness.estimate(model.simulate(10_000, seed), "fquest", 0.8, targets={"q": "quantile(delay, 0.9)"})
        for seed in range(100)
    ]
    covered = sum(region.contains(np.log(5)) for region in regions)
    assert stats.binomtest(covered, 100, 0.8).pvalue > 1e-3


def test_it_warns_of_a_failed_test_and_needs_a_quantile():
    with pytest.warns(harness.RegionWarning, match="did not pass as independent"):
        harness.estimate(np.arange(1000.0), "fquest", targets={"q": "quantile(x1, 0.5)"})
    with pytest.raises(harness.InputError, match="Give it targets"):
        harness.estimate(np.arange(1000.0), "fquest", quantile=0.5)
