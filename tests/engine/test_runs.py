import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import harness
from harness.design.reader import read_design
from harness.engine import runner
from harness.engine.replication import replication_rng


@pytest.mark.usefixtures("forked_workers")
def test_rows_are_identical_for_any_workers_and_chunks(small, run, untimed, monkeypatch):
    models = [{"type": "mm1", "load": 0.5}, {"type": "priority", "load": 0.5}]
    estimators = [
        "bbm",
        "auto",
        "autoregressive",
        "replications",
        {"type": "regenerative", "stop": {"precision": 0.3}},
    ]
    design = small(factors={"model": models}, generator="$model", estimators=estimators)
    one = run(design, "one")
    monkeypatch.setattr(runner, "FIRST_SECONDS", 0)
    monkeypatch.setattr(runner, "MOST_ROWS", 7)
    assert_frame_equal(untimed(run(design, "two", jobs=2)), untimed(one), check_exact=True)


def test_a_cells_rows_do_not_depend_on_the_other_cells_or_estimators(small, run, untimed):
    whole = untimed(run(small(), "whole")).query("phi == 0.5 and estimator == 's20'")
    alone = untimed(run(small(factors={"phi": [0.5]}, estimators=["s20"]), "alone"))
    assert_frame_equal(
        whole.drop(columns="cell").reset_index(drop=True), alone.drop(columns="cell"), check_exact=True
    )


def test_the_seed_the_generator_and_the_replication_each_change_the_stream(small):
    def first_draw(cell=0, replication=0, **changes):
        source = read_design(small(**changes)).cells[cell].entries["mbm"].source
        return replication_rng(source, replication).random()

    assert len({first_draw(), first_draw(seed=2), first_draw(cell=1), first_draw(replication=1)}) == 4
    assert first_draw(run_length=999) == first_draw() == first_draw(factors={"phi": [0]})


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1, 2**128 + 5])
def test_the_stream_is_numpys_child_of_the_seed(small, seed):
    source = read_design(small(seed=seed)).cells[0].entries["mbm"].source
    key = (*np.frombuffer(bytes.fromhex(source.stream[:32]), ">u4").tolist(), 12, 3)
    child = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    assert replication_rng(source, 12, 3).random(4).tolist() == child.random(4).tolist()


def test_the_summary_is_what_the_rows_say(small, run):
    results = run(small(replications=60))
    rows = pd.read_parquet(results.folder / "replications").assign(volume=lambda t: np.exp(t.log_volume))
    groups = rows.groupby(["phi", "estimator"])
    summary = pd.read_csv(results.folder / "summary.csv").set_index(["phi", "estimator"])
    assert len(rows) == 2 * 2 * 60 and (rows.seconds > 0).all()
    for column, expected in {
        "coverage": groups.covered.mean(),
        "coverage_se": groups.covered.std(ddof=0) / np.sqrt(60),
        "volume": groups.volume.mean(),
        "volume_se": groups.volume.sem(),
        "seconds": groups.seconds.mean(),
    }.items():
        np.testing.assert_allclose(summary[column], expected[summary.index], err_msg=column)


def test_exact_regions_cover_at_the_nominal_rate_on_white_noise(small, run):
    estimators = ["s20", {"type": "spectral", "m": 3}, {"type": "mbm", "batch_size": 37}]
    summary = run(small(factors={"phi": [0]}, estimators=estimators, replications=4000)).summary
    assert (abs(summary.coverage - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 4000)).all()


def test_a_failure_is_a_recorded_miss_and_the_others_go_on(small, run):
    def moody(output):
        if output.sums[0, 0] > 0:
            raise RuntimeError("not today")
        return output.ratio(), 100 * np.eye(2), 10

    design = small(estimators=[moody, "mbm", {"type": "spectral", "m": 500}])
    results = run(design)
    rows = results.replications.query("cell == 2 and estimator == 'moody'")
    failed = rows[rows.status == "error"]
    assert 0 < len(failed) < 30 and failed.message.str.contains("RuntimeError: not today").all()
    summary = results.summary.query("cell == 2").set_index("estimator")
    assert summary.coverage["moody"] == pytest.approx(1 - len(failed) / 30)
    assert list(summary.failures) == [len(failed), 0, 30]
    again = harness.replay(design, cell=2, replication=int(failed.replication.iloc[0]))
    assert again.data.sums[0, 0] > 0 and isinstance(again.errors["moody"], RuntimeError)


@pytest.mark.parametrize(
    "estimator", ["mbm", "replications", {"type": "regenerative", "stop": {"precision": 0.2}}], ids=str
)
def test_a_replay_hands_back_the_data_behind_a_row(small, run, estimator):
    design = small(
        factors={"load": {0.5: 0.5, 0.6: 0.6}}, generator={"type": "mm1", "load": "$load"}, warmup=50
    )
    results = run(design | {"estimators": ["bbm", estimator]})
    row = results.replications.query("cell == 2 and replication == 7").iloc[1]
    again = harness.replay(results.folder, cell=2, replication=7, estimator=row.estimator)
    assert again.regions[row.estimator].log_volume == row.log_volume
    assert len(again.data) == row.observations - 50 * isinstance(estimator, dict)
    assert harness.estimate(again.data, row.estimator).log_volume == pytest.approx(row.log_volume, rel=1e-9)


def test_a_warm_up_may_be_a_factor(small, run):
    factors = {"warmup": [0, 3000, "auto"]}
    design = small(
        factors=factors, generator={"type": "mm1", "load": 0.95, "measures": ["delay"]}, warmup="$warmup"
    )
    results = run(design | {"estimators": ["mbm"], "replications": 200})
    cold, warm, _ = results.measures.itertuples()
    assert cold.bias < -4 * cold.bias_se and abs(warm.bias) < 4 * warm.bias_se
    assert list(results.summary.observations < 300) == [False, False, True]


def test_tests_in_a_design_are_counted(small, run):
    estimators = [
        {"type": "mbm", "test_mean": 0, "acceptable": {"x1": [-9, 9]}, "label": "true"},
        {"type": "mbm", "test_mean": [5, 5], "acceptable": {"x1": [9, None]}, "label": "false"},
    ]
    true, false = run(small(factors={"phi": [0]}, estimators=estimators)).summary.itertuples()
    assert true.rejection_rate == pytest.approx(1 - true.coverage)
    assert (true.acceptance_rate, false.rejection_rate, false.acceptance_rate) == (1, 1, 0)
