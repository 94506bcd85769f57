import errno
import hashlib
import importlib.metadata
import json
import os
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import harness
from harness.engine import plan as keys
from harness.engine import runner, worker
from harness.store.ledger import claim_folder
from harness.store.manifest import FORMAT_VERSION
from harness.store.releases import CHANGES


@pytest.fixture
def computed(monkeypatch):
    """The number of rows computed since it was last asked."""
    counts, add = [], worker.Rows.add
    monkeypatch.setattr(worker.Rows, "add", lambda self, *more: (counts.extend(more[0]), add(self, *more)))

    def take():
        count = len(counts)
        counts.clear()
        return count

    return take


@pytest.mark.parametrize(
    ("changes", "new_rows"),
    [
        ({}, 0),
        ({"replications": 45}, 60),
        ({"replications": 10}, 0),
        ({"factors": {"phi": [0.9, 0.5, 0.0]}}, 60),
        ({"factors": {"phi": {"none": 0, "some": 0.5}}}, 0),
        ({"estimators": ["bbm", "mbm", "s20"]}, 60),
        ({"estimators": [{"type": "spectral", "m": 20, "label": "renamed"}]}, 0),
        ({"estimators": ["mbm", {"type": "s20", "m": 21}]}, 60),
        ({"seed": 2}, 120),
        ({"confidence": 0.9}, 120),
        ({"warmup": 1}, 120),
        ({"run_length": 301}, 120),
    ],
    ids=str,
)
@pytest.mark.usefixtures("no_table_files")
def test_only_what_is_new_is_computed_and_nothing_is_lost(small, run, untimed, computed, changes, new_rows):
    first = run(small())
    computed()
    second = run(small(**changes))
    assert computed() == new_rows
    assert_frame_equal(untimed(second), untimed(run(small(**changes), "fresh")), check_exact=True)
    assert len(pd.read_parquet(second.folder / "replications")) == len(second.replications)
    computed()
    assert_frame_equal(run(small()).replications, first.replications, check_exact=True)
    assert computed() == 0


def test_changed_code_never_mixes_with_old_rows(small, run, computed, monkeypatch, capsys):
    run(small())
    computed()
    monkeypatch.setattr(keys, "code_digest", lambda *_: "edited")
    results = run(small())
    assert (
        computed() == 120
        and "120 stored rows come from another design or other code" in capsys.readouterr().err
    )
    assert len(pd.read_parquet(sorted((results.folder / "superseded").glob("*.parquet")))) == 120


@pytest.mark.parametrize(
    "harm", [lambda data: data[:100], lambda data: b"", lambda data: data[:500] + b"x" + data[501:]]
)
def test_a_damaged_chunk_is_named_and_recomputed(small, run, untimed, computed, capsys, harm):
    first = run(small())
    chunk = next((first.folder / "replications").iterdir())
    rows = len(pd.read_parquet(chunk))
    chunk.write_bytes(harm(chunk.read_bytes()))
    with pytest.raises(harness.InputError, match=f"{chunk.name} is damaged"):
        harness.load(first.folder)
    computed()
    assert_frame_equal(untimed(run(small())), untimed(first), check_exact=True)
    assert computed() == rows and f"{chunk.name} is damaged" in capsys.readouterr().err


def test_a_full_disk_loses_nothing(small, run, untimed, computed, monkeypatch, tmp_path):
    replace, room = os.replace, iter(range(4))

    def until_full(source, target):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(harness.RunError, match="No space left on device"):
        patch.setattr(os, "replace", until_full)
        run(small())
    with pytest.raises(harness.InputError, match="unfinished"):
        harness.load(tmp_path / "out")
    assert not list((tmp_path / "out").rglob("*.partial"))
    computed()
    resumed = run(small())
    assert computed() < 120
    assert_frame_equal(untimed(resumed), untimed(run(small(), "fresh")), check_exact=True)


