"""The estimator with no settings: its formula, its invariances and its coverage."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import harness
from generators.core.output import Output
from generators.registry import create
from harness.components.runs import join_runs
from harness.estimators.auto import auto
from harness.estimators.auto.fit import FITTED, TRUST
from harness.estimators.auto.spectrum import FrequencyGrid, fractional_support, posterior
from harness.procedures.procedure import Procedure
from harness.regions.estimate import NoRegion, Status

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

BUSY_TANDEM = create("tandem", loads=[0.9, 0.9])


def var(autocorrelation, dimension, **more):
    return create("varma", autocorrelation=autocorrelation, dimension=dimension, **more)


def regions(generator, steps, replications, *, warmup=0, **options):
    estimator, rng = Procedure("auto", options, generator.names), np.random.default_rng(1)
    return [estimator(generator.simulate(steps, rng, warmup=warmup)) for _ in range(replications)]


def naive_region(data, confidence):
    """The midpoint and the matrix M of the ellipsoid (x - midpoint)' M^-1 (x - midpoint) <= 1."""
    steps, d = data.shape
    batches = data - data.mean(axis=0)
    if steps > 1024:
        batches = np.repeat(batches, 512, axis=0).reshape(512, steps, d).mean(axis=1) * np.sqrt(steps / 512)
    count = len(batches)
    numbers = np.arange(1, min(256, count - 1) + 1)[:, None]
    cosines = np.sqrt(2 / count) * np.cos(np.pi * numbers * (np.arange(count) + 0.5) / count) @ batches
    rates = cosines * np.sin(np.pi * numbers / (2 * count))
    basis = linalg.eigh(rates.T @ rates, cosines.T @ cosines)[1]
    coefficients = cosines @ basis
    support = fractional_support(coefficients.T**2, steps * (data @ basis).var(axis=0), steps, TRUST)
    long_run, uncertainty, _ = posterior(
        coefficients.T**2, np.ones(d), FrequencyGrid((count,), 256, 0), support
    )
    low = coefficients[: 16 * d] / np.linalg.norm(coefficients[: 16 * d], axis=0)
    root = linalg.inv(basis.T) @ np.diag(np.sqrt(long_run)) @ linalg.sqrtm(low.T @ low)

    def terms(series, variances, least=0):
        n = count * series.var(axis=0) / variances
        g2 = np.maximum(stats.skew(series) ** 2 - 6 / count, least)
        p = np.maximum(0, 1 - n / count) ** 2 / n
        return n, g2, p, p * g2 / (FITTED.half_saturation + g2)

    covariance = root @ root.T
    errors = np.sqrt(np.diag(covariance))
    n, g2, _, e = terms(batches, errors**2)
    pulls = np.sign(stats.skew(batches)) * (
        (2 * 1.96**2 + 1) / 6 * np.sqrt(g2 / n) + np.sqrt(FITTED.lean * e)
    )
    correlation = covariance / np.outer(errors, errors)
    lean = errors * (correlation @ (pulls / (correlation**2).sum(axis=1)))
    shares = (coefficients.T @ (cosines / np.linalg.norm(cosines, axis=0))) ** 2
    n, g2, p, e = terms(batches @ basis, long_run, shares @ g2 / shares.sum(axis=1))

    df = len(numbers)
    squared, usual = df * d / (df - d + 1) * stats.f.ppf([confidence, 0.95], d, df - d + 1)
    growth = (1.96**2 - 1) / 4 * uncertainty + FITTED.skewness * g2 / n
    growth += FITTED.own_excursions * e + FITTED.shared_excursions * (e.sum() - e) / d
    factors = (
        1
        + FITTED.leakage * (p.sum() - p)
        + (stats.norm.ppf(0.5 + confidence / 2) / stats.norm.ppf(0.975)) ** 2 * growth
    )
    shift = squared / usual * lean / np.sqrt(steps)
    matrix = squared * root @ np.diag(factors) @ root.T / steps + np.outer(shift, shift)
    return data.mean(axis=0) + shift, matrix


