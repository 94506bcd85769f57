"""Every estimator with every option: the same at every entry point, never ignored, and true to theory."""

import json
import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import generators
import harness
from generators import Output
from generators.core.parameters import ParameterError, keys_of
from harness.estimators.registry import ESTIMATORS, find_method
from harness.procedures.procedure import Procedure
from harness.procedures.settings import Settings, Stop

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")

MODEL = {"type": "priority", "load": 0.5, "measures": ["time_in_system_1", "time_in_system_2"]}
REQUIRED = {
    "stratified": {"proportions": [0.5, 0.5]},
    "oracle": {"long_run_covariance": [[9, 2], [2, 30]]},
    "fquest": {"targets": {f"q{p}": f"quantile(time_in_system_2, 0.{p})" for p in (5, 8)}},
}
OF_LONG_RUNS = ("skart", "heidelberger_welch", "fquest")
OTHERS = [name for name in ESTIMATORS if name not in OF_LONG_RUNS]
# The sample for the quick tests: the default, batches, a lag window, cycles, and a method that draws.
KINDS = ("auto", "mbm", "parzen", "regenerative", "skart")
STOP = {"precision": 0.2}
# For each option, settings that differ from the default. They may bring another option along.
OWN = {
    "batch_size": [{"batch_size": 10}, {"batch_size": "cube_root"}],
    "bandwidth": [{"bandwidth": 7.5}, {"bandwidth": "sqrt"}],
    "batches": [{"batches": 15}],
    "lugsail": [{"lugsail": {"r": 2, "c": 0.5}}],
    "repair": [{"repair": "nearest"}],
    "pool": [{"pool": "averaged"}],
    "critical": [{"critical": each} for each in ("fixed_b", "student")],
    "form": [{"form": each} for each in ("mean_of_ratios", "ratio_of_sums", "correlation")],
    "correction": [{"correction": "jackknife"}, {"correction": "tin"}],
    "m": [{"m": 7}, {"m": "auto"}],
    "v": [{"v": 9}, {"v": "auto"}],
    "r": [{"r": 2}],
    "order": [{"order": 2}],
    "criterion": [{"criterion": "bic"}],
    "convention": [{"convention": "seila"}],
    "cycles": [{"cycles": 100}],
    "batch_time": [{"batch_time": 90}],
    "by": [{"by": "time"}],
    "every": [{"every": 2}],
    "runs": [{"runs": 6}],
    "over": [{"over": "cycles"}],
    "variant": [{"variant": "multinomial"}],
    "variance": [{"variant": "multinomial", "variance": "paper"}],
    "report": [{"report": "strata"}, {"report": "overall"}],
    "precision": [{"precision": None}, {"precision": 0.5}],
    "absolute": [{"precision": 0.5, "absolute": True}],
    "quantile": [],  # the targets give it
    "proportions": [{"proportions": [0.3, 0.7]}],
    "long_run_covariance": [{"long_run_covariance": [[4, 0], [0, 4]]}],
}
COMMON = {
    "confidence": [{"confidence": 0.8}],
    "region": [{"region": each} for each in ("roy_bose", "sidak", "max_t", "individual")],
    "critical": [{"critical": "chi_square"}],
    "measures": [{"measures": ["time_in_system_2"]}],
    "compounds": [{"compounds": [[1, -1]]}, {"compounds": [[1, 2]], "region": "roy_bose"}],
    "targets": [
        {"targets": {"ratio": "mean(time_in_system_1) / mean(time_in_system_2)"}},
        {"targets": {"q": "quantile(time_in_system_1, 0.7)", "late": "probability(time_in_system_2 > 2)"}},
    ],
    "max_observations": [{"max_observations": 300, "precision": None}],
    "warmup": [{"warmup": 60}, {"warmup": "auto"}],
    "stop": [{"stop": STOP}, {"stop": STOP, "warmup": 60}],
}
OF_A_STOP = {
    "precision": 0.1,
    "rule": "effective_sample_size",
    "absolute": True,
    "safe": True,
    "every": 170,
    "min_cycles": 900,
    "min_observations": 2100,
    "max_observations": 300,
}


