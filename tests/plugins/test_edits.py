"""What counts as an edit: two different plug-ins never share rows, and one that is the same keeps its own."""

import ctypes
import functools
import importlib
import json
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.plugins.fingerprint import FreshImports
from harness.plugins.reference import ObjectPlugin, named_plugin

DESIGN = {"generator": {"type": "varma", "dimension": 1}, "run_length": 50, "replications": 2}


def width(value):
    return lambda output: ([0.0], [[value**2]], np.inf)


def widths(results):
    return (results.measures.half_width / 1.959963984540054).round(9).tolist()


@dataclass(slots=True)
class Slotted:
    value: int

    def __call__(self, output):
        return width(self.value)(output)


class Secretive(Slotted):
    def __getstate__(self):
        return None


def third(first, second, chosen, output):
    return chosen(output)


def sized(output, value=0):
    return width(value)(output)


def disguised(value):
    @functools.wraps(np.isscalar)
    def estimator(output):
        return width(value)(output)

    del estimator.__wrapped__
    return estimator


def held_in_c(value):
    box = ctypes.pointer(ctypes.c_double(value))
    return lambda output: width(box.contents.value)(output)


def by_option(output, choices):
    return choices[0](output) if callable(choices[0]) else width(choices[0][500])(output)


ONE, TWO = width(1), width(2)
KINDS = {
    "slots": lambda value: {"type": Slotted(value)},
    "state that a pickle leaves out": lambda value: {"type": Secretive(value)},
    "arguments that repeat": lambda value: {
        "type": functools.partial(third, ONE, TWO, (ONE, TWO)[value - 1])
    },
    "a closure with a library's name": lambda value: {"type": disguised(value)},
    "a library's closure": lambda value: {"type": np.errstate(all="ignore")(width(value))},
    "a partial under its function's name": lambda value: {
        "type": functools.update_wrapper(functools.partial(sized, value=value), sized)
    },
    "a bound method": lambda value: {"type": Slotted(value).__call__},
    "state in C": lambda value: {"type": held_in_c(value)},
    "lambdas as options": lambda value: {"type": by_option, "choices": [width(value)]},
    "a long option": lambda value: {
        "type": by_option,
        "choices": [np.where(np.arange(2000) == 500, value, 0)],
    },
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("no_table_files")
def test_two_plug_ins_never_share_rows(kind, run):
    estimators = [KINDS[kind](value) | {"label": f"w{value}"} for value in (1, 2)]
    assert widths(run(DESIGN | {"estimators": estimators})) == [1, 2]


@pytest.mark.usefixtures("forked_workers")
def test_functions_among_the_options_reach_the_workers(run):
    estimators = [KINDS["lambdas as options"](value) | {"label": f"w{value}"} for value in (1, 2)]
    assert widths(run(DESIGN | {"estimators": estimators}, jobs=2)) == [1, 2]


def test_a_lock_or_an_equal_object_is_no_edit():
    def make(lock):
        return lambda output: (lock, Slotted(5)(output))

    assert len({ObjectPlugin(make(threading.Lock())).fingerprint for _ in range(2)}) == 1


SOURCE = """
import numpy as np
import helper
LIMIT, SPARE = 3, 4
RNG = None

def unused():
    return "spare"

class Base:
    def size(self): return 5

class Found(Base):
    def size(self): return 8

def f(output, base: Base):
    from late import size
    return helper.used(LIMIT) + size + RNG.random() if RNG else None
"""
FILES = {
    "mine.py": SOURCE,
    "late.py": "size, other = 1, 2",
    "helper.py": "def used(x): return x + 1\ndef idle(): return 7",
}


@pytest.mark.parametrize(
    ("file", "old", "new", "is_edit"),
    [
        ("mine.py", "Base):\n    from", 'Base):  # why\n    """What it does."""\n    from', False),
        ("mine.py", '"spare"', '"another"', False),
        ("mine.py", "3, 4", "5, 4", True),
        ("mine.py", "RNG = None", "RNG = None\nnp.seterr(under='ignore')", True),
        ("helper.py", "x + 1", "x + 2", True),
        ("mine.py", "RNG = None", "RNG = None\nOLD = np.seterr(under='ignore')", True),
        ("mine.py", "return 5", "return 6", True),
        ("mine.py", "return 8", "return 9", True),
        ("helper.py", "7", "88", False),
        ("late.py", "1, 2", "9, 2", True),
    ],
)
def test_only_what_runs_is_an_edit(tmp_path, file, old, new, is_edit):
    def fingerprint(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return named_plugin("mine.py:f", tmp_path, FreshImports()).fingerprint

    assert (fingerprint(FILES) != fingerprint({file: FILES[file].replace(old, new)})) == is_edit


def test_a_files_own_random_generator_counts_by_its_code(tmp_path):
    def fingerprint(seed):
        (tmp_path / "mine.py").write_text(
            f"import numpy\nRNG = numpy.random.default_rng({seed})\ndef f(x): return RNG"
        )
        return named_plugin("mine.py:f", tmp_path, FreshImports()).fingerprint

    assert fingerprint("") == fingerprint("") and fingerprint(1) != fingerprint(2)


@pytest.mark.parametrize("reloaded", [False, True])
@pytest.mark.parametrize("name", ["plug.py:f", "far_away.tools:f"])
@pytest.mark.usefixtures("forked_workers")
def test_an_edit_to_a_package_elsewhere_gives_new_rows(run, tmp_path, monkeypatch, name, reloaded):
    package = tmp_path / "elsewhere" / "far_away"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (tmp_path / "plug.py").write_text("from far_away import tools\ndef f(output): return tools.f(output)")
    monkeypatch.syspath_prepend(package.parent)
    (tmp_path / "d.yaml").write_text(json.dumps(DESIGN | {"estimators": [name]}))
    try:
        for value in (1, 20):
            (package / "tools.py").write_text(f"def f(output): return [0.0], [[{value**2}]], float('inf')")
            if reloaded:
                importlib.reload(importlib.import_module("far_away.tools"))
            assert widths(run(tmp_path / "d.yaml")) == [value]
    finally:
        for module in ("far_away", "far_away.tools"):
            sys.modules.pop(module, None)


KEYS = """
import pathlib
from harness.design.reader import read_design
from harness.engine.plan import plan
import harness
def through_the_harness(output):
    return harness.estimate(output, "parzen")
stopped = {"type": "mbm", "stop": {"precision": 1}, "label": "stopped"}
estimators = ["mbm", "parzen", "auto", stopped, through_the_harness]
design = read_design({"generator": {"type": "mm1", "load": 0.5}, "run_length": 99, "estimators": estimators})
print(*plan(design, pathlib.Path())[0].works)
"""


def test_only_the_built_in_code_that_a_row_runs_keys_it(root, tmp_path, script):
    def keys(folder, *edits):
        for file, old, new in edits:
            text = (folder / file).read_text()
            assert old in text
            (folder / file).write_text(text.replace(old, new, 1))
        (folder / "keys.py").write_text(KEYS)
        return np.array(script(folder / "keys.py").printed())

    for package in ("harness", "generators"):
        shutil.copytree(root / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    before = subprocess.check_output([sys.executable, "-c", KEYS], cwd=root, text=True).split()
    idle = [
        ("generators/queueing/mm1.py", "\nclass", "\n# A comment.\nclass"),
        ("generators/discrete/inventory.py", " + ", " - "),
        ("harness/estimators/registry.py", '"oracle")', '"oracle", "newcomer")'),
        ("harness/estimators/mbm.py", "Multivariate batch means: the", "The"),
    ]
    edited = keys(tmp_path, *idle, ("harness/estimators/parzen.py", "x <= 0.5", "x <= 0.4"))
    assert (edited != before).tolist() == [False, True, False, False, True]
    later = keys(tmp_path, ("harness/estimators/auto/fit.py", "float = 3.9", "float = 4.9"))
    assert (later != edited).tolist() == [False, False, True, True, True]
    assert (
        keys(tmp_path, ("generators/queueing/parts/measures.py", "total += max(", "total -= max(")) != later
    ).all()


@pytest.mark.parametrize("given", [{}, {"shift": 0}])
def test_a_new_parameter_with_a_default_keeps_the_seeds(run, given):
    def before():
        return lambda rng, steps, scale=1: rng.normal(0, scale, steps)

    def after():
        return lambda rng, steps, scale=1, shift=0: rng.normal(shift, scale, steps)

    first, second = (
        run(
            DESIGN | {"generator": {"type": make(), "true_mean": 0, "scale": 2, **more}, "estimators": "mbm"},
            make.__name__,
        )
        for make, more in ((before, {}), (after, given))
    )
    assert_allclose(first.replications.center_1, second.replications.center_1)
