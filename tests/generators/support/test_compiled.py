"""The compile cache, seen from other processes."""

import os
import shutil
import subprocess
import sys

import pytest

from generators.support import compiled as policy

QUEUE = """
import generators
print(generators.create("mm1", load=0.8, measures=["queue_length"]).simulate(500, 1).ratio()[0])
"""
TWO_TYPES = """
import os, pathlib, sys, time
from generators.support.compiled import compiled

@compiled
def half(x):
    return x / 2

folder = pathlib.Path(__file__).parent
(folder / f"{os.getpid()}.ready").touch()
for _ in range(12_000):  # wait until so many processes are ready
    if len(list(folder.glob("*.ready"))) >= int(sys.argv[1]):
        break
    time.sleep(0.005)
print(*(half(eval(each)) for each in sys.argv[2:]))
"""


@pytest.fixture
def python(script, tmp_path, monkeypatch):
    """Starts a program, which is kept in tmp_path."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def start(program, *arguments, **environment):
        if not (file := tmp_path / "program.py").exists():
            file.write_text(program)
        assert file.read_text() == program
        return script(file, *arguments, **environment)

    return start


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A new kernel each time, as a new process would have, with its cache in tmp_path."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def build(step=1):
        def following(x):
            return x + step

        return policy.compiled(following)

    return build


def test_an_edited_callee_in_another_file_gives_the_new_result(root, tmp_path, python):
    shutil.copytree(
        root / "generators", tmp_path / "generators", ignore=shutil.ignore_patterns("__pycache__")
    )
    (before,) = python(QUEUE).printed()
    assert list(tmp_path.rglob("*_serve*.nbc"))
    callee = tmp_path / "generators" / "queueing" / "parts" / "measures.py"
    callee.write_text(callee.read_text().replace("total += max(end - time, 0.0)", "total += 0.0"))
    (after,) = python(QUEUE).printed()
    assert float(after) > float(before)  # nobody is seen to leave the queue within a step


def test_an_entry_is_reused_until_a_constant_that_it_holds_changes(kernel, tmp_path):
    assert kernel()(1) == 2
    (entry,) = tmp_path.rglob("*.nbc")
    written = entry.stat().st_mtime_ns
    assert kernel()(1) == 2 and entry.stat().st_mtime_ns == written
    assert kernel(step=5)(1) == 6 and len(list(tmp_path.rglob("*.nbc"))) == 2


def test_with_nowhere_to_write_it_compiles_in_memory(kernel, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert kernel()(1) == 2


def test_a_full_disk_costs_only_the_cache(kernel, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        result = kernel()(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == 2 and not list(tmp_path.rglob("*.nb?"))


@pytest.mark.parametrize("part", ["nbi", "nbc"])
def test_a_damaged_entry_is_replaced(kernel, tmp_path, part):
    kernel()(1)
    (file,) = tmp_path.rglob(f"*.{part}")
    file.write_bytes(file.read_bytes()[:40])
    assert kernel()(1) == 2 and kernel()(1) == 2
    assert file.stat().st_size > 40


def test_processes_that_start_together_keep_their_signatures_apart(tmp_path, python):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for process in [python(TWO_TYPES, "2", value, **cache) for value in ("3", "3j")]:
        process.printed()
    assert python(TWO_TYPES, "1", "3", "3j", **cache).printed() == ["1.5", "1.5j"]
    assert len({file.parent for file in tmp_path.rglob("*.nbc")}) == 2


@policy.compiled
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


def test_a_kernel_may_call_itself(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert factorial(5) == 120


EVERY_KIND = """
import generators
models = {"varma": {"dimension": 2, "autocorrelation": 0.5}, "mm1": {"load": 0.5}, "inventory": {}}
for name, options in models.items():
    print(generators.create(name, **options).simulate(50, 1).ratio()[0])
"""
CHANGED_DISPATCHER = "import generators.support.compiled as c; c.normalize_signature = None\n"
NO_DISPATCHER = """
import numba.core.sigutils as module
kept = vars(module).pop("normalize_signature")
import generators.support.compiled
module.normalize_signature = kept
"""


def test_the_models_run_without_the_compiler(tmp_path, capsys):
    exec(EVERY_KIND, {})
    compiled = capsys.readouterr().out.split()
    plain = subprocess.check_output(
        [sys.executable, "-c", EVERY_KIND], cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ).split()
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)))


@pytest.mark.parametrize("change", [CHANGED_DISPATCHER, NO_DISPATCHER], ids=["at a call", "at import"])
def test_a_numba_whose_insides_have_changed_compiles_in_memory(python, change):
    assert python(change + TWO_TYPES, "1", "3").printed() == ["1.5"]
