import ast
import os
import re
import subprocess
import sys
import sysconfig
import venv
import zipfile
from functools import cache, partial
from importlib import import_module
from operator import attrgetter

import grimp
import numpy as np
import pytest

import generators
import harness
from generators.registry import GENERATORS
from harness.datafiles import dialects
from harness.engine import plan
from harness.estimators.registry import ESTIMATORS
from harness.procedures import criteria, stopping
from harness.procedures.procedure import Procedure
from harness.procedures.settings import Stop
from harness.procedures.target_strategies import TARGET_STRATEGIES


@cache
def modules(root):
    return [
        (file.relative_to(root).as_posix(), list(ast.walk(ast.parse(file.read_text(encoding="utf-8")))))
        for file in (*(root / "harness").rglob("*.py"), *(root / "generators").rglob("*.py"))
    ]


def is_private(name):
    # The last are public, and only look private.
    return name.startswith("_") and not name.endswith("__") and name not in ("_exit", "_replace", "_asdict")


def test_no_module_reaches_for_anothers_private_names(root):
    for name, nodes in modules(root):
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        used = {node.attr for node in attributes} - own
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                paths = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                used |= {part for path in paths for part in path.split(".")}
        assert not set(filter(is_private, used)), name


def test_a_class_name_has_one_meaning(root):
    names = [
        node.name for _, nodes in modules(root) for node in nodes[0].body if isinstance(node, ast.ClassDef)
    ]
    assert [name for name in names if names.count(name) > 1 and not is_private(name)] == []


def test_only_one_module_imports_the_compiler(root):
    importing = {
        name
        for name, nodes in modules(root)
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        and re.match(r"(import|from) numba", ast.unparse(node))
    }
    assert importing == {"generators/support/compiled.py"}


def test_what_is_imported_by_name_does_not_import_its_registry(root):
    """import-linter, which checks all other imports, cannot see `import_module`."""
    calling = {
        name
        for name, nodes in modules(root)
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__"))
    }
    of_users_code = {f"harness/plugins/{name}.py" for name in ("bundle", "fingerprint", "reference")}
    graph = grimp.build_graph("harness", "generators", cache_dir=None)
    loaded = {
        "harness": [each.__module__ for each in map(partial(getattr, harness), harness.__all__)],
        "harness.estimators.registry": [f"harness.estimators.{name}" for name in ESTIMATORS],
        dialects.__name__: graph.find_children(dialects.__name__),
        "generators.registry": [path.partition(":")[0] for path in GENERATORS.values()],
    }
    assert {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        for name in calling - of_users_code
    } == set(loaded)
    # A model that wraps others finds them by name, through this one module.
    graph.remove_import(importer="generators.nested", imported="generators.registry")
    for registry, names in loaded.items():
        assert not [name for name in names if graph.chain_exists(name, registry)], registry


def test_no_code_tests_the_text_of_a_message(root):
    is_message = re.compile(
        r"(str\((\w*error|failure|fault|refusal)\)|\.(message|cause|cure|warnings\[.*\]))$"
    )
    of_text = {
        "startswith",
        "endswith",
        "partition",
        "rpartition",
        "split",
        "replace",
        "find",
        "index",
        "count",
    }
    found = []
    for name, nodes in modules(root):
        for node in nodes:
            tested = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                tested = [node.func.value] if node.func.attr in of_text else []
                tested += node.args if node.func.attr in ("search", "match", "fullmatch", "sub") else []
            found += [name for each in tested if is_message.search(ast.unparse(each))]
    assert found == ["harness/plugins/estimator.py"]  # Python's own TypeError, to which it only adds a hint


def test_no_procedure_knows_a_method_by_its_name(root):
    # These are also the names of a column, of the automatic warm-up and of an option.
    names = set(ESTIMATORS) - {"replications", "auto", "lugsail"}
    for name, nodes in modules(root):
        if name.startswith(("harness/procedures/", "harness/engine/", "harness/components/method")):
            assert not names & {node.value for node in nodes if isinstance(node, ast.Constant)}, name


def test_only_the_edges_put_diagnostics_into_words(root):
    users = {
        name
        for name, nodes in modules(root)
        for node in nodes
        if getattr(node, "id", None) == "in_words" or getattr(node, "attr", None) == "warnings"
    }
    inner = ("harness/components/", "harness/estimators/", "harness/procedures/", "harness/engine/")
    assert "harness/regions/region.py" in users and not [name for name in users if name.startswith(inner)]