def variants(name, names=tuple(MODEL["measures"])):
    """Those that the estimator accepts, the plainest first."""
    own = keys_of(find_method(name)[0].options_model)
    defaults = {key: field.default for key, field in find_method(name)[0].options_model.model_fields.items()}
    if name == "batch_ratio":
        defaults["form"] = "mean_of_ratios"
    tried = [
        {},
        *(each for key in own for each in OWN[key]),
        *(each for some in COMMON.values() for each in some),
    ]
    # These refuse such options at their first limits, as a plug-in does.
    idle = {"skart": {"region", "critical"}, "fquest": {"critical"}}.get(name, set())
    for changes in (each for each in tried if not idle & each.keys()):
        if not changes or any(defaults.get(key) != value for key, value in changes.items()):
            try:
                Procedure(name, options := REQUIRED.get(name, {}) | changes, names)
            except ParameterError:
                continue
            yield options


@cache
def tags_of(name):
    """All that the common options read of a method."""
    return Procedure(name, REQUIRED.get(name, {}), tuple(MODEL["measures"])).method.tags


def dealt(name, turn=0):
    """The variants to take through every entry point: a method's own, and its share of those that all have.

    The common options never reach a method, so those with the same tags divide them up. Every method
    meets every option in `test_an_option_changes_the_region_or_says_that_it_does_not`.
    """
    alike = [other for other in ESTIMATORS if tags_of(other) == tags_of(name)]
    common = [REQUIRED.get(name, {}) | each for some in COMMON.values() for each in some]
    return [
        options
        for options in variants(name)
        if options not in common or alike[(common.index(options) + turn) % len(alike)] == name
    ]


def limits(function, /, *arguments, **options):
    try:
        return function(*arguments, **options).intervals
    except harness.NoRegion as failure:
        return failure.status


def assert_same(first, second, options):
    assert isinstance(first, str) == isinstance(second, str), options
    assert first == second if isinstance(first, str) else np.allclose(first, second, rtol=1e-8, atol=0), (
        options
    )


def test_every_option_is_tried():
    assert {key for name in ESTIMATORS for key in keys_of(find_method(name)[0].options_model)} == set(OWN)
    assert set(keys_of(Settings)) == {*COMMON, "difference", "test_mean", "acceptable"}
    assert set(keys_of(Stop)) == set(OF_A_STOP)


def with_estimators(design, estimators):
    """Theory has no value for these targets, and their truth plays no part here."""
    truth = {name: {"value": 1, "se": 0.1} for each in estimators for name in each.get("targets", ())}
    return design | {"estimators": estimators} | ({"truth": truth} if truth else {})


def replayed(design, options, **more):
    again = harness.replay(with_estimators(design, [options]), replication=0, **more)
    (result,) = [*again.regions.values(), *again.errors.values()]
    return again.data, getattr(result, "intervals", None) if again.regions else result.status


def analyzed(cli, path, name, options, runs):
    options = dict(options)
    arguments = [
        f"--{key}={options.pop(key)}" for key in ("confidence", "warmup", "region") if key in options
    ]
    arguments += [f"--option={key}={json.dumps(value)}" for key, value in options.items()]
    arguments += [f"--weight={measure}={measure}_weight" for measure in MODEL["measures"]]
    arguments += ["--cycle=cycle_start"] * (runs == 1) + [
        "--totals",
        "--columns",
        ",".join(MODEL["measures"]),
    ]
    arguments += ["--option=over=batches"] * (name == "stratified" and "over" not in options)
    status, printed, errors = cli("analyze", path, "--json", "--method", name, *arguments)
    return (
        errors.partition("no region: ")[2].partition(":")[0]
        if status
        else np.array(json.loads(printed)["intervals"])
    )


