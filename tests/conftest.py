import gc
import inspect
import multiprocessing
import os
import shutil
import subprocess
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import typer.main
import typer.testing
from filelock import FileLock
from threadpoolctl import threadpool_limits

import harness

ROOT = Path(__file__).parents[1]
_built_once = cache(typer.main.get_command)  # reading the signatures takes longer than most commands


def pytest_configure():
    # Tests run side by side, and a spare BLAS thread spins on a core that another test needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    typer.testing._get_command = _built_once


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if sweep := item.get_closest_marker("sweep"):
            quick = sweep.kwargs["quick"]
            if not quick(*(item.callspec.params[name] for name in inspect.signature(quick).parameters)):
                item.add_marker("slow")


def pytest_collection_finish():
    threadpool_limits(1)
    # The collector would otherwise walk every imported module and collected test, again and again.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_compilation(tmp_path_factory):
    """A test process that needs a loop which another is compiling waits, and then finds it in the cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    from generators.support.compiled import _Kernel

    shared, build = tmp_path_factory.getbasetemp().parent, _Kernel._built

    def build_in_turn(kernel, *arguments):
        if str(kernel.py_func.__module__).split(".")[0] not in ("harness", "generators"):
            return build(kernel, *arguments)
        with lock_of(f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"):
            return build(kernel, *arguments)

    lock_of = cache(lambda name: FileLock(shared / f"{name}.lock"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_Kernel, "_built", build_in_turn)
        yield


@pytest.fixture(scope="session")
def r():
    """Skips a test where R, or a package that the manual's examples use, is absent."""
    command = ["Rscript", "-e", "library(coda); library(sandwich)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs R with coda and sandwich")


@pytest.fixture(scope="session")
def fork_server():
    """Whether there is one."""
    import forking

    available = "forkserver" in multiprocessing.get_all_start_methods()
    with forking.serving() if available else nullcontext():
        yield available


@pytest.fixture
def forked_workers(fork_server, monkeypatch):
    """Workers that start at once, for a test that is not about what a new process imports."""
    from forking import forking_context

    if fork_server:
        monkeypatch.setattr("harness.engine.local.get_context", forking_context)


@pytest.fixture
def script(fork_server):
    from forking import Script

    return Script


@pytest.fixture
def no_figures(monkeypatch):
    """A study's page without its pictures, for a test that looks at none."""
    monkeypatch.setattr("harness.report.html.study_figures", lambda study: ())


@pytest.fixture
def little_drawing(monkeypatch):
    """Each figure is built, but once for both widths of a page, and only one is rendered in each format."""
    from matplotlib.figure import Figure

    from harness.report import html

    study_figures, savefig, formats = html.study_figures, Figure.savefig, set()

    def save_first(figure, file, **options):
        if options.get("format") in formats and hasattr(file, "write"):
            return
        formats.add(options.get("format"))
        savefig(figure, file, **options)

    monkeypatch.setattr(html, "study_figures", cache(lambda study: list(study_figures(study))))
    monkeypatch.setattr(Figure, "savefig", save_first)
    monkeypatch.setattr(Figure, "get_layout_engine", lambda figure: None)


@pytest.fixture
def no_table_files(monkeypatch):
    """A run writes no CSV files, for a test that looks only at rows."""
    monkeypatch.setattr("harness.analysis.contents.Contents.write_tables", lambda contents: None)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def small():
    """A quick design, with any keys replaced."""

    def design(**changes):
        return {
            "replications": 30,
            "factors": {"phi": [0.0, 0.5]},
            "generator": {"type": "varma", "dimension": 2, "autocorrelation": "$phi"},
            "run_length": 300,
            "estimators": ["mbm", "s20"],
        } | changes

    return design


@pytest.fixture
def run(tmp_path):
    def run_design(design, name="out", **options):
        return harness.run(design, tmp_path / name, **{"jobs": 1, "report": False, **options})

    return run_design


@pytest.fixture
def untimed():
    def rows(results):
        return results.replications.drop(columns=["seconds", "generation_seconds"])

    return rows


@pytest.fixture
def command():
    return str(Path(sys.executable).with_name("harness"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process, and give its exit status, output and errors."""
    from harness.cli import main

    monkeypatch.setattr(typer.main, "get_command", _built_once)

    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["harness", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return invoke


@pytest.fixture(scope="session")
def region_of():
    """The region from an array or an Output, with its warnings kept on it and not issued."""
    from harness.procedures.procedure import Procedure

    def region_of(data, method, **options):
        output = data if isinstance(data, harness.Output) else harness.Output(data)
        return Procedure(method, options, output.names)(output)

    return region_of


@pytest.fixture(scope="session")
def correlated():
    """Steps x measures of AR(1) coordinates with mean zero and correlated shocks."""
    from scipy.signal import lfilter

    def correlated(steps=1200, dimension=3, persistence=0.6, seed=1):
        shocks = np.random.default_rng(seed).normal(size=(steps + 200, dimension))
        mixing = np.eye(dimension) + 0.4 * np.eye(dimension, k=1)
        return lfilter([1], [1, -persistence], shocks @ mixing, axis=0)[200:]

    return correlated


@pytest.fixture(scope="session")
def ratio_output(correlated):
    """Output with every part: weights of which some are zero, incomplete end cycles and durations."""

    def ratio_output(steps=600, dimension=3, seed=2):
        rng = np.random.default_rng([seed, 0])
        weights = rng.poisson(2.0, size=(steps, dimension)).astype(float)
        values = 5 + correlated(steps, dimension, seed=seed) + 0.3 * weights
        starts = np.sort(rng.choice(np.arange(3, steps - 3), steps // 12, replace=False))
        return harness.Output(values * weights, weights, starts, durations=rng.exponential(size=steps))

    return ratio_output
