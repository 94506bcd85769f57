"""Stored rows are reused exactly when the files, programs and code behind them are what they were."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import harness
from harness.store.ledger import DEPENDENCIES

pytestmark = pytest.mark.usefixtures("no_table_files")


def design(generator, **more):
    model = generator if isinstance(generator, dict) else {"type": generator}
    return {
        "generator": {"true_mean": 0, **model},
        "run_length": 40,
        "replications": 3,
        "estimators": [{"type": "mbm", "batches": 4}],
    } | more


def level(results):
    return round(results.replications.center_1.mean() / 10) * 10


def stored(results, name="replications"):
    """A file's name holds the checksum of its rows, timings included."""
    return sorted(os.listdir(results.folder / name))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reading(rng, steps, name="level.txt"):
    return rng.normal(float(np.loadtxt(name)), size=steps)


def running(rng, steps):
    return rng.normal(float(subprocess.check_output("sh level.sh | cat", shell=True)), size=steps)


def test_an_edited_file_is_named_and_its_rows_come_back_with_it(run, tmp_path, capsys):
    runs = []
    for value in (10, 20, 10):
        (tmp_path / "level.txt").write_text(str(value))
        results = run(design(reading))
        runs.append(stored(results))
        assert level(results) == value
    assert runs[0] == runs[2] != runs[1]
    assert capsys.readouterr().err.count("What changed: the file level.txt.") == 2
    (results.folder / DEPENDENCIES).unlink()
    assert stored(run(design(reading))) == runs[0]


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_an_edited_script_gives_new_rows(run, tmp_path):
    for value in (10, 20):
        (tmp_path / "level.sh").write_text(f"echo {value}")
        assert level(run(design(running))) == value


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_what_the_code_writes_is_no_dependency(run, tmp_path, capsys):
    def model(rng, steps):
        with open("log.txt", "a") as log:
            log.write("again")
        os.system(f"echo {rng.integers(10**6)} > result.txt")
        with open("log.txt") as log, open("result.txt") as result:
            return rng.normal(size=steps) + 0 * len(log.read() + result.read())

    (tmp_path / "result.txt").write_text("left over")
    first = stored(run(design(model)))
    for name in ("log.txt", "result.txt"):
        (tmp_path / name).write_text("other")
    assert stored(run(design(model))) == first and not capsys.readouterr().err


def test_a_file_that_was_missing_counts(run, tmp_path):
    def model(rng, steps):
        try:
            with open("level.txt") as file:
                return rng.normal(float(file.read()), size=steps)
        except FileNotFoundError:
            return rng.normal(size=steps)

    assert level(run(design(model))) == 0
    (tmp_path / "level.txt").write_text("10")
    assert level(run(design(model))) == 10


def test_only_the_cell_that_reads_a_file_is_computed_again(run, tmp_path):
    study = design({"type": reading, "name": "$file"}, factors={"file": ["a.txt", "b.txt"]})
    for name in ("a.txt", "b.txt"):
        (tmp_path / name).write_text("0")
    first = run(study).replications
    (tmp_path / "a.txt").write_text("10")
    second = run(study).replications
    assert np.allclose(second.center_1 - first.center_1, [10] * 3 + [0] * 3)
    assert list(second.seconds[3:]) == list(first.seconds[3:])


def test_a_file_read_once_counts_for_every_cell_and_the_pilot(run, tmp_path):
    for value in (10, 20):

        @cache
        def mean():
            return float(np.loadtxt("level.txt"))

        def model(rng, steps, scale):
            return rng.normal(mean(), scale, size=steps)

        (tmp_path / "level.txt").write_text(str(value))
        generator = {"type": model, "scale": "$scale"}
        study = design(model, factors={"scale": [0.1, 0.2]}, truth={"pilot": 4}) | {"generator": generator}
        results = run(study)
        assert np.allclose(results.replications.center_1, value, atol=1)
        assert np.allclose(results.measures.bias, 0, atol=1)


