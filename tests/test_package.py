import ast
import os
import subprocess
import sys
import sysconfig
import venv

import pytest

# Each part may import only those before it.
LAYERS = [
    "generators",
    "numerics",
    "regions",
    "components",
    "estimators",
    "procedures",
    "plugins",
    "design",
    "engine",
    "analysis",
    "datafiles",
    "report",
]


def test_imports_flow_one_way(root):
    for position, layer in enumerate(LAYERS):
        allowed = {
            *LAYERS[: position + 1],
            *(["errors", "validation"] if position > LAYERS.index("procedures") else []),
        }
        for file in (root / layer if position == 0 else root / "harness" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                names = [node.module] if isinstance(node, ast.ImportFrom) else []
                names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                for name in (name for name in names if name.split(".")[0] == "harness"):
                    assert [*name.split("."), ""][1] in allowed, f"{file} imports {name}"


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX environment's layout")
def test_the_wheel_reproduces_a_study_outside_the_checkout(root, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = ["-m", "pip", "--python", python, "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([sys.executable, *install, next(tmp_path.glob("*.whl"))], check=True)
    # The dependencies are borrowed from this environment; its link to the checkout is not followed.
    (next((tmp_path / "env").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    place = subprocess.check_output(
        [python, "-c", "import harness; print(harness.__file__)"], cwd=tmp_path, text=True
    )
    assert place.startswith(str(tmp_path))
    arguments = ["reproduce", "charnes-kelton", "--replications", "5", "--jobs", "1"]
    output = subprocess.check_output([python.with_name("harness"), *arguments], cwd=tmp_path, text=True)
    assert "Table 5" in output and (tmp_path / "runs/charnes-kelton/white-noise/report.html").exists()
