"""`harness analyze` on a small file, in a new installation: the first call, later ones, and imports."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Targets, best_times

ROOT = Path(__file__).parents[1]
ROUNDS = 7


def installed(folder: Path) -> Path:
    """As pip leaves it: with Python's bytecode, and with nothing that a call may have cached."""
    for package in ("harness", "generators"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    return folder


def python(folder: Path, *arguments: object) -> None:
    caches = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=folder, env=os.environ | caches, check=True, capture_output=True)


def analyze(folder: Path) -> None:
    python(folder, "-m", "harness", "analyze", ROOT / "tests" / "data" / "tandem-sample.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        copies = [installed(Path(temporary, str(number))) for number in range(ROUNDS)]
        unused = iter(copies)
        best = best_times(
            {
                "first": lambda: analyze(next(unused)),
                "later": lambda: analyze(copies[0]),
                "imports": lambda: python(copies[0], "-c", "import numpy, scipy.special, pyarrow.csv"),
            },
            ROUNDS,
        )
    print(", ".join(f"{name} {seconds:.2f} s" for name, seconds in best.items()))
    targets = Targets()
    targets.at_most("the first analyze over a later one", best["first"] / best["later"], 2)
    targets.at_most("a later analyze over its three imports", best["later"] / best["imports"], 3)
    targets.finish()
