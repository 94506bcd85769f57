"""Seila and Carson's equations, written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from generators.core.output import Output
from generators.core.parameters import ParameterError
from harness.estimators.stratified import stratified
from harness.regions.estimate import NoRegion, Status

SHARES = np.array([0.5, 0.3, 0.2])
GIVEN = {"proportions": SHARES.tolist()}


def customers(steps=2000, seed=1, level=2.0):
    """Independent customers whose class j has the mean level + j."""
    rng = np.random.default_rng(seed)
    classes = rng.choice(3, size=steps, p=SHARES)
    members = np.eye(3)[classes]
    values = level + classes + rng.normal(size=steps)
    return Output(values[:, None] * members, members, np.arange(0, steps + 1, 50), ["a", "b", "c"])


def batch_totals(output, count):
    return (table.reshape(count, -1, 3).sum(axis=1) for table in (output.sums, output.weights))


@pytest.mark.parametrize(("options", "count"), [({"over": "cycles"}, 40), ({}, 20), ({"batches": 8}, 8)])
def test_equations_2_1_to_2_9(region_of, options, count):
    output = customers()
    sums, counts = batch_totals(output, count)
    means, sizes = sums.mean(axis=0) / counts.mean(axis=0), counts.mean(axis=0)
    sigma = (sums - means * counts).T @ (sums - means * counts) / count
    overall = sum(SHARES[j] * SHARES[k] * sigma[j, k] / (sizes[j] * sizes[k]) for j, k in np.ndindex(3, 3))
    deviations = np.append(np.sqrt(sigma.diagonal()) / sizes, np.sqrt(overall))
    region = region_of(output, "stratified", region="individual", **GIVEN, **options)
    assert region.names == ("a", "b", "c", "overall")
    assert_allclose(region.center, [*means, SHARES @ means])
    assert_allclose(region.half_widths, stats.norm.ppf(0.975) * deviations / np.sqrt(count))


def test_report_chooses_the_quantities(region_of):
    everything, strata, overall = (
        region_of(customers(), "stratified", report=each, **GIVEN) for each in ("all", "strata", "overall")
    )
    assert (strata.names, overall.names) == (("a", "b", "c"), ("overall",))
    assert_allclose([*strata.standard_errors, *overall.standard_errors], everything.standard_errors)


def test_with_students_t_it_is_the_regenerative_estimator(region_of):
    region = region_of(customers(), "stratified", over="cycles", critical="student", report="strata", **GIVEN)
    assert_allclose(region.intervals, region_of(customers(), "regenerative", region="bonferroni").intervals)
    assert region.cycles == 40


def test_the_multinomial_variant_is_a_plain_mean(region_of):
    output = customers()
    sums, _ = batch_totals(output, 20)
    region = region_of(output, "stratified", variant="multinomial", **GIVEN)
    assert_allclose(region.center[:3], sums.mean(axis=0) / (100 * SHARES))
    assert_allclose(region.covariance[:3, :3], np.cov((sums / (100 * SHARES)).T, ddof=0) / 20)
    assert region.center[3] == pytest.approx(output.sums.sum() / 2000)


def test_the_papers_variance_substitutes_the_multinomial_moments():
    output, m = customers(), 100
    sums, counts = batch_totals(output, 20)
    means, expected = sums.mean(axis=0) / (m * SHARES), np.empty((3, 3))
    for j, k in np.ndindex(3, 3):
        moment = m * (m - 1) * SHARES[j] * SHARES[k] + (j == k) * m * SHARES[j]
        products = sums[:, j] * sums[:, k] - means[j] * counts[:, j] * sums[:, k]
        sigma = (products - means[k] * sums[:, j] * counts[:, k]).mean() + means[j] * means[k] * moment
        expected[j, k] = sigma / (m * SHARES[j] * m * SHARES[k] * 20)
    estimate = stratified(output, variant="multinomial", variance="paper", **GIVEN)
    assert_allclose(estimate.covariance * np.outer(estimate.scale, estimate.scale), expected)


def test_the_sample_variance_is_right_and_the_papers_is_often_negative():
    outputs = [customers(seed=seed) for seed in range(200)]
    options = {"variant": "multinomial", "critical": "student", **GIVEN}
    sample, paper = (
        np.array([each.covariance[0, 0] * each.scale[0] ** 2 for each in estimates])
        for estimates in (
            [stratified(o, variance=name, **options) for o in outputs] for name in ("sample", "paper")
        )
    )
    # One customer adds value / 0.5 with chance 0.5, and the value has mean 2 and variance 1.
    assert abs(sample.mean() - (5 / 0.5 - 4) / 2000) < 4 * stats.sem(sample)
    assert (paper < 0).mean() > 0.25


@pytest.mark.parametrize("variant", ["ratio", "multinomial"])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_overall_mean_is_free_of_units(region_of, variant, unit):
    output = customers()
    plain, scaled = (
        region_of(Output(output.sums * each, output.weights), "stratified", variant=variant, **GIVEN)
        for each in (1, unit)
    )
    assert_allclose(scaled.intervals / unit, plain.intervals)


@pytest.mark.parametrize("variant", ["ratio", "multinomial"])
def test_a_stratum_never_observed_is_named(region_of, variant):
    output = customers()
    output.sums[:, 1] = output.weights[:, 1] = 0
    with pytest.raises(NoRegion, match="stratum 'b' was never observed") as caught:
        region_of(output, "stratified", variant=variant, **GIVEN)
    assert caught.value.status is Status.UNOBSERVED


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"proportions": [0.5, 0.3, 0.3]}, "sum to 1, not 1.1"),
        ({"proportions": [0.5, 0.5]}, "2 proportions for the 3 strata"),
        ({"over": "cycles", "batches": 10}, "no meaning over cycles"),
        ({"over": "cycles", "variant": "multinomial"}, "fixed size"),
        ({"variance": "paper"}, "variant: multinomial"),
        ({"region": "hotelling"}, "linearly dependent"),
        (
            {"variant": "multinomial", "measures": ["a", "b"], "proportions": [0.6, 0.4]},
            "exactly one stratum",
        ),
    ],
)
def test_options_that_cannot_work_are_refused(region_of, options, message):
    with pytest.raises(ParameterError, match=message):
        region_of(customers(), "stratified", **{**GIVEN, **options})
