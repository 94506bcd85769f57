import tracemalloc
from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import generators
import harness
from generators import Output
from harness.procedures.feed import SamplePath, piece_sizes
from harness.procedures.outcome import outcomes_on_path
from harness.procedures.procedure import Procedure
from harness.procedures.stopping import checkpoints

MODELS = {
    "mm1": ({"type": "mm1", "load": 0.5}, 0.3, 20),
    "priority": ({"type": "priority", "load": 0.5}, 0.2, 10),
    "tandem": ({"type": "tandem", "loads": [0.4, 0.4]}, 0.3, 30),
    "inventory": ({"type": "inventory", "demand": 18}, 0.05, 5),
    "central_server": ({"type": "central_server"}, 0.1, 10),
}


def naive_stop(output, precision, rule, min_cycles, *, absolute=False, lost_df=1, matrix=None, safe=False):
    """Section 3 of Chen and Chen, one cycle at a time, at 90%."""
    edges, d = output.regenerations, output.dimension
    matrix = np.eye(d) if matrix is None else np.array(matrix)
    sums, weights, ended = np.zeros((3, len(edges), d))
    step_weights, stage = output.full_weights(), "bonferroni"
    for n in range(1, len(edges)):
        sums[n - 1] = output.sums[edges[n - 1] : edges[n]].sum(axis=0)
        weights[n - 1] = step_weights[edges[n - 1] : edges[n]].sum(axis=0)
        x, w = sums[:n], weights[:n]
        with np.errstate(all="ignore"):
            ratio = x.sum(axis=0) / w.sum(axis=0)
        ended[n - 1] = x[-1] - ratio * w[-1]
        if n < max(min_cycles, d + 1) or not w.sum(axis=0).all():
            continue
        df = n - lost_df
        if safe:
            squares = np.square(ended[:n])
            df = min(df, np.floor(2 * (squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0)).min()) / 4)
            if df < 3:
                continue
        residuals = (x - ratio * w) / w.mean(axis=0) @ matrix.T
        covariance = residuals.T @ residuals / (n - lost_df) / n
        allowed = precision * (1 if absolute else np.abs(matrix @ ratio))
        errors = np.sqrt(covariance.diagonal())
        if stage == "bonferroni" and (errors * special.stdtrit(df, 1 - 0.05 / len(matrix)) <= allowed).all():
            stage = "roy_bose"
            if rule == "bonferroni":
                return n, matrix @ ratio, covariance
        if stage == "roy_bose":
            critical = np.sqrt(df * d / (df - d + 1) * special.fdtri(d, df - d + 1, 0.9))
            if (errors * critical <= allowed).all():
                return n, matrix @ ratio, covariance
    raise AssertionError("the run is too short")


def run_to_precision(pieces, procedures):
    return outcomes_on_path(SamplePath(lambda: ([piece] for piece in pieces)), procedures)


def stopped(output, **options):
    return harness.estimate(output, "regenerative", 0.9, **{"region": "bonferroni", **options})


@pytest.mark.parametrize("rule", ["bonferroni", "roy_bose"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_stop_is_the_naive_loops(model, rule, seed):
    parameters, precision, first = MODELS[model]
    output = generators.create(**parameters).simulate(30_000, seed)
    cycles, center, covariance = naive_stop(output, precision, rule, first)
    region = stopped(output, stop={"precision": precision, "rule": rule, "min_cycles": first})
    assert region.cycles == cycles
    assert region.observations == output.regenerations[cycles] - output.regenerations[0]
    assert_allclose(region.center, center, rtol=1e-11)
    assert_allclose(region.covariance, covariance, rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "stop", "naive"),
    [
        ({}, {"absolute": True, "precision": 0.12}, {"absolute": True}),
        ({"convention": "seila"}, {"precision": 0.3}, {"lost_df": 0}),
        ({}, {"precision": 0.3, "safe": True}, {"safe": True}),
        ({"compounds": [[1, 0, 1], [0, 1, 2]]}, {"precision": 0.25}, {"matrix": [[1, 0, 1], [0, 1, 2]]}),
    ],
)
def test_each_variant_stops_with_the_naive_loop(options, stop, naive):
    output = generators.create("mm1", load=0.5).simulate(20_000, 3)
    cycles, center, _ = naive_stop(output, stop["precision"], "roy_bose", 50, **naive)
    region = stopped(output, stop={**stop, "rule": "roy_bose", "min_cycles": 50}, **options)
    assert region.cycles == cycles
    assert_allclose(region.center, center)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 700), min_size=1, max_size=6), st.integers(0, 1000))
def test_the_stop_does_not_depend_on_the_pieces(sizes, seed):
    output = generators.create("mm1", load=0.5).simulate(20_000, seed)
    options = {"stop": {"precision": 0.4, "min_cycles": 20}, "confidence": 0.9, "region": "bonferroni"}
    edges = np.cumsum([0, *sizes, 20_000])
    pieces = [output[start:stop] for start, stop in pairwise(edges)]
    region = run_to_precision(pieces, [Procedure("regenerative", options, output.names)])[0].result
    assert region.cycles == stopped(output, stop=options["stop"]).cycles