def test_an_interrupted_change_leaves_no_stale_table(small, run, monkeypatch):
    folder = run(small()).folder
    monkeypatch.setattr(runner.Rounds, "next_round", lambda self: (_ for _ in ()).throw(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        run(small(seed=2))
    assert not (folder / "summary.csv").exists()


def test_a_busy_folder_is_refused(small, run, tmp_path):
    with claim_folder(tmp_path / "out"), pytest.raises(harness.InputError, match="busy"):
        run(small())


def test_a_later_format_is_refused_and_left_alone(small, run):
    path = run(small()).folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    for action in (lambda: harness.load(path.parent), lambda: run(small())):
        with pytest.raises(harness.InputError, match="format version 99"):
            action()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.usefixtures("little_drawing")
def test_a_stored_folder_of_each_format_opens_whole(root, tmp_path, version):
    folder = shutil.copytree(root / "tests" / "data" / f"format-{version}", tmp_path / "stored")
    results = harness.load(folder / "results")
    assert len(results.replications) == results.summary.replications.sum() and len(results.failures)
    for name in ("summary", "measures", "effects", "comparison", "claims"):
        stored = (
            pd.read_csv(folder / "results" / f"{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
        )
        assert_frame_equal(getattr(results, name)[stored.columns], stored, check_dtype=False)
    rows = results.replications.query("status == 'ok'")
    assert_allclose((rows.high_1 - rows.low_1) / 2, rows.half_width_1)
    assert results.summary.effective_sample_size.isna().all() == (version == 1)
    assert results.report().stat().st_size > 10_000
    assert harness.check(results, folder / "baseline").passed


def test_a_stored_design_still_draws_the_same_data(root, run):
    """The seeds are a promise too: baselines are paired by them."""
    folder = root / "tests" / "data" / "format-1"
    now, then = run(folder / "design.yaml").replications, harness.load(folder / "results").replications
    assert_frame_equal(now[["center_1", "covered"]], then[["center_1", "covered"]], rtol=1e-9)


def test_a_run_into_a_format_1_folder_loses_nothing(root, tmp_path, run):
    folder = shutil.copytree(root / "tests" / "data" / "format-1", tmp_path / "stored")
    before = {path.read_bytes() for path in (folder / "results").rglob("*") if path.is_file()}
    results = run(folder / "design.yaml", "stored/results")
    assert before <= {path.read_bytes() for path in (results.folder / "superseded").iterdir()}
    assert harness.check(results, folder / "baseline").passed


def test_a_fault_that_format_1_stored_is_pointed_out_and_computed_again(root, tmp_path, run):
    folder = shutil.copytree(root / "tests" / "data" / "format-1", tmp_path / "stored") / "results"
    chunk = min((folder / "replications").iterdir())
    rows = pd.read_parquet(chunk)
    rows.loc[0, ["status", "message", "covered"]] = ["error", "MemoryError: no room", False]
    content = rows.to_parquet(schema=pq.read_schema(chunk))
    chunk.unlink()
    checksum = hashlib.sha256(content).hexdigest()[:12]
    chunk.with_name(f"{chunk.name.rpartition('-')[0]}-{checksum}.parquet").write_bytes(content)
    with pytest.warns(UserWarning, match=r"fault of the machine \(MemoryError\) stands in 1 of"):
        stored = harness.load(folder)
    assert "MemoryError: no room" in set(stored.replications.message)
    assert "fault of the machine" in stored.export("markdown")[0].read_text(encoding="utf-8")
    assert "MemoryError: no room" not in set(run(folder.parent / "design.yaml", folder).replications.message)


def test_the_manifest_names_the_versions_that_made_the_rows(small, run, monkeypatch):
    def versions_after(numpy, design):
        monkeypatch.setattr(keys, "_versions", lambda: {"numpy": numpy})
        return json.loads((run(design).folder / "manifest.json").read_text())["versions"]["numpy"]

    assert versions_after("1", small()) == versions_after("2", small()) == "1"
    assert versions_after("2", small(seed=2)) == "2"
    assert versions_after("3", small()) == "1"
    assert versions_after("3", small(replications=40)) == "1, 3"


def test_exports_of_an_earlier_design_are_set_aside(small, run):
    (table,) = run(small()).export("markdown")
    text = table.read_bytes()
    assert run(small()) and table.exists()
    folder = run(small(run_length=400)).folder
    assert not table.exists() and text in [path.read_bytes() for path in folder.glob("superseded/*.md")]


@pytest.mark.parametrize(("version", "is_named"), [(1, True), (2, True), (3, False)])
def test_a_check_says_that_a_built_in_method_has_changed(small, run, cli, tmp_path, version, is_named):
    baseline = run(small(estimators=["auto"]), "old").save_baseline(tmp_path / "baseline") / "manifest.json"
    baseline.write_text(json.dumps(json.loads(baseline.read_text()) | {"format_version": version}))
    folder = run(small(estimators=[{"type": "auto", "confidence": 0.999}])).folder
    status, printed, _ = cli("check", folder, "--baseline", baseline.parent)
    assert status == 1 and ("built-in method auto has changed" in " ".join(printed.split())) == is_named


def test_this_version_is_above_every_release():
    assert (
        tuple(map(int, importlib.metadata.version("coverage-harness").split("."))) >= max(CHANGES) > (0, 1, 0)
    )
