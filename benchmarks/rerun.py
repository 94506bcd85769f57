"""`harness reproduce` into an empty folder, and then again. Further arguments are passed on to it."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Targets, best_times


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "harness", "reproduce", "--out", folder, *sys.argv[1:]]
        printed = set()

        def reproduce() -> None:
            printed.add(subprocess.run(command, check=True, capture_output=True).stdout)

        def written() -> set[tuple[Path, int]]:
            files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
            return {(path, path.stat().st_mtime_ns) for path in files}

        first = best_times({"first": reproduce}, 1)["first"]
        before = written()
        again = best_times({"again": reproduce}, 3)["again"]
        rewritten = len(written() - before)
    print(f"first {first:.1f} s, again {again:.1f} s")
    targets = Targets()
    targets.at_most("a finished reproduce, in percent of its first time", 100 * again / first, 5)
    targets.at_most("files written again", rewritten, 0)
    targets.at_most("runs that printed other tables", len(printed) - 1, 0)
    targets.finish()


if __name__ == "__main__":
    main()
