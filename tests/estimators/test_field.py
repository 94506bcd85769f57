"""Skart and Heidelberger and Welch's method, against their formulas, published figures and plug-in selves."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import generators
import harness
from generators.support.digest import built_in_digest
from harness.engine.plan import code_digest
from harness.estimators import skart as skart_module
from harness.estimators.heidelberger_welch import variance_of_mean
from harness.estimators.skart import adjusted_limits, fixed_length_interval, sequential_interval
from harness.procedures.procedure import Procedure

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

QUEUE = {"type": "mm1", "load": 0.6, "measures": ["delay"]}
FORMS = [("skart", {}), ("skart", {"precision": 0.1}), ("heidelberger_welch", {})]


def skart(run: harness.Run, confidence, precision=None):
    values = np.empty(0)

    def first(steps):
        nonlocal values
        values = np.append(values, run.draw(steps - len(values)))
        return values

    return sequential_interval(first, confidence, precision, absolute=False)


def n_skart(x: np.ndarray, confidence):
    return fixed_length_interval(x, confidence)


def heidelberger_welch(x: np.ndarray):
    return x.mean(), *variance_of_mean(x)


def test_skarts_limits_are_willinks_on_the_spaced_means():
    means = signal.lfilter([1], [1, -0.3], np.random.default_rng(1).exponential(size=200))
    spaced, errors = means[1::3], means - means.mean()
    f = np.correlate(errors, errors, "full")[200] / (200 * means.var())
    g, t = stats.skew(spaced, bias=False) / (6 * math.sqrt(67)), stats.t.ppf([0.95, 0.05], 66)
    error = math.sqrt((1 + f) / (1 - f) * spaced.var(ddof=1) / 200)
    expected = means.mean() - (np.cbrt(1 + 6 * g * (t - g)) - 1) / (2 * g) * error
    assert_allclose(adjusted_limits(means, 2, 0.9), [*expected, means.mean()])


@pytest.mark.slow
def test_skart_has_the_published_run_length_on_the_autoregression():
    model, rng, rows = generators.create("varma", ar=[0.995], mean=100, start=0), np.random.default_rng(2), []
    for _ in range(250):
        stream = model.start(rng)
        run = harness.Run(lambda steps, stream=stream: stream.draw(steps).sums, model.names)
        interval = skart(run, 0.95, 0.0375)
        assert (
            max(interval.high - interval.estimate, interval.estimate - interval.low)
            <= 0.0375 * interval.estimate
        )
        rows.append((run.steps, interval.low <= 100 <= interval.high))
    (steps, coverage), errors = np.mean(rows, axis=0), stats.sem(rows)
    assert abs(steps - 21_947) < 0.05 * 21_947 + 2 * errors[0]
    assert abs(coverage - 0.95) < 3 * math.sqrt(0.95 * 0.05 / 250)


@pytest.mark.parametrize("steps", [1280, 2047, 20_000])
def test_n_skart_covers_white_noise_whatever_is_left_over(steps):
    intervals = [n_skart(x, 0.9) for x in np.random.default_rng(3).normal(size=(200, steps))]
    assert abs(np.mean([each.low <= 0 <= each.high for each in intervals]) - 0.9) < 3.5 * math.sqrt(
        0.09 / 200
    )


def test_n_skart_deletes_a_transient_and_warns_when_the_data_run_out():
    output = generators.create("varma", ar=[0.995], mean=100, start=0).simulate(100_000, 4)
    long, short = (harness.estimate(part, "skart") for part in (output, output[:1500]))
    assert (list(long.warning_codes), list(short.warning_codes)) == ([], ["short_run"])
    (deleted,) = long.details["deleted"]
    assert deleted > 200  # the time in which the start fades by the factor e
    assert_allclose(long.center, output[deleted:].ratio())


def test_heidelberger_welch_is_a_regression_on_the_log_periodogram():
    x = signal.lfilter([1], [1, -0.9], np.random.default_rng(5).normal(size=4803))
    frequencies, power = signal.periodogram(x[3:].reshape(150, 32).mean(axis=1), return_onesided=False)
    middles, pairs = (each[1:51].reshape(25, 2).mean(axis=1) for each in (frequencies, power))
    fit, inverse = np.polyfit(middles, np.log(pairs) + 0.27, 2, cov="unscaled")
    center, variance, df = heidelberger_welch(x)
    assert_allclose([center, variance], [x.mean(), math.exp(fit[2] - 0.645 * inverse[2, 2] / 2) / 150])
    assert round(df) == 7


def test_heidelberger_welch_has_no_bias_on_white_noise():
    variances = [1000 * heidelberger_welch(x)[1] for x in np.random.default_rng(6).normal(size=(2000, 1000))]
    assert abs(np.mean(variances) - 1) < 4 * stats.sem(variances)


@pytest.mark.parametrize(
    ("form", "function"), [*zip(FORMS, [n_skart, skart, heidelberger_welch], strict=True)]
)
def test_each_measure_gets_the_plug_ins_interval_at_bonferronis_level(form, function):
    name, options = form
    output = generators.create(**QUEUE | {"measures": ["delay", "time_in_system"]}).simulate(60_000, 7)
    box = harness.estimate(output, name, confidence=0.9, **options)
    alone = [harness.estimate(x, function, confidence=0.95, **options) for x in output.sums.T]
    assert_allclose(box.intervals, [each.intervals[0] for each in alone])
    assert box.observations == max(each.observations for each in alone)


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_a_time_average_keeps_its_weights(name, options):
    output = generators.create("mm1", load=0.6, arrival_rate=9, measures=["utilization"]).simulate(60_000, 8)
    region = harness.estimate(output, name, **options)
    assert abs(region.center[0] - 0.6) < 2 * region.half_widths[0] < 0.13


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_bad_data_get_a_status(name, options):
    x = np.random.default_rng(9).normal(5, size=3000)
    cases = {"not_finite": np.where(np.arange(3000) == 41, np.nan, x), "too_few_observations": x[:99]}
    for status, data in (cases | {"constant_measure": np.ones(3000)}).items():
        with pytest.raises(harness.NoRegion) as caught:
            harness.estimate(data, name, **options)
        # One that draws its own data asks for more.
        assert caught.value.status == ("not_converged" if options and status != "not_finite" else status)


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_units_change_nothing(name, options):
    x = generators.create(**QUEUE).simulate(60_000, 11).sums
    for unit in 1e-200, 1e200:
        region = harness.estimate(x * unit, name, **options)
        assert_allclose(region.intervals / unit, harness.estimate(x, name, **options).intervals)


def test_a_rare_event_between_the_spaced_batches_still_gives_a_width():
    assert harness.estimate(1.0 * (np.arange(9000) == 8000), "skart").half_widths[0] > 1e-5


def test_a_mean_of_zero_needs_an_absolute_precision():
    x = np.random.default_rng(10).normal(size=50_000)
    assert harness.estimate(x, "skart", precision=0.03, absolute=True).half_widths[0] <= 0.03
    with pytest.raises(harness.NoRegion, match="cap of 20,000"):
        harness.estimate(x, "skart", precision=0.03, max_observations=20_000)


def test_a_design_chooses_between_skart_and_n_skart():
    def steps(estimator, **more):
        design = {"generator": QUEUE, "estimators": [estimator], **more}
        return harness.replay(design, replication=0).regions["skart"].observations

    assert steps("skart", run_length=3333) == 3333
    assert steps("skart") == steps({"type": "skart", "precision": None}, run_length=3333) != 3333


@pytest.mark.parametrize("options", [{}, {"precision": 0.1}])
def test_skarts_code_keys_its_rows(options, monkeypatch):
    model = generators.create(**QUEUE)
    procedure = Procedure("skart", options, model.names)
    monkeypatch.setattr("harness.engine.plan.built_in_digest", built_in_digest.__wrapped__)
    before = code_digest(model, procedure)
    monkeypatch.setattr(skart_module, "MOST_BATCHES", 512)
    assert code_digest(model, procedure) != before


@pytest.mark.slow
def test_a_copy_of_the_released_fquest_still_works_as_a_plug_in(root):
    x, targets = np.random.default_rng(12).normal(size=2000), {"median": "quantile(x1, 0.5)"}
    copied = harness.estimate(x, f"{root}/tests/data/examples/2fb746c/fquest.py:fquest", targets=targets)
    assert_allclose(copied.intervals, harness.estimate(x, "fquest", targets=targets).intervals)
