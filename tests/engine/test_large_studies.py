"""A study too large to hold is read a column at a time, and nothing else tells it from a small one."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import harness
from harness.analysis import effects, evidence, rowset
from harness.analysis.significance import two_rates
from harness.analysis.tables import TABLES
from harness.design.reader import read_design
from harness.engine.plan import plan
from harness.store import folder
from harness.store.chunks import ELLIPSOID, NUMBER_COLUMNS, TEXT_COLUMNS, packed
from harness.testing import assert_coverage

OLD_FOLDERS = sorted(path.parent for path in Path(__file__).parents[1].glob("data/format-*/**/replications"))


def fickle(x: np.ndarray):
    if x[0, 0] > 1:
        raise ValueError(f"it begins at {x[0, 0]}")
    return x.mean(axis=0), np.cov(x.T) / len(x), len(x) - 1


DESIGN = {
    "replications": "$count",
    "factors": {
        "count": [30, 45],
        "truth_is": {"exact": "theory", "given": {"x1": {"value": 0, "se": 0.02}}},
    },
    "generator": {"type": "varma", "dimension": 2, "autocorrelation": 0.5},
    "run_length": 100,
    "truth": "$truth_is",
    "estimators": ["s20", fickle],
    "effects": {"quantities": ["coverage", "volume", "bias", "calibrated_radius"]},
    "claims": [{"claim": "smaller", "quantity": "radius", "of": "s20", "less_than": "fickle"}],
}


def as_if_large(monkeypatch):
    monkeypatch.setattr(folder, "MOST_ROWS_HELD", 0)
    monkeypatch.setattr(rowset, "_LONGEST_INFLUENCE_KEPT", 0)
    monkeypatch.setattr(effects, "_INFLUENCES_HELD", 1)
    monkeypatch.setattr(evidence, "_GROUP_ROWS", 64)


def tables_of(results):
    return [getattr(results, name) for name in (*TABLES, "failures", "replications")]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return harness.run(DESIGN, tmp_path_factory.mktemp("study"), jobs=1, report=False)


@pytest.mark.filterwarnings("ignore:.*fault of the machine")
@pytest.mark.parametrize("old", [None, *OLD_FOLDERS], ids=lambda old: old and old.parent.name)
def test_every_table_is_the_same_from_the_disk(study, old, monkeypatch):
    expected = tables_of(harness.load(old) if old else study)
    as_if_large(monkeypatch)
    for found, table in zip(tables_of(harness.load(old or study.folder)), expected, strict=True):
        assert_frame_equal(found, table, rtol=1e-12)


def test_a_baseline_in_many_groups_pairs_the_same_rows(study, tmp_path, monkeypatch):
    whole = study.save_baseline(tmp_path / "whole")
    expected = harness.check(study, whole).table
    as_if_large(monkeypatch)
    split = harness.load(study.folder).save_baseline(tmp_path / "split")
    assert_frame_equal(*(pd.read_parquet(each / "outcomes.parquet") for each in (whole, split)))
    assert_frame_equal(harness.check(study.folder, split).table, expected)


def test_only_a_large_study_needs_its_folder_once_it_is_open(study, tmp_path, monkeypatch):
    copy = shutil.copytree(study.folder, tmp_path / "copy")
    small = harness.load(copy)
    monkeypatch.setattr(folder, "MOST_ROWS_UNPACKED", 0)
    middling = harness.load(copy)
    as_if_large(monkeypatch)
    large, chunk = harness.load(copy), min(copy.glob("replications/*"))
    chunk.write_bytes(chunk.read_bytes().replace(b"PAR1", b"PAR2"))
    with pytest.raises(harness.InputError, match="is damaged"):
        harness.load(copy)
    shutil.rmtree(copy)
    assert_frame_equal(small.replications, study.replications)
    assert_frame_equal(middling.replications, study.replications)
    with pytest.raises(harness.InputError, match=r"has gone or changed .* Open the folder again"):
        _ = large.summary


def test_a_large_study_outlasts_a_change_of_the_working_folder(study, tmp_path, monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.chdir(study.folder.parent)
    large = harness.load(study.folder.name)
    monkeypatch.chdir(tmp_path)
    assert_frame_equal(large.replications, study.replications)


def test_an_assertion_on_a_large_study_reads_its_failures_in_time(monkeypatch):
    as_if_large(monkeypatch)
    with pytest.raises(AssertionError, match="gave no region: too few"):
        assert_coverage("s20", run_length=10, shortfall=0.5)


def stored(place, levels, count, messages=("",)):
    """A folder of made-up rows."""
    design = {"generator": {"type": "varma", "dimension": 1}, "run_length": 100, "estimators": "s20"}
    manifest, _ = plan(read_design(design | {"replications": count, "factors": {"k": levels}}), place)
    place.mkdir()
    store, rng = folder.Store(place, manifest, print), np.random.default_rng(0)
    store.open()
    columns = {
        name: rng.random(count) for name in (*NUMBER_COLUMNS, "center_1", "half_width_1", "low_1", "high_1")
    }
    columns |= {name: np.full(count, "", object) for name in TEXT_COLUMNS}
    columns |= {"status": np.full(count, "ok", object), ELLIPSOID: np.full(count, b"", object)}
    columns |= {"replication": np.arange(count), "covered": rng.random(count) < 0.9}
    store.add(manifest.works[0], packed(columns | {"message": np.resize(np.array(messages, object), count)}))
    return place


@pytest.mark.parametrize("levels", [[True, False], [1, 2], [0.5, 1.5], ["a", "b"]])
def test_the_files_hold_plain_values(tmp_path, levels):
    rows = pd.read_parquet(stored(tmp_path / "out", levels, 3, ["x", "y"]) / "replications")
    assert sorted(rows.k) == sorted(3 * levels) and rows.k.dtype == pd.Series(levels).dtype
    assert list(rows.message) == 2 * ["x", "y", "x"] and rows.message.dtype == pd.Series(["x"]).dtype


def test_memory_does_not_grow_with_the_cells(tmp_path, monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(rowset, "_BYTES_HELD", 0)
    count, peaks = 50_000, []
    for cells in (2, 6):
        place = stored(tmp_path / str(cells), list(range(cells)), count)
        tracemalloc.start()
        results = harness.load(place)
        assert len(results.summary) == len(results.measures) == cells and len(results.effects) == 2 * (
            cells - 1
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 4 * count * 8 / 2  # half of one column of the further rows


@pytest.mark.parametrize("hits", [(95_000, 94_700), (95_000, 93_000), (99_999, 99_990), (95_000, 50_000)])
def test_fishers_test_on_many_replications(hits):
    expected = stats.fisher_exact([[each, 100_000 - each] for each in hits]).pvalue
    assert two_rates(hits[0] / 1e5, 100_000, hits[1] / 1e5, 100_000)[1] == pytest.approx(
        expected, 1e-6, 1e-300
    )