def test_one_pass_serves_every_precision_and_rule():
    output = generators.create("mm1", load=0.5).simulate(60_000, 4)
    stops = [{"precision": p, "rule": rule} for p in (0.3, 0.1) for rule in ("bonferroni", "roy_bose")]
    estimators = [
        Procedure("regenerative", {"stop": stop, "confidence": 0.9}, output.names) for stop in stops
    ]
    together = run_to_precision([output], estimators)
    assert [each.result.cycles for each in together] == [stopped(output, stop=stop).cycles for stop in stops]


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_and_offset_do_not_move_the_stop(scale, offset):
    output = generators.create("mm1", load=0.5).simulate(60_000, 5)
    moved = Output(output.sums * scale + offset * output.weights, output.weights, output.regenerations)
    plain = stopped(output, stop={"precision": 0.05, "absolute": True})
    region = stopped(moved, stop={"precision": 0.05 * scale, "absolute": True})
    assert region.cycles == plain.cycles
    assert_allclose(region.half_widths / scale, plain.half_widths, rtol=1e-5)


@pytest.mark.parametrize("every", [5, 10**9], ids=["a mean of zero", "cycles that never end"])
def test_the_cap_ends_a_run_that_cannot_converge(every):
    noise = np.random.default_rng(1).normal(size=20_000)
    output = Output(noise, regenerations=np.arange(0, 20_000, every), names=["drift"])
    with pytest.raises(harness.NoRegion, match=r"drift.*cap of 5,000") as failure:
        stopped(output, stop={"precision": 0.01, "max_observations": 5000})
    assert failure.value.status == "not_converged"


def test_a_nan_ends_the_run_and_is_located():
    output = generators.create("mm1", load=0.5).simulate(5000, 1)
    output.sums[3000, 1] = np.nan
    with pytest.raises(harness.NoRegion, match="'queue_length' is nan in row 3001"):
        stopped(output, stop={"precision": 0.01})


@pytest.mark.parametrize("method", ["regenerative", "mbm"])
def test_memory_does_not_grow_with_the_run(method, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", 2**14)
    model = generators.create("mm1", load=0.5)

    def peak(pieces):
        stream = model.start(np.random.default_rng(1))
        estimator = Procedure(method, {"stop": {"precision": 1e-6}}, model.names)
        tracemalloc.start()
        outcome = run_to_precision(map(stream.draw, islice(piece_sizes(), pieces)), [estimator])[0]
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert outcome.result.status == "not_converged"
        return most

    peak(15)
    assert peak(200) < 1.5 * peak(20)


@pytest.mark.parametrize("most_values", [2**21, 2**9])
def test_other_estimators_stop_at_the_first_precise_checkpoint(most_values, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_VALUES", most_values)
    output = generators.create("varma", dimension=2, autocorrelation=0.5, mean=[1, 2]).simulate(100_000, 1)
    region = harness.estimate(output, "s20", region="bonferroni", stop={"precision": 0.03})
    assert (region.half_widths <= 0.03 * region.center).all()
    assert_allclose(region.center, output[: region.observations].ratio(), rtol=1e-12)
    steps = 1000
    while not (
        (each := harness.estimate(output[:steps], "s20", region="bonferroni")).half_widths
        <= 0.03 * each.center
    ).all():
        steps = int(np.ceil(1.25 * steps))
    assert region.observations == pytest.approx(steps, rel=0 if most_values > 2**20 else 0.01)


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
def test_a_stop_waits_until_the_run_has_doubled_since_the_last_warning():
    output = generators.create("mm1", load=0.8, measures=["delay"]).simulate(300_000, 1)
    steps, estimator = 1000, Procedure("auto", {}, output.names)
    stop = harness.estimate(output, stop={"precision": 100}).observations
    warned = []
    while steps <= stop:
        warned += [steps] * bool(estimator(output[:steps]).warnings)
        steps = int(np.ceil(1.25 * steps))
    assert 2 * warned[-1] <= stop < 2.5 * warned[-1]


@pytest.mark.slow
def test_auto_stops_on_a_generator_without_cycles_and_covers(run):
    design = {
        "replications": 200,
        "generator": {"type": "varma", "dimension": 2, "autocorrelation": 0.8, "mean": [1, 2]},
        "estimators": [{"type": "auto", "stop": {"precision": 0.1}}],
    }
    row = run(design).summary.iloc[0]
    assert row.failures == 0 and row.observations_sd > 0
    assert row.coverage > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / 200)


@pytest.mark.slow
def test_the_safe_stop_covers_where_the_papers_does_not(run):
    stops = {"paper": {"precision": 0.3}, "safe": {"precision": 0.3, "safe": True}}
    design = {
        "replications": 600,
        "confidence": 0.9,
        "generator": {"type": "mm1", "load": 0.8},
        "estimators": [
            {"type": "regenerative", "region": "bonferroni", "stop": v, "label": k} for k, v in stops.items()
        ],
    }
    paper, safe = run(design).summary.itertuples()
    assert paper.coverage_high < 0.88 < safe.coverage_low


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("regenerative", {"correction": "tin"}, "running sums"),
        ("regenerative", {"warmup": "auto"}, "no warm-up"),
        ("replications", {}, "cannot stop"),
        ("mbm", {"stop": {"precision": 0.1, "safe": True}}, "safe has no effect"),
    ],
)
def test_a_stop_that_cannot_work_is_refused(method, options, words):
    output = generators.create("mm1", load=0.5).simulate(100, 1)
    with pytest.raises(harness.InputError, match=words):
        harness.estimate(output, method, **{"stop": {"precision": 0.1}, **options})
