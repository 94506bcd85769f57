"""Processor time and peak memory of `harness analyze` on a large file, beside a bare pyarrow read of it.

python benchmarks/large_file.py [--rows N] [CASE...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple


class Case(NamedTuple):
    delimiter: str = ","
    decimal: str = "."
    labels: str = ""  # the columns before the measures
    options: tuple[str, ...] = ()
    last_line: str = ""
    status: int = 0


CASES = {
    "csv": Case(),
    "decimal-comma": Case(";", ","),
    "whitespace": Case(" "),
    "bad-last-row": Case(last_line="1,2,oops,4\n", status=2),
    "chains": Case(labels="chain draw"),
    "restarts": Case(labels="step"),
    "time": Case(labels="time", options=("--time", "time")),
    "chains-time": Case(labels="chain time", options=("--time", "time")),
    "timestamps": Case(labels="stamp", options=("--time", "stamp")),
}
BARE_READ = """
import sys
from pyarrow import csv
csv.read_csv(
    sys.argv[1],
    parse_options=csv.ParseOptions(delimiter=sys.argv[2]),
    convert_options=csv.ConvertOptions(decimal_point=sys.argv[3]),
)
"""
BLOCK_ROWS = 250_000


def write_file(path: Path, rows: int, case: Case) -> None:
    """Four autoregressive measures at full precision, a block at a time so that this process stays small."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv
    from scipy.signal import lfilter

    rng = np.random.default_rng(1)
    state = np.zeros((4, 1))
    spelling = bytes.maketrans(b",.", (case.delimiter + case.decimal).encode())
    with path.open("wb") as file:
        names = [*case.labels.split(), *"abcd"]
        file.write(f"{case.delimiter.join(names)}\n".encode())
        for start in range(0, rows, BLOCK_ROWS):
            row = np.arange(start, min(start + BLOCK_ROWS, rows))
            values, state = lfilter([1], [1, -0.9], rng.standard_normal((4, len(row))), zi=state)
            clock = row + rng.random(len(row))
            labels = {
                "chain": row % 4,  # interleaved, so that the rows must be sorted
                "draw": row // 4,
                "step": row % (rows // 4),
                "time": clock,
                "stamp": (1e6 * clock).astype("datetime64[us]"),
            }
            table = pa.table([*map(labels.get, case.labels.split()), *values], names=names)
            text = pa.BufferOutputStream()
            csv.write_csv(table, text, csv.WriteOptions(include_header=False))
            file.write(text.getvalue().to_pybytes().translate(spelling))


def measure(arguments: list[str], expected_status: int = 0) -> tuple[float, float]:
    """The processor seconds, over all threads, and the peak megabytes of one Python process."""
    with tempfile.TemporaryFile("w+") as messages:
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != expected_status:
            messages.seek(0)
            raise SystemExit(f"exit status {process.returncode}, not {expected_status}:\n{messages.read()}")
    seconds = usage.ru_utime + usage.ru_stime
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; default: all")
    parser.add_argument("--rows", type=int, default=5_000_000)
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"unknown case: {', '.join(unknown)}")
    print(f"{'case':<15}{'file MB':>9}{'pyarrow s':>11}{'analyze s':>11}{'ratio':>7}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "output.txt")
        command = ["-m", "harness", "analyze", str(path), "--json"]
        for name in given.cases or CASES:
            case = CASES[name]
            write_file(path, given.rows, case)
            bare, _ = measure(["-c", BARE_READ, str(path), case.delimiter, case.decimal])
            with path.open("a") as file:
                file.write(case.last_line)
            seconds, peak = measure([*command, *case.options], case.status)
            size = path.stat().st_size / 1e6
            print(f"{name:<15}{size:>9.0f}{bare:>11.1f}{seconds:>11.1f}{seconds / bare:>7.1f}{peak:>9.0f}")


if __name__ == "__main__":
    main()