@pytest.mark.parametrize("runs", [1, 3])
@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.usefixtures("no_table_files")
@pytest.mark.sweep(quick=lambda name: name in KINDS)
def test_every_entry_point_gives_the_same_region(name, runs, run, cli, tmp_path):
    tags = tags_of(name)
    design = {"generator": MODEL, "run_length": 1800 // runs, "replications": 1}
    design |= {"runs": runs} if runs > 1 else {}
    chosen = dealt(name, turn=runs)
    if name in ("bartlett", "tukey", "quadratic_spectral"):  # only the window's shape parts them from parzen
        chosen = chosen[::4]
    if name in OF_LONG_RUNS:  # they need long runs for a fine precision
        chosen = [each | {"stop": {"precision": 2}} if "stop" in each else each for each in chosen]
    if runs > 1:  # the options that treat several runs in their own way
        chosen = [each for each in chosen if each is chosen[0] or {"pool", "warmup", "batches"} & each.keys()]
        chosen = [each for each in chosen if not (tags.takes == "cycles" and "stop" in each)]
        if "one_run" in tags.needs:
            with pytest.raises(harness.InputError, match="end to end"):
                run(with_estimators(design, [{"type": name, **chosen[0]}]))
            return
    estimators = [{"type": name, "label": f"v{number}", **options} for number, options in enumerate(chosen)]
    rows = run(with_estimators(design, estimators)).replications
    for options, written, (_, row) in zip(chosen, estimators, rows.iterrows(), strict=True):
        data, expected = replayed(design, written, out=tmp_path / "data.csv")
        stored = row.filter(regex=r"^(low|high)_").dropna().to_numpy(float).reshape(2, -1).T
        assert_same(stored if row.status == "ok" else row.status, expected, options)
        assert_same(limits(harness.estimate, data, name, **options), expected, options)
        # The file has no clock, and no mark for a cycle that ends with its last row.
        needs = Procedure(name, options, data.names).method.tags.needs
        # The command hands options on unread, so each estimator takes half of them there.
        if row.name % 2 != len(name) % 2 and options is not chosen[0]:
            continue
        if "durations" not in needs and not ("regenerations" in needs and (runs > 1 or "stop" in options)):
            if "regenerations" in needs:
                marks = data.regenerations[data.regenerations < len(data)]
                expected = limits(
                    harness.estimate, Output(data.sums, data.weights, marks, data.names), name, **options
                )
            assert_same(analyzed(cli, tmp_path / "data.csv", name, options, runs), expected, options)


@pytest.mark.parametrize("kind", ["paired", "independent"])
@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "oracle"])
@pytest.mark.sweep(quick=lambda name: name in KINDS)
def test_compare_gives_a_designs_difference(name, kind):
    systems = {"type": "two_systems", "first": MODEL, "second": MODEL | {"load": 0.3}}
    for options in dealt(name, turn=len(kind)):
        if kind == "independent":
            refused = options.get("critical") == "fixed_b" or "precision" in options
        else:
            refused = name == "fquest"
        if refused or {"stop", "variance", "runs"} & options.keys():
            continue
        written = {"type": name, "difference": kind, **options}
        if "measures" in options:
            written["measures"] = [f"{side}.{options['measures'][0]}" for side in ("first", "second")]
        both, expected = replayed({"generator": systems, "run_length": 1200}, written)
        first, second = (
            Output(
                part.sums,
                part.weights,
                part.regenerations,
                MODEL["measures"],
                durations=part.durations,
                restarts=part.restarts,
            )
            for part in (both.select(both.names[:2]), both.select(both.names[2:]))
        )
        assert_same(
            limits(harness.compare, first, second, name, kind == "paired", **options), expected, options
        )


def outcome(data, name, options):
    """What a user sees: the limits or the refusal, and whether anything is said to have no effect."""
    try:
        region = harness.estimate(data, name, **options)
    except (harness.NoRegion, harness.InputError) as refusal:
        return str(refusal), False
    return (region.intervals.tolist(), region.log_volume), "unused_option" in region.warning_codes