@pytest.mark.usefixtures("forked_workers")
def test_a_late_import_counts_by_its_syntax_and_a_copied_project_by_its_own_files(run, tmp_path):
    project, copy = tmp_path / "project", tmp_path / "copy"
    project.mkdir()
    (project / "d.yaml").write_text(json.dumps(design("model.py:model")))
    (project / "model.py").write_text(
        "import importlib.util as u, pathlib, functools\n"
        "@functools.cache\n"
        "def policy():\n"
        "    spec = u.spec_from_file_location('policy', pathlib.Path(__file__).with_name('policy.py'))\n"
        "    spec.loader.exec_module(module := u.module_from_spec(spec))\n"
        "    return module\n"
        "def model(rng, steps): return rng.normal(policy().LEVEL, size=steps)\n"
    )
    (project / "policy.py").write_text("LEVEL = 10")
    first = stored(run(project / "d.yaml", "project/out"))
    shutil.copytree(project, copy)
    (copy / "policy.py").write_text("LEVEL = 10  # as before")
    assert stored(run(copy / "d.yaml", "copy/out")) == first
    (copy / "policy.py").write_text("LEVEL = 20")
    assert level(run(copy / "d.yaml", "copy/out")) == 20


def test_declared_files_and_versions_key_the_rows_but_move_no_seed(run, tmp_path):
    def model(scale):
        return lambda rng, steps: rng.normal(0, scale, steps)

    def centers(scale, **declared):
        return run(design({"type": model(scale), **declared})).replications.center_1

    plain = centers(1)
    (tmp_path / "table.bin").write_text("1")
    assert np.allclose(centers(1, version=1, depends_on=["table.bin"]), plain)
    assert np.allclose(centers(2, version=1, depends_on=["table.bin"]), plain)  # the edit is vouched for
    assert np.allclose(centers(2, version=2, depends_on=["table.bin"]), 2 * plain)
    (tmp_path / "table.bin").write_text("2")
    assert np.allclose(centers(3, version=2, depends_on=["table.bin"]), 3 * plain)


def test_a_plug_in_keeps_parameters_of_those_names(run):
    def model(rng, steps, version, depends_on):
        return rng.normal(version * depends_on, size=steps)

    assert level(run(design({"type": model, "version": 5, "depends_on": 4}))) == 20


def test_declarations_that_cannot_hold_are_refused(run):
    with pytest.raises(harness.InputError, match=r"there is no file .*absent\.csv"):
        run(design(reading, estimators=[{"type": "mbm", "depends_on": "absent.csv"}]))
    twins = [lambda output: (-1, 1), lambda output: (-2, 2)]
    estimators = [{"type": each, "label": str(at), "version": 1} for at, each in enumerate(twins)]
    with pytest.raises(harness.InputError, match="its own version"):
        run(design(reading, estimators=estimators))


def test_a_changed_option_is_named(run, small, capsys):
    for batches in (4, 5):
        run(small(replications=2, estimators=[{"type": "mbm", "batches": batches}]))
    assert "What changed: batches of the estimator mbm." in capsys.readouterr().err


def test_a_changed_function_or_value_is_named(run, capsys):
    for shift in (0, 1):

        def model(rng, steps):
            return rng.normal(shift, size=steps)  # noqa: B023

        run(design(model))
    assert "What changed: the plug-in model (shift)." in capsys.readouterr().err


@pytest.mark.slow
def test_a_built_in_study_installs_no_hook(small, tmp_path):
    code = (
        "import sys, harness; sys.addaudithook = None; "
        f"harness.run({small(replications=2)!r}, 'out', jobs=1, report=False)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_files_are_found_on_a_cluster(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    study = design({"type": reading, "name": str(tmp_path / "level.txt")})
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(protocol="tcp", host="127.0.0.1", **options) as cluster:
        for value in (10, 20):
            (tmp_path / "level.txt").write_text(str(value))
            assert level(run(study, scheduler=cluster.scheduler_address)) == value


@pytest.mark.parametrize(
    "source",
    [
        "read = functools.cache(lambda day: float(np.loadtxt('level.txt')))",
        "pool = ThreadPoolExecutor(1)\ndef read(day): return pool.submit(load).result()",
    ],
)
def test_a_file_counts_for_a_later_cell_that_reads_it_through_a_cache_or_a_thread(run, tmp_path, source):
    (tmp_path / "model.py").write_text(
        "import functools\nimport numpy as np\nfrom concurrent.futures import ThreadPoolExecutor\n"
        f"def load(): return float(np.loadtxt('level.txt'))\n{source}\n"
        "def model(rng, steps, sd): return rng.normal(read(int(rng.integers(3))), sd, steps)\n"
    )
    cells = design({"type": "model.py:model", "sd": "$sd"}, factors={"sd": [1, 2]}, replications=20)
    for value in (10, 20):
        (tmp_path / "level.txt").write_text(str(value))
        assert run(cells).measures.bias.round().tolist() == [value, value]