@pytest.mark.parametrize(
    ("generator", "steps", "confidence"),
    [
        (var(0, 1), 37, 0.95),
        (var(0.9, 2, cross_correlation=0.5), 1024, 0.8),
        (var(-0.5, 2, shocks="skewed"), 1025, 0.95),
        (create("tandem", loads=[0.9, 0.7], measures=["delay_1", "time_in_system"]), 2003, 0.99),
    ],
)
def test_it_matches_the_formula_written_out(generator, steps, confidence):
    data = generator.simulate(steps, 1).series()
    region = harness.estimate(data, "auto", confidence=confidence)
    midpoint, matrix = naive_region(data, confidence)
    np.testing.assert_allclose(region.center, data.mean(axis=0))
    np.testing.assert_allclose(region.intervals.mean(axis=1), midpoint, rtol=1e-6)
    np.testing.assert_allclose(region.half_widths**2, np.diag(matrix), rtol=1e-6)
    assert region.distance(midpoint + linalg.cholesky(matrix)[0]) == pytest.approx(1)
    assert region.df == min(256, steps - 1)


@pytest.mark.parametrize("steps", [61, 3001])
def test_it_is_free_of_units_sign_and_order(steps):
    data = BUSY_TANDEM.simulate(steps, 1, warmup=1000).series()
    units, order = np.array([1e-150, -1e150, -3]), [2, 0, 1]
    plain, changed = harness.estimate(data, "auto"), harness.estimate((data * units)[:, order], "auto")
    limits = np.sort(plain.intervals * units[:, None])
    np.testing.assert_allclose(changed.intervals, limits[order], rtol=1e-7)
    assert changed.log_volume == pytest.approx(plain.log_volume + math.log(3))
    assert changed.details == pytest.approx(plain.details)


def test_it_is_free_of_offset():
    data = BUSY_TANDEM.simulate(3001, 1).series()
    plain, moved = harness.estimate(data, "auto"), harness.estimate(data + 1e9, "auto")
    np.testing.assert_allclose(moved.covariance, plain.covariance, rtol=1e-5)


def test_weighted_output_is_read_as_its_delta_method_series():
    output = create("mm1", load=0.7).simulate(5000, 1)
    weighted, plain = harness.estimate(output, "auto"), harness.estimate(output.series(), "auto")
    np.testing.assert_allclose(weighted.center, output.ratio())
    np.testing.assert_allclose(weighted.covariance, plain.covariance, rtol=1e-7)


def test_the_order_of_the_runs_changes_nothing():
    runs = [var(0.8, 1).simulate(steps, seed) for seed, steps in enumerate([900, 900, 35, 2100])]
    plain, turned = (harness.estimate(join_runs(each)) for each in (runs, runs[::-1]))
    np.testing.assert_allclose(turned.intervals, plain.intervals, rtol=1e-9)


def test_runs_of_one_step_get_about_students_interval():
    values = stats.norm.ppf(np.linspace(0.01, 0.99, 40))
    region = harness.estimate(join_runs([Output([value]) for value in values]))
    assert region.half_widths[0] == pytest.approx(stats.t.ppf(0.975, 39) * stats.sem(values))


def test_a_queue_is_widened_upward_and_keeps_a_positive_lower_limit():
    found = regions(create("mm1", load=0.8, measures=["delay"]), 2000, 100, warmup=1000)
    (lows, highs), centres = np.array([r.intervals[0] for r in found]).T, [r.center[0] for r in found]
    assert np.median((highs - centres) / (centres - lows)) > 1.8
    assert np.mean(lows < 0) < 0.15


def test_many_measures_of_white_noise_get_hotellings_region():
    data = np.random.default_rng(1).normal(size=(400, 100))
    region, exact = harness.estimate(data), harness.estimate(data, "replications")
    assert region.distance(0) == pytest.approx(exact.distance(0), rel=0.015)  # 0.02 in coverage


def test_a_slow_measure_is_not_pooled_with_many_fast_ones():
    rng = np.random.default_rng(1)
    data = np.hstack([var(0.9, 1).simulate(20_000, rng).series(), rng.normal(size=(20_000, 12))])
    ratios = np.diag(harness.estimate(data).long_run_covariance) / [19, *[1] * 12]
    assert np.abs(np.log(ratios)).max() < 4 * math.sqrt(2 / 192)


@pytest.mark.parametrize(
    ("generator", "steps", "warmup", "options"),
    [
        (var(0, 1), 50, 0, {}),
        (var(0.99, 2), 2000, 0, {}),
        (var(0.9, 10), 1500, 0, {}),
        (var(0, 20), 80, 0, {}),
        (create("mm1", load=0.8, measures=["delay"]), 2000, 1000, {}),
        (var(0.9, 3), 1000, 0, {"confidence": 0.8}),
        (create("tandem", loads=[0.75, 0.75]), 2000, 1000, {}),
        (create("tandem", loads=[0.75, 0.75]), 2000, 1000, {"region": "bonferroni"}),
    ],
)
@pytest.mark.sweep(quick=lambda generator, steps: steps == 2000 and len(generator.names) < 3)
def test_coverage_is_near_the_level(generator, steps, warmup, options):
    replications, level = 400, options.get("confidence", 0.95)
    found = regions(generator, steps, replications, warmup=warmup, **options)
    coverage = np.mean([region.contains(generator.true_mean) for region in found])
    assert abs(coverage - level) < 3.5 * math.sqrt(level * (1 - level) / replications)