@cache
def sample(runs, seed):
    """Output on which one option or another must matter: with a start to delete, or hardly a covariance."""
    output = generators.create(**MODEL).simulate(3600, seed)
    sums = output.sums + 30 * output.weights * (np.arange(3600) % (3600 // runs) < 20 * (seed % 2))[:, None]
    if seed > 7:  # a wave that a lag window's negative weights magnify
        wave = np.sin(np.arange(3600)[:, None] * (seed - 7) * [0.33, 0.35])
        sums = wave + 0.01 * np.random.default_rng(seed).normal(size=(3600, 2)) + 5 * output.weights
    restarts = None if runs == 1 else [0, 1100, 2400]
    return Output(
        sums,
        output.weights,
        output.regenerations,
        output.names,
        durations=output.durations,
        restarts=restarts,
    )


@pytest.mark.parametrize(("name", "runs"), [*product(ESTIMATORS, [1]), *product(OTHERS, [3])])
@pytest.mark.sweep(quick=lambda name: name in KINDS)
def test_an_option_changes_the_region_or_says_that_it_does_not(name, runs):
    plain, *others = variants(name)
    pairs = [(plain, options) for options in others]
    if (stopped := plain | {"stop": STOP}) in others:
        pairs += [(stopped, plain | {"stop": STOP | {key: value}}) for key, value in OF_A_STOP.items()]
    seen = cache(lambda seed, options: outcome(sample(runs, seed), name, json.loads(options)))
    seeds = [1, 8, 0, 9, *range(2, 8), *range(10, 16)]  # one of each kind first
    for before, after in pairs:
        if after.get("critical") == "chi_square" and name in ("oracle", "stratified"):
            continue  # it names what these do by default
        if (name, after.get("region")) == ("auto_each", "individual"):
            continue  # likewise
        results = ([seen(seed, json.dumps(each)) for each in (before, after)] for seed in seeds)
        assert any(new[1] or new[0] != old[0] for old, new in results), after


# Of a lag window: the integral of its weights over both signs.
AREAS = {"bartlett": 1, "tukey": 1, "parzen": 0.75, "quadratic_spectral": 1.25}
# With these, Student's interval is exact on normal white noise.
EXACT = {
    "mbm": [{"batch_size": 10}, {"batches": 4}],
    "bbm": [{"batch_size": 10}],
    "spectral": [{"m": 7}],
    "cosine": [{}, {"v": 9}],
    "area": [{"batch_size": 10}, {"batches": 4}],
    "autoregressive": [{"order": 0}],
    "replications": [{}, {"form": "mean_of_ratios"}],
    "batch_ratio": [{}, {"batch_size": 10}, {"correction": "jackknife"}, {"correction": "tin"}],
    "proportion": [{}, {"every": 2}, {"batches": 10}],
    "regenerative": [{}, {"cycles": 30}, {"correction": "jackknife"}],
    "stratified": [{"critical": "student", "proportions": [0.2] * 5, "report": "strata"}],
    "oracle": [{"long_run_covariance": np.eye(5).tolist()}],
}
LUGSAIL = {"r": 2, "c": 0.5}
FIXED = {
    **{name: [{"bandwidth": 6}, {"bandwidth": 6, "lugsail": LUGSAIL}] for name in AREAS},
    "obm": [{"batch_size": 12}, {"batch_size": 12, "lugsail": LUGSAIL}],
    "lugsail": [{"batch_size": 10, "r": 2}],
    "mbm": [{"batch_size": 10, "lugsail": LUGSAIL}],
}


def white_noise_cases():
    for name in OTHERS:
        pools = [{"pool": "averaged"}] * ("pool" in keys_of(find_method(name)[0].options_model))
        automatic = [{}] * (name not in REQUIRED and {} not in EXACT.get(name, []))
        for options in [*EXACT.get(name, []), *FIXED.get(name, []), *automatic]:
            for runs, pool in [(1, {}), (20, {}), *((20, each) for each in pools)]:
                yield pytest.param(name, options, pool, runs, id=f"{name} {options | pool} in {runs}"[:70])


def known_mean(name, options, steps, runs):
    """Of the long-run variance, where `runs` runs share a mean. None for a width from the data."""
    if options in EXACT.get(name, []) or (name in ("mbm", "lugsail") and options):
        return 1
    if not options:
        return None
    width = options.get("bandwidth") or options["batch_size"]

    def at(b):
        if name == "obm":
            return 1 if runs > 1 else (1 - (b - 1) / steps) * (1 - b / steps)
        return 1 - AREAS[name] * b / (steps * runs)

    return 2 * at(width) - at(width / 2) if "lugsail" in options else at(width)


@pytest.mark.parametrize(("name", "options", "pool", "runs"), list(white_noise_cases()))
@pytest.mark.sweep(quick=lambda name, runs: name in KINDS and runs > 1)
def test_white_noise_has_only_the_known_bias_and_exact_coverage(name, options, pool, runs):
    """Five independent measures in each of 60 samples give 300 independent estimates."""
    steps, rng, names = 1200 // runs, np.random.default_rng([runs, len(name)]), tuple("abcde")
    procedure = Procedure(name, options | pool | {"region": "individual", "confidence": 0.8}, names)
    marks = {"restarts": np.arange(runs) * steps} if runs > 1 else {}
    with warnings.catch_warnings(action="error"):
        regions = [
            procedure(Output(rng.normal(size=(1200, 5)), None, np.arange(0, 1201, 4), names, **marks))
            for _ in range(60)
        ]
    variances = np.concatenate([region.long_run_covariance.diagonal() for region in regions])
    expected = known_mean(name, options, steps, 1 if pool else runs)
    # A width that is taken from the data is a few steps, each of which costs 1 / n about the mean.
    allowance = 6 / (steps if pool else 1200) + 0.02 if expected is None else (6 / steps) ** 2
    assert variances.mean() == pytest.approx(expected or 1, abs=4 * stats.sem(variances) + allowance + 1e-12)
    if options in EXACT.get(name, []):
        covered = sum((np.abs(region.center) <= region.half_widths).sum() for region in regions)
        assert stats.binomtest(int(covered), 300, 0.8).pvalue > 1e-4


@pytest.mark.parametrize("runs", [511, 512, 600, 5000])
def test_auto_takes_any_number_of_runs(runs):
    data = np.random.default_rng(runs).normal(size=runs * 4)
    region = harness.estimate(Output(data, restarts=np.arange(runs) * 4))
    # It reads at least 256 coefficients, so its variance has a relative error of sqrt(2 / 256) at most.
    assert_allclose(region.long_run_covariance, 1, rtol=4 * (2 / 256) ** 0.5)


def test_an_averaged_window_has_the_width_of_one_run(correlated):
    runs = [correlated(100, 1, persistence=0.5, seed=seed) for seed in range(100)]
    # Andrews' rule for an AR(1): (1.5 n (2 phi / (1 - phi^2))^2)^(1/3) is 6.4 at n = 100.
    for name, key in (("bartlett", "bandwidth"), ("obm", "batch_size")):
        assert harness.estimate(runs, name, pool="averaged").details[key] in (5, 6, 7)


def test_overlapping_batches_say_when_they_are_too_wide():
    noise = np.random.default_rng(1).normal(size=100)
    assert "51% too low" in harness.estimate(noise, "obm", batch_size=30).warnings[0]


@pytest.mark.parametrize("name", ["mbm", "batch_ratio"])
def test_roy_bose_intervals_allow_for_every_compound_of_the_measures(name, correlated):
    data, row = correlated(2000, 4), np.array([1, -1, 2, 0])
    region = harness.estimate(data, name, batches=20, compounds=[row.tolist()], region="roy_bose")
    means = data.reshape(20, 100, 4).mean(axis=1) @ row
    assert_allclose(region.half_widths, stats.sem(means) * np.sqrt(19 * 4 / 16 * stats.f.ppf(0.95, 4, 16)))


def test_the_oracle_has_no_bias_for_an_independent_difference(run):
    system = {"type": "varma", "dimension": 2, "autocorrelation": 0.5}
    design = {
        "generator": {"type": "two_systems", "first": system, "second": system | {"autocorrelation": 0.1}},
        "estimators": [
            {"type": "oracle", "difference": kind, "label": kind} for kind in ("paired", "independent")
        ],
        "run_length": 200,
        "replications": 3,
    }
    assert run(design).summary.covariance_bias.tolist() == [0, 0]


def test_runs_that_are_joined_or_miscounted_are_pointed_out(correlated):
    chains = [correlated(200, 1, seed=seed) for seed in range(4)]
    assert harness.estimate(chains, "batch_ratio").warning_codes == ["joined_runs"]
    assert "the data mark 4 runs" in harness.estimate(chains, "replications", runs=20).warnings[0]


def test_andrews_names_the_default_bandwidth(correlated):
    assert_allclose(
        *(
            harness.estimate(correlated(), "parzen", **each).intervals
            for each in ({}, {"bandwidth": "andrews"})
        )
    )
