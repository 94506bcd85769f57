"""Time and peak memory of `harness analyze` on a large file, beside a bare pyarrow read of the same file.

python benchmarks/large_file.py [--rows N] [CASE...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# For each case: the delimiter, the decimal mark, the last line, and the exit status that is due.
CASES = {
    "csv": (",", ".", "", 0),
    "decimal-comma": (";", ",", "", 0),
    "whitespace": (" ", ".", "", 0),
    "bad-last-row": (",", ".", "1,2,oops,4\n", 2),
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


def write_file(path: Path, rows: int, delimiter: str, decimal: str) -> None:
    """Four autoregressive measures at full precision, a block at a time so that this process stays small."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv
    from scipy.signal import lfilter

    rng = np.random.default_rng(1)
    state = np.zeros((4, 1))
    spelling = bytes.maketrans(b",.", (delimiter + decimal).encode())
    with path.open("wb") as file:
        file.write(b"a,b,c,d\n".translate(spelling))
        for start in range(0, rows, BLOCK_ROWS):
            noise = rng.standard_normal((4, min(BLOCK_ROWS, rows - start)))
            values, state = lfilter([1], [1, -0.9], noise, zi=state)
            text = pa.BufferOutputStream()
            csv.write_csv(
                pa.table(list(values), names=list("abcd")), text, csv.WriteOptions(include_header=False)
            )
            file.write(text.getvalue().to_pybytes().translate(spelling))


def measure(arguments: list[str], expected_status: int = 0) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python process."""
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as messages:
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != expected_status:
            messages.seek(0)
            raise SystemExit(f"exit status {process.returncode}, not {expected_status}:\n{messages.read()}")
    return time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; default: all")
    parser.add_argument("--rows", type=int, default=10_000_000)
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"unknown case: {', '.join(unknown)}")
    print(f"{'case':<15}{'file MB':>9}{'pyarrow s':>11}{'analyze s':>11}{'ratio':>7}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "output.txt")
        command = ["-m", "harness", "analyze", str(path), "--json"]
        write_file(path, 5000, ",", ".")
        measure(command)  # fills numba's cache, which is paid for once
        for case in given.cases or CASES:
            delimiter, decimal, last_line, status = CASES[case]
            write_file(path, given.rows, delimiter, decimal)
            bare, _ = measure(["-c", BARE_READ, str(path), delimiter, decimal])
            with path.open("a") as file:
                file.write(last_line)
            seconds, peak = measure(command, status)
            size = path.stat().st_size / 1e6
            print(f"{case:<15}{size:>9.0f}{bare:>11.1f}{seconds:>11.1f}{seconds / bare:>7.1f}{peak:>9.0f}")


if __name__ == "__main__":
    main()
