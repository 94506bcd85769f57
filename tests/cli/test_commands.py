import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from generators.registry import GENERATORS
from harness.design.reader import PAPER_STUDIES
from harness.estimators.registry import ESTIMATORS


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_no_numerical_library():
    program = (
        "import sys, harness.cli; print({'numpy', 'pandas', 'pydantic', 'rich', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_a_worker_imports_no_analysis_library():
    program = (
        "import sys, harness.engine.worker, harness.estimators.mbm, generators.series.varma;"
        "print({'scipy.stats', 'statsmodels', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.usefixtures("no_figures")
def test_a_new_design_is_checked_run_and_replayed(cli, tmp_path):
    assert cli("new", "study.yaml")[0] == 0
    status, _, errors = cli("new", "study.yaml")
    assert status == 2 and "exists already" in errors
    status, output, _ = cli("run", "study.yaml", "--dry-run")
    assert status == 0 and "4 cells and 16,000 result rows" in output and not (tmp_path / "runs").exists()
    status, output, errors = cli("run", "study.yaml", "--replications", 5, "--jobs", 1)
    assert status == 0 and "Wilson" in output and "80 of 80 rows" in errors and "rows" not in output
    assert {path.name for path in (tmp_path / "runs" / "study").iterdir()} >= {
        "summary.csv", "effects.csv", "replications", "manifest.json", "report.html",
    }  # fmt: skip
    assert "has 80" in cli("run", "study.yaml", "--dry-run")[1]
    status, output, _ = cli("replay", "runs/study", "--cell", 2, "--replication", 3, "--out", "data.csv")
    assert status == 0 and "delay_2" in output and len(pd.read_csv("data.csv")) == 10_000


@pytest.mark.usefixtures("little_drawing")
def test_the_index_of_reproduce_leaves_out_a_users_own_study(cli, tmp_path, small, run):
    run(small(replications=2), "runs/mine")
    assert cli("reproduce", "chen-seila", "--replications", 2, "--jobs", 1)[0] == 0
    index = (tmp_path / "runs" / "index.html").read_text(encoding="utf-8")
    assert "chen-seila" in index and "mine" not in index


def test_a_design_that_refuses_an_added_estimator_is_left_out_by_name(cli, tmp_path, small, monkeypatch):
    both = {
        "two": small(factors={"phi": [0]}),
        "one": small(factors={}, generator={"type": "mm1", "load": 0.5}),
    }
    for name, design in both.items():
        (tmp_path / f"{name}.yaml").write_text(json.dumps(design))
    paths = {name: tmp_path / f"{name}.yaml" for name in both}
    monkeypatch.setattr("harness.shipped.study_designs", lambda study: paths)
    options = ["reproduce", "pair", "--replications", 2, "--jobs", 1, "--no-report", "--estimator"]
    status, _, errors = cli(*options, "{type: bbm, measures: [x2]}")
    assert status == 0 and "one is left out" in errors and os.listdir("runs") == ["two"]
    assert cli(*options, "{type: bbm, measures: [x3]}")[0] == 2


def test_list_shows_everything_with_its_parameters(cli):
    status, output, _ = cli("list")
    assert status == 0
    assert all(
        name in output for name in [*GENERATORS, *ESTIMATORS, *PAPER_STUDIES, "stress", "batch_size", "lag0"]
    )
    assert "Fourier" in cli("list", "spectral")[1]


@pytest.mark.parametrize(
    ("named", "chapters"),
    [(["charnes-kelton", "chen-seila"], ""), pytest.param([], "45", marks=pytest.mark.slow)],
    ids=["two", "all"],
)
def test_the_studies_run_and_end_with_one_table(cli, tmp_path, monkeypatch, named, chapters):
    monkeypatch.setenv("COLUMNS", "80")
    arguments = ["reproduce", *named, "--replications", 4, "--jobs", 1, "--no-report"]
    status, brief, _ = cli(*arguments)
    assert status == 0 and len(brief.splitlines()) <= 250 and "Table 2:" not in brief
    status, output, _ = cli(*arguments, "--tables")
    assert status == 0 and max(map(len, (brief + output).splitlines())) == 80
    assert set(brief.rpartition("All studies")[0].splitlines()) <= set(output.splitlines())
    for number in [*"12345", *(f"{chapter}-{table}" for chapter in chapters for table in "12345")]:
        assert f"Table {number}:" in output
    assert all(study in brief.rpartition("All studies")[2] for study in named or PAPER_STUDIES)
    comparison = pd.read_csv(tmp_path / "runs" / "charnes-kelton" / "appendix" / "comparison.csv")
    assert comparison.query("quantity == 'coverage'").verdict.isin(["agrees", "differs"]).sum() == 32
    assert comparison.query("verdict != 'agrees'").reason.notna().all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.yaml"], "absent.yaml: cannot read it"),
        (["reproduce", "chen-chan"], "Did you mean 'chen-chen'"),
        (["reproduce", "chen-seila", "--jobs", 0], "jobs must be"),
        (["reproduce", "chen-seila", "--out", "file"], "cannot keep results in"),
        (["reproduce", "chen-seila", "--time-limit", "nan"], "time limit must be"),
        (["reproduce", "chen-seila", "--scheduler", "nonsense://127.0.0.1:1"], "no Dask scheduler answers"),
        (["report", "."], "holds no results"),
        (["check", ".", "--baseline", "."], "holds no results"),
        (["list", "mm2"], "Did you mean 'mm1'"),
    ],
    ids=str,
)
def test_bad_input_exits_2_with_a_message(cli, tmp_path, arguments, words):
    (tmp_path / "file").touch()
    status, output, errors = cli(*arguments)
    assert (status, output) == (2, "") and words in errors


@pytest.mark.parametrize("arguments", [["-m", "harness", "list"], ["-c", "import harness"]], ids=str)
def test_a_users_generators_file_is_named_in_plain_words(tmp_path, arguments):
    (tmp_path / "generators.py").write_text("raise SystemExit('it was run')")
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode and "generators.py hides the package" in done.stderr
    assert ("Traceback" in done.stderr) == ("-c" in arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the locale decide on file names")
def test_names_outside_ascii_work_in_the_c_locale(tmp_path, small):
    design = small(name="größe", estimators=[{"type": "mbm", "label": "λ"}], replications=3)
    (tmp_path / "d.yaml").write_text(json.dumps(design))
    done = subprocess.run(
        [sys.executable, "-m", "harness", "run", "d.yaml", "--jobs", "1", "--no-report"],
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"},
        capture_output=True,
    )
    assert done.returncode == 0 and "λ" in done.stdout.decode()
    assert os.listdir(b"runs") == ["größe".encode()]


def test_the_catalogue_counts_lags_and_bandwidth_apart(cli):
    assert "L lags are a bandwidth of L + 1" in " ".join(cli("list", "bartlett")[1].split())


LATE_INTERRUPT = """
import os, signal, sys, threading, time
import harness.cli

def interrupt_the_exit():
    while threading.main_thread().is_alive():
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.2)

threading.Thread(target=interrupt_the_exit).start()
harness.cli.main()
"""


def test_ctrl_c_after_the_work_is_done_is_quiet(tmp_path):
    (tmp_path / "bin").mkdir()
    (program := tmp_path / "bin" / "harness").write_text(LATE_INTERRUPT)
    done = subprocess.run(
        [sys.executable, program, "new", tmp_path / "d.yaml"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr
