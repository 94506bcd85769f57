"""Proportions from periods against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from generators.core.output import Output
from harness.regions.estimate import NoRegion


@pytest.fixture
def periods():
    """Two proportions of the same arrivals. About a fifth of the periods are empty."""
    rng = np.random.default_rng(1)
    arrivals = rng.poisson(1.5, size=(500, 1))
    return Output(rng.binomial(arrivals, [0.3, 0.6]), arrivals)


@pytest.mark.parametrize("every", [1, 3])
def test_both_forms_on_the_periods_with_arrivals(region_of, periods, every):
    kept = [i for i in range(0, 500, every) if periods.weights[i, 0] > 0]
    successes, arrivals = periods.sums[kept], periods.weights[kept]
    pooled = successes.sum(axis=0) / arrivals.sum(axis=0)
    linearised = pooled + (successes - pooled * arrivals) / arrivals.mean()
    for form, values in (("ratio_of_sums", linearised), ("mean_of_ratios", successes / arrivals)):
        region = region_of(periods, "proportion", form=form, every=every)
        assert_allclose(region.center, values.mean(axis=0))
        assert_allclose(region.half_widths, stats.t.ppf(1 - 0.05 / 4, len(kept) - 1) * stats.sem(values))
        assert region.observations == len(kept)
        assert region.details["empty_periods"] == len(range(0, 500, every)) - len(kept)


def test_a_period_empty_for_one_measure_counts_for_the_other(region_of):
    rng = np.random.default_rng(2)
    arrivals = rng.poisson(1.0, size=(300, 2))
    output = Output(rng.binomial(arrivals, 0.4), arrivals)
    apart = [region_of(output, "proportion", form="mean_of_ratios", measures=[name]) for name in output.names]
    assert_allclose(
        region_of(output, "proportion", form="mean_of_ratios").center, [r.center[0] for r in apart]
    )


def test_batches_keep_the_centre_and_allow_for_dependence(region_of, periods):
    # Each period comes five times over, which multiplies the long-run variance by five.
    sticky = Output(np.repeat(periods.sums, 5, axis=0), np.repeat(periods.weights, 5, axis=0))
    plain, batched = region_of(sticky, "proportion"), region_of(sticky, "proportion", batches=61)
    assert_allclose(batched.center, plain.center)
    assert (batched.df, batched.observations) == (60, plain.observations)
    assert_allclose(
        np.log(np.diag(batched.covariance / plain.covariance)), np.log(5), atol=4 * np.sqrt(2 / 60)
    )


def test_arrivals_only_in_skipped_periods_are_no_observations(region_of):
    arrivals = np.tile([0, 4], 50)
    with pytest.raises(NoRegion, match="'x1' was never observed"):
        region_of(Output(arrivals // 2, arrivals), "proportion", every=2)
