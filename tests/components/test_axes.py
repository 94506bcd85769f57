"""Width rules, lugsail, repair, pooling and critical values, on each estimator that offers them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harness
from generators import Output
from harness.components.runs import join_runs
from harness.regions.estimate import NoRegion, Status

WINDOWS = ["bartlett", "tukey", "parzen", "quadratic_spectral"]
WITH_WIDTH = ["bbm", "mbm", "obm", "lugsail", "area", "batch_ratio", *WINDOWS]
OF_A_SERIES = {
    **{name: {"batch_size": 10} for name in WITH_WIDTH if name != "batch_ratio"},
    "spectral": {"m": 8},
    "cosine": {"v": 15},
    "autoregressive": {"order": 2},
    "initial_sequence": {},
}


def as_runs(arrays):
    return join_runs([Output(each) for each in arrays])


def batch_means(data, size):
    return data[: len(data) // size * size].reshape(-1, size, data.shape[1]).mean(axis=1)


def bartlett_sum(data, width):
    lags = np.abs(np.arange(len(data)) - np.arange(len(data))[:, None])
    return data.T @ (1 - lags / width).clip(0) @ data


@pytest.mark.parametrize("method", WITH_WIDTH)
@pytest.mark.parametrize(
    ("rule", "steps", "width"), [("sqrt", 1023, 31), ("cube_root", 1000, 10), ("cube_root", 999, 9)]
)
def test_a_rule_gives_the_region_of_its_number(region_of, correlated, method, rule, steps, width):
    by_rule, by_number = (region_of(correlated(steps), method, batch_size=each) for each in (rule, width))
    assert np.all(np.equal(by_rule.details["batch_size"], width))
    assert_allclose(by_rule.intervals, by_number.intervals)


@pytest.mark.parametrize("method", ["mbm", "obm", *WINDOWS])
def test_lugsail_combines_two_widths(region_of, correlated, method):
    data, narrow = correlated(4000, 2), 25 / 3 if method in WINDOWS else 8
    wide, small = (region_of(data, method, batch_size=width).covariance for width in (25, narrow))
    corrected = region_of(data, method, batch_size=25, lugsail={"r": 3, "c": 0.4})
    assert_allclose(corrected.covariance, (wide - 0.4 * small) / 0.6)


@pytest.mark.parametrize("method", ["mbm", "obm", "bartlett"])
@pytest.mark.sweep(quick=lambda method: method == "obm")
def test_lugsail_degrees_of_freedom_match_the_variance(region_of, method):
    rng, options = np.random.default_rng(3), {"batch_size": 12, "lugsail": {"r": 2, "c": 0.3}}
    regions = [region_of(rng.normal(size=1200), method, **options) for _ in range(500)]
    variance = np.var([region.long_run_covariance.item() for region in regions], ddof=1)
    assert variance == pytest.approx(2 / regions[0].df, rel=4 * np.sqrt(2.4 / 500))


@pytest.mark.parametrize("method", ["mbm", "obm", "bartlett", "parzen"])
def test_each_repair_of_an_indefinite_matrix(region_of, correlated, method):
    data = correlated(400, 3, persistence=0)
    data[:, 1] = (
        np.sin(np.arange(400) * 2 * np.pi / 38) + 0.05 * data[:, 1]
    )  # its lugsail variance is negative
    options = {"batch_size": 40, "lugsail": {"r": 4, "c": 0.8}}
    plain, small = (region_of(data, method, batch_size=size) for size in (40, 10))
    raw = (plain.covariance - 0.8 * small.covariance).diagonal() / 0.2
    assert raw[1] < 0

    fallback = region_of(data, method, **options)
    assert fallback.warning_codes == ["fallback"] and fallback.df == plain.df
    assert_allclose(fallback.covariance, plain.covariance)

    nearest = region_of(data, method, **options, repair="nearest", critical="chi_square")
    assert nearest.warning_codes == ["repaired"] and np.linalg.eigvalsh(nearest.correlation)[0] > 0
    assert_allclose(nearest.covariance.diagonal(), np.where(raw > 0, raw, plain.covariance.diagonal()))

    with pytest.raises(NoRegion) as caught:
        region_of(data, method, **options, repair="none", region="bonferroni")
    assert caught.value.status is Status.NOT_POSITIVE_DEFINITE


@pytest.mark.parametrize("method", OF_A_SERIES)
def test_averaged_is_the_mean_of_the_runs_own_covariances(region_of, correlated, method):
    runs = [correlated(600, 2, seed=seed) + seed for seed in range(3)]
    own = [region_of(run, method, **OF_A_SERIES[method]) for run in runs]
    region = region_of(as_runs(runs), method, pool="averaged", **OF_A_SERIES[method])
    assert_allclose(region.center, np.vstack(runs).mean(axis=0))
    assert_allclose(region.long_run_covariance, np.mean([each.long_run_covariance for each in own], axis=0))


@pytest.mark.parametrize("method", OF_A_SERIES)
@pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "automatic"])
def test_replicated_runs_that_disagree_widen_the_region_in_any_order(region_of, correlated, method, fixed):
    options = OF_A_SERIES[method] if fixed else {}
    runs = [correlated(steps, 2, seed=steps) + shift for steps, shift in ((605, 0), (487, 3), (733, -2))]
    region = region_of(as_runs(runs), method, **options)
    assert (
        region.half_widths > region_of(as_runs(runs), method, pool="averaged", **options).half_widths
    ).all()
    # No batch or lag crosses from one run to the next.
    assert_allclose(
        region_of(as_runs(runs[::-1]), method, **options).covariance, region.covariance, rtol=1e-7
    )


def test_replicated_batch_means_and_lag_sums_follow_plain_loops(region_of, correlated):
    runs = [correlated(steps, 2, seed=steps) + steps / 100 for steps in (105, 87, 133)]
    means, center = np.vstack([batch_means(run, 10) for run in runs]), np.vstack(runs).mean(axis=0)
    region = region_of(as_runs(runs), "mbm", batch_size=10)
    assert_allclose(region.long_run_covariance, 10 * np.cov(means.T))
    assert region.df == len(means) - 1
    sums = sum(bartlett_sum(run - center, 10) for run in runs)
    assert_allclose(region_of(as_runs(runs), "bartlett", bandwidth=10).long_run_covariance, sums / 325)


@pytest.mark.parametrize("pool", ["replicated", "averaged"])
@pytest.mark.parametrize(
    ("method", "options"),
    [("mbm", {"batches": 2}), ("bbm", {"batch_size": 10}), ("area", {"batches": 1}), ("spectral", {"m": 1})],
)
@pytest.mark.sweep(quick=lambda method: method in ("mbm", "spectral"))
def test_pooled_degrees_of_freedom_are_exact_on_white_noise(region_of, method, options, pool):
    rng = np.random.default_rng(4)
    regions = [
        region_of(as_runs(rng.normal(size=(3, 20, 1))), method, pool=pool, **options) for _ in range(300)
    ]
    df = float(np.min(regions[0].df))
    assert (
        stats.kstest([df * each.long_run_covariance.item() for each in regions], stats.chi2(df).cdf).pvalue
        > 1e-3
    )


def test_compounds_and_warm_up_keep_the_runs_apart(region_of, correlated):
    runs = [correlated(107, 2, seed=seed) for seed in range(3)]
    region = region_of(as_runs(runs), "mbm", batch_size=10, warmup=4, compounds=[[1, -1]])
    by_hand = region_of(as_runs([run[4:] @ [1, -1] for run in runs]), "mbm", batch_size=10)
    assert_allclose(region.intervals, by_hand.intervals)


def test_no_cycle_crosses_from_one_run_to_the_next(region_of, correlated):
    runs = [Output(correlated(100, 1, seed=seed), None, np.arange(0, 100, 7)) for seed in range(2)]
    cycles = np.vstack([batch_means(run.sums, 7) for run in runs])
    region = region_of(join_runs(runs), "regenerative")
    assert region.cycles == 28
    assert_allclose([region.center[0], region.covariance.item()], [cycles.mean(), cycles.var(ddof=1) / 28])


@pytest.mark.parametrize("method", ["bbm", "mbm", "s20", "batch_ratio", "replications", "area", "parzen"])
def test_chi_square_changes_only_the_critical_value(region_of, correlated, method):
    usual, large = (region_of(correlated(), method, critical=each) for each in ("f", "chi_square"))
    radius = stats.norm.isf(0.05 / 6) if method == "bbm" else np.sqrt(stats.chi2.ppf(0.95, 3))
    assert_allclose(large.half_widths, radius * usual.standard_errors)


def test_a_plug_in_keeps_an_option_of_its_own_named_critical(correlated):
    def open_options(output, **options):
        return output.ratio(), np.eye(1) * options["critical"], 10

    assert harness.estimate(correlated(50, 1), open_options, critical=4.0).standard_errors[0] == 2


@pytest.mark.parametrize(
    ("estimator", "cure"),
    [
        ({"type": "mbm", "critical": "fixed_b"}, "lag windows: bartlett"),
        ({"type": "stratified", "proportions": [0.5, 0.5], "critical": "fixed_b"}, "student"),
        ({"type": "parzen", "critical": "fixed_b", "region": "max_t"}, "sidak"),
        ({"type": "spectral", "lugsail": {"r": 2}}, "use one of: mbm, obm"),
        ({"type": "bbm", "repair": "nearest"}, "use one of: mbm"),
        ({"type": "replications", "pool": "averaged"}, "no option 'pool'"),
        ({"type": "mbm", "lugsail": {"c": 1}}, "less than 1"),
        ({"type": "mbm", "batch_size": "sqr"}, "sqrt"),
        ({"type": "area", "batch_size": 1}, "at least 2"),
        ({"type": "initial_sequence", "batch_size": 5}, "form: correlation"),
        (
            {"type": "mbm", "stop": {"rule": "effective_sample_size", "precision": 0.1, "absolute": True}},
            "no units",
        ),
    ],
)
def test_a_pairing_that_makes_no_sense_is_refused_before_any_work(run, small, tmp_path, estimator, cure):
    with pytest.raises(harness.InputError, match=cure):
        run(small(estimators=[estimator]))
    assert not (tmp_path / "out").exists()