@pytest.mark.parametrize("lengths", [[100] * 8, [1500, 40, 300, 1]])
@pytest.mark.sweep(quick=lambda lengths: len(set(lengths)) > 1)
def test_coverage_of_several_runs_is_near_the_level(lengths):
    generator, rng = var(0.97, 1), np.random.default_rng(1)
    estimator = Procedure("auto", {}, generator.names)
    outputs = (join_runs([generator.simulate(steps, rng) for steps in lengths]) for _ in range(300))
    assert abs(np.mean([estimator(each).contains(0) for each in outputs]) - 0.95) < 3.5 * math.sqrt(
        0.0475 / 300
    )


def test_white_noise_costs_little_more_than_a_known_covariance():
    steps = 5000
    radii = [math.sqrt(region.volume / math.pi) for region in regions(var(0, 2), steps, 100)]
    assert 1 < np.median(radii) / math.sqrt(stats.chi2.ppf(0.95, 2) / steps) < 1.07


def test_the_effective_sample_size_leaves_the_widening_out():
    steps, autocorrelation = 2000, 0.95
    sizes = [
        np.median(
            [r.effective_sample_size for r in regions(var(autocorrelation, 4), steps, 50, confidence=c)]
        )
        for c in (0.8, 0.99)
    ]
    assert sizes[0] == pytest.approx(sizes[1])
    assert sizes[0] == pytest.approx(steps * (1 - autocorrelation) / (1 + autocorrelation), rel=0.15)


@pytest.mark.parametrize(("steps", "dimension"), [(12, 1), (22, 10), (1031, 10), (4999, 40), (700, 300)])
def test_any_length_and_dimension_gives_a_region(steps, dimension):
    data = np.random.default_rng(1).normal(size=(steps, dimension))
    assert math.isfinite(harness.estimate(data, "auto").log_volume)


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (np.random.default_rng(1).normal(size=11), Status.TOO_FEW),
        (np.random.default_rng(1).normal(size=(21, 10)), Status.TOO_FEW),
        (np.arange(4096) % 2, Status.NOT_POSITIVE_DEFINITE),
    ],
)
def test_data_that_give_no_region_have_a_named_status(data, status):
    with pytest.raises(NoRegion) as raised:
        auto(Output(data))
    assert raised.value.status == status


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_runs_give_a_sound_region_or_a_status():
    rng = np.random.default_rng(1)
    makers = [
        lambda shape: rng.standard_cauchy(shape),
        lambda shape: 1.0 * (rng.random(shape) < 0.03),
        lambda shape: np.full(shape, rng.integers(3, size=shape[1]), dtype=float),
        lambda shape: rng.normal(size=shape).cumsum(axis=0),
        lambda shape: rng.normal(size=shape) * (np.arange(shape[0]) < 5)[:, None] * 1e9,
        lambda shape: np.indices(shape).sum(axis=0) % 3 * 1.0,
    ]
    for _ in range(300):
        dimension, make = rng.choice([1, 2, 5]), rng.choice(makers)
        lengths = rng.choice([1, 2, 13, 30, 200, 1100], size=rng.choice([1, 2, 3, 12]))
        output = join_runs([Output(make((n, dimension))) for n in lengths])
        try:
            region = Procedure("auto", {}, output.names)(output)
        except NoRegion:
            continue
        assert math.isfinite(region.log_volume)
        assert ((region.intervals[:, 0] < region.center) & (region.center < region.intervals[:, 1])).all()


def test_a_difference_keeps_the_widening_and_leans_the_other_way_for_the_second_system():
    queue = create("mm1", load=0.8, measures=["delay"]).simulate(2000, 1, warmup=1000).series()
    quiet = 1e-6 * np.random.default_rng(1).normal(size=(2000, 1))
    limits = harness.estimate(queue).intervals
    np.testing.assert_allclose(harness.compare(queue, quiet).intervals, limits, rtol=1e-5)
    np.testing.assert_allclose(harness.compare(quiet, queue).intervals, -limits[:, ::-1], rtol=1e-5)
