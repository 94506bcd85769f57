"""Each benchmark prints ratios of times taken in the same run, and exits 1 on a missed target."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping


def best_times(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """The contenders take turns, so that a busy moment does not fall on one alone.

    Give them turns of like length: a short turn is the more likely to fit into a quiet moment.
    """
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds):
        for name, contender in contenders.items():
            started = clock()
            contender()
            best[name] = min(best[name], clock() - started)
    return best


def peak_megabytes(program: str) -> float:
    """The peak resident memory of a fresh Python process that runs the program."""
    report = "\nprint(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    printed = subprocess.run(
        [sys.executable, "-c", program + report], check=True, stdout=subprocess.PIPE, text=True
    )
    *lines, kilobytes = printed.stdout.splitlines()
    print(*lines, sep="\n")
    return int(kilobytes) * 1024 / 1e6


class Targets:
    def __init__(self) -> None:
        self._missed = 0

    def at_most(self, what: str, value: float, limit: float) -> None:
        self._report(what, value, f"at most {limit:g}", value <= limit)

    def at_least(self, what: str, value: float, limit: float) -> None:
        self._report(what, value, f"at least {limit:g}", value >= limit)

    def finish(self) -> None:
        sys.exit(1 if self._missed else 0)

    def _report(self, what: str, value: float, target: str, met: bool) -> None:
        self._missed += not met
        print(f"{what}: {value:,.2f} (target {target}: {'met' if met else 'MISSED'})", flush=True)
