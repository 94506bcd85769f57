"""The estimator with no settings: its formula, its invariances, its coverage and its warning."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, special, stats

import harness
from generators.core.output import Output
from generators.registry import create
from harness.estimators.auto import auto
from harness.estimators.auto.directions import equal_batches
from harness.estimators.auto.spectrum import candidate_shapes, log_variance_posterior
from harness.procedures.estimator import Estimator
from harness.regions.status import NoRegion, Status

pytestmark = pytest.mark.filterwarnings("ignore:.*rows are too few for output")

BUSY_TANDEM = create("tandem", loads=[0.9, 0.9])


def var(autocorrelation, dimension, **more):
    return create("varma", autocorrelation=autocorrelation, dimension=dimension, **more)


def regions(generator, steps, replications, *, warmup=0, **options):
    estimator, rng = Estimator("auto", options, generator.names), np.random.default_rng(1)
    return [estimator(generator.simulate(steps, rng, warmup=warmup)) for _ in range(replications)]


def naive_posterior(coefficients, shapes):
    """Lists every band and shape, and every way to cut the frequencies above the band."""
    inverse_shapes = np.repeat(shapes.precisions, np.diff(shapes.bin_edges), axis=0)
    edges = shapes.bin_edges[shapes.band_bins][1:]

    def fit(low, high):
        squares = coefficients[low:high] ** 2 @ inverse_shapes[low:high]
        half = (high - low) / 2
        log_root = np.log(inverse_shapes[low:high]).sum(axis=0) / 2
        return special.gammaln(half) - half * np.log(squares / 2) + log_root, squares

    def best_above(band):
        inner = [edge for edge in edges[:-1] if edge > band]
        return max(
            sum(
                fit(low, high)[0][shapes.upper_shapes].max() - 4.5
                for low, high in itertools.pairwise([band, *cuts, edges[-1]])
            )
            for count in range(len(inner) + 1)
            for cuts in itertools.combinations(inner, count)
        )

    evidence, means, variances = [], [], []
    for band in edges:
        own, squares = fit(0, band)
        evidence.append(own + shapes.log_priors + (best_above(band) if band < edges[-1] else 0))
        means.append(np.log(squares / 2) - special.digamma(band / 2))
        variances.append([special.polygamma(1, band / 2)])
    weights = special.softmax(evidence)
    mean = (weights * means).sum()
    return mean, (weights * (variances + (means - mean) ** 2)).sum()


def naive_covariance(data, confidence):
    steps, dimension = data.shape
    batches = data - data.mean(axis=0)
    if steps > 1024:
        batches = np.repeat(batches, 512, axis=0).reshape(512, steps, dimension).mean(axis=1)
        batches *= np.sqrt(steps / 512)
    count = len(batches)
    numbers = np.arange(1, min(256, count - 1) + 1)[:, None]
    cosines = np.sqrt(2 / count) * np.cos(np.pi * numbers * (np.arange(count) + 0.5) / count) @ batches
    rates = cosines * np.sin(np.pi * numbers / (2 * count))
    basis = linalg.eigh(rates.T @ rates, cosines.T @ cosines)[1]
    directions, coefficients = batches @ basis, cosines @ basis

    shapes = candidate_shapes(count, len(numbers))
    log_variance, uncertainty = np.array([naive_posterior(column, shapes) for column in coefficients.T]).T
    effective = count * directions.var(axis=0) / np.exp(log_variance)
    shares = np.corrcoef(directions.T, batches.T)[:dimension, dimension:] ** 2
    inherited = shares @ stats.skew(batches) ** 2 / shares.sum(axis=1)
    skewness = np.sqrt(np.maximum(stats.skew(directions) ** 2, inherited))
    p = np.maximum(0, 1 - effective / count) ** 2 / effective
    e = np.maximum(0, skewness - 0.2) * p
    u = (stats.norm.ppf((1 + confidence) / 2) / 1.96) ** 2
    factors = 1 + 0.6 * u * uncertainty + 5 * (p.sum() - p)
    factors += u**2 * (0.5 * skewness**2 / effective + 30 * e + 140 * e.mean())

    low = coefficients[: 16 * dimension]
    low = low / np.linalg.norm(low, axis=0)
    root = linalg.inv(basis.T) @ np.diag(np.exp(log_variance / 2)) @ linalg.sqrtm(low.T @ low)
    return root @ np.diag(factors) @ root.T / steps


@pytest.mark.parametrize(
    ("generator", "steps", "confidence"),
    [
        (var(0, 1), 37, 0.95),
        (var(0.9, 4, cross_correlation=0.5), 1024, 0.8),
        (var(-0.5, 2, shocks="skewed"), 1025, 0.95),
        (BUSY_TANDEM, 2003, 0.99),
    ],
)
def test_it_matches_the_formula_written_out(generator, steps, confidence):
    data = generator.simulate(steps, 1).series()
    region = harness.estimate(data, "auto", confidence=confidence)
    np.testing.assert_allclose(region.center, data.mean(axis=0))
    np.testing.assert_allclose(region.covariance, naive_covariance(data, confidence), rtol=1e-6)
    assert region.df == min(256, steps - 1)


def test_batches_share_out_every_step():
    batches = equal_batches(np.array([[1.0, 10, 100, 1000, 10_000]]), 2)
    np.testing.assert_allclose(batches * math.sqrt(2.5), [[61, 11_050]])


@pytest.mark.parametrize(
    "spectrum",
    [
        lambda k: np.ones(len(k)),
        lambda k: 1 / (1 + (k / 30) ** 2),
        lambda k: 0.1 + 0.9 / (1 + (k / 30) ** 2),
        lambda k: np.where(k == 150, 1e4, 1),
    ],
    ids=["white", "AR(1)", "ARMA(1, 1)", "season"],
)
def test_the_posterior_finds_a_known_spectrum_at_zero(spectrum):
    shapes = candidate_shapes(512, 256)
    powers = spectrum(np.arange(1, 257))
    (mean,), (variance,) = log_variance_posterior(np.sqrt([powers / powers.sum()]), shapes)
    assert abs(mean + math.log(powers.sum())) < math.sqrt(variance) < 0.5


@pytest.mark.parametrize("steps", [61, 3001])
def test_it_is_free_of_units_sign_and_order(steps):
    data = BUSY_TANDEM.simulate(steps, 1, warmup=1000).series()
    units, order = np.array([1e-150, -1e150, -3]), [2, 0, 1]
    plain, changed = harness.estimate(data, "auto"), harness.estimate((data * units)[:, order], "auto")
    np.testing.assert_allclose(changed.half_widths, (plain.half_widths * abs(units))[order], rtol=1e-7)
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


def test_regions_are_nested_in_the_level():
    for seed in range(10):
        output = BUSY_TANDEM.simulate(2000, seed)
        estimates = [auto(output, confidence=level) for level in (0.5, 0.8, 0.95, 0.951, 0.999)]
        for inner, outer in itertools.pairwise(estimates):
            assert outer.df == inner.df
            assert linalg.eigvalsh(outer.covariance, inner.covariance).min() > 1


@pytest.mark.parametrize(
    ("generator", "steps", "warmup", "options"),
    [
        (var(0, 1), 50, 0, {}),
        (var(0.99, 2), 2000, 0, {}),
        (var(0.9, 10), 1500, 0, {}),
        (var(0.9, 3), 1000, 0, {"confidence": 0.8}),
        (create("tandem", loads=[0.75, 0.75]), 2000, 1000, {}),
        (create("tandem", loads=[0.75, 0.75]), 2000, 1000, {"region": "bonferroni"}),
    ],
)
def test_coverage_is_near_the_level(generator, steps, warmup, options):
    replications, level = 600, options.get("confidence", 0.95)
    found = regions(generator, steps, replications, warmup=warmup, **options)
    coverage = np.mean([region.contains(generator.true_mean) for region in found])
    assert abs(coverage - level) < 3.5 * math.sqrt(level * (1 - level) / replications)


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


def test_a_short_run_is_warned_of_with_a_length_that_ends_most_warnings():
    short = regions(BUSY_TANDEM, 2000, 50, warmup=5000)
    for region in short:
        assert region.warning_codes == ["short_run"]
        assert f"{region.details['length_needed']:,}" in region.warnings[0]
    needed = int(np.median([region.details["length_needed"] for region in short]))
    assert np.mean([bool(region.warnings) for region in regions(BUSY_TANDEM, needed, 40, warmup=5000)]) < 0.5


def test_a_long_enough_run_is_not_warned_of():
    for region in regions(var(0.7, 4), 5000, 100):
        assert not region.warnings
        assert "length_needed" not in region.details


@pytest.mark.parametrize(
    "data",
    [np.arange(5000.0), np.random.default_rng(1).normal(size=5000).cumsum(), np.arange(5003) == 5002],
    ids=["trend", "random walk", "one event in the last row"],
)
def test_a_run_that_says_little_of_a_mean_is_warned_of(data):
    assert auto(Output(data), confidence=0.95).details["length_needed"] > len(data)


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
        auto(Output(data), confidence=0.95)
    assert raised.value.status == status