def test_what_the_architecture_names_exists(root):
    page = (root / "docs/background/architecture.md").read_text(encoding="utf-8")
    steps = re.findall(r"^\| \d+ \| `(\S+)\.py` \| `(\S+)` \|", page, re.M)
    assert len(steps) > 15
    for file, name in steps:
        assert attrgetter(name)(import_module(f"harness.{file.replace('/', '.')}"))
    sources = [root / "harness", root / "generators"]
    for path in set(re.findall(r"`([a-z_/]+(?:\.py|/))`", page)):
        assert (root / path).exists() or any(list(top.glob(f"**/{path}")) for top in sources), path


def test_the_architectures_examples_of_a_stop_work(root, monkeypatch):
    page, names = (root / "docs/background/architecture.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), names)
    data = np.random.default_rng(1).normal([10, 100], size=(9000, 2))
    with monkeypatch.context() as patch:
        patch.setattr(stopping, "STOPPING_RULES", (names["Doubling"],))
        patch.setattr(Stop, "doubling", True, raising=False)
        # The half-width is about 2.24 / sqrt(n), which is 0.4% of 10 at n = 3,100.
        doubled = harness.estimate(data, "mbm", region="bonferroni", stop={"precision": 0.004})
    assert doubled.observations == 4000
    monkeypatch.setitem(criteria.CRITERIA, "volume", names["MeanHalfWidth"])
    region = harness.estimate(data, "mbm", region="bonferroni", stop={"precision": 0.002, "rule": "volume"})
    shares = region.half_widths / region.center
    assert shares.mean() <= 0.002 < shares.max()


def test_a_rows_key_covers_every_strategy(monkeypatch):
    model = generators.create("mm1", load=0.5)
    procedure = Procedure("mbm", {}, model.names)
    monkeypatch.setattr(plan, "built_in_digest", plan.built_in_digest.__wrapped__)
    keys = [plan.code_digest(model, procedure)]
    for strategy in (*criteria.CRITERIA.values(), *stopping.STOPPING_RULES, *TARGET_STRATEGIES.values()):
        monkeypatch.setattr(strategy, "edited", True, raising=False)
        keys.append(plan.code_digest(model, procedure))
    assert len(set(keys)) == len(keys)


def test_each_file_among_the_estimators_is_a_method(root):
    found = {path.stem for path in (root / "harness" / "estimators").iterdir()}
    assert found - {"__init__", "__pycache__", "registry"} == set(ESTIMATORS)


def test_the_default_analyze_imports_nothing_slow(root):
    program = (
        "import atexit, sys, harness.cli; atexit.register(lambda: print(*sys.modules)); harness.cli.main()"
    )
    arguments = ["-c", program, "analyze", root / "tests" / "data" / "tandem-sample.csv"]
    imported = set(subprocess.check_output([sys.executable, *arguments], text=True).split())
    assert "scipy.special" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "statsmodels", "scipy.stats", "scipy.optimize"}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX environment's layout")
def test_the_wheel_reproduces_a_study_outside_the_checkout(root, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True
    )
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder, prefix in (("harness", ""), ("generators", ""), ("configs", "harness/")):
        files = (file for file in (root / folder).rglob("*.*") if "__pycache__" not in file.parts)
        assert {prefix + file.relative_to(root).as_posix() for file in files} <= packed
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = [
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--quiet",
        "--no-deps",
        "--no-compile",
        "--no-index",
    ]
    subprocess.run([sys.executable, *install, next(tmp_path.glob("*.whl"))], check=True)
    # The dependencies are borrowed from this environment; its link to the checkout is not followed.
    (next((tmp_path / "env").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    place = subprocess.check_output(
        [python, "-c", "import harness; print(harness.__file__)"], cwd=tmp_path, text=True
    )
    assert place.startswith(str(tmp_path))
    arguments = ["reproduce", "chen-seila", "--replications", "5", "--jobs", "1", "--tables"]
    output = subprocess.check_output([python.with_name("harness"), *arguments], cwd=tmp_path, text=True)
    assert "chen-seila" in output and (tmp_path / "runs/chen-seila/report.html").exists()
