"""Signal `harness run` at random moments, resume it, and hold its rows and tables to an unbroken run's.

The argument is the number of trials, by default 200. It needs a POSIX system.
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, product
from pathlib import Path

import pandas as pd

import harness

# Most of its time goes to compiled code, where a signal is the most easily lost.
DESIGN = {
    "replications": 40,
    "factors": {"load": [0.5, 0.8]},
    "generator": {"type": "mm1", "load": "$load", "measures": ["delay", "utilization"]},
    "warmup": 100_000,
    "run_length": 1000,
    "estimators": ["mbm", "regenerative"],
}
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
# The signal comes some time after the first file of one of these kinds: as the run starts, once it has
# rows, and as it writes its tables.
STAGES = {"manifest.json": 1.5, "replications/*.parquet": 0.5, "summary.csv": 0.05}


@dataclass(frozen=True)
class Trial:
    blow: signal.Signals
    jobs: int
    whole_group: bool  # as from a terminal or a batch system, rather than `kill`
    stage: str
    delay: float


def trials(seed: int) -> Iterator[Trial]:
    chance = random.Random(seed)
    for blow, jobs in cycle(product(SIGNALS, (1, 2))):
        (stage,) = chance.choices(list(STAGES), weights=(3, 6, 1))
        yield Trial(blow, jobs, chance.random() < 0.5, stage, chance.uniform(0, STAGES[stage]))


def write_design(folder: Path) -> Path:
    (folder / "design.yaml").write_text(json.dumps(DESIGN))
    return folder / "design.yaml"


def finished(design: Path, out: Path) -> list[pd.DataFrame]:
    """The rows and the summary file, without their timings."""
    tables = harness.run(design, out, jobs=1, report=False).replications, pd.read_csv(out / "summary.csv")
    return [table.drop(columns=[name for name in table if "seconds" in name]) for table in tables]


def faults_of(trial: Trial, design: Path, out: Path, unbroken: list[pd.DataFrame]) -> list[str] | None:
    """What went wrong, or None if the run was over before the signal."""
    process = subprocess.Popen(
        [sys.executable, "-m", "harness", "run", design, "--out", out, f"-j{trial.jobs}", "--no-report"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not any(out.glob(trial.stage)):
        time.sleep(0.02)
    time.sleep(trial.delay)
    if process.poll() is not None:
        return [f"it failed by itself: {process.communicate()[1]}"] if process.returncode else None
    (os.killpg if trial.whole_group else os.kill)(process.pid, trial.blow)
    try:
        errors = process.communicate(timeout=120)[1]  # every worker holds this pipe until it ends
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        return ["it or a worker outlived the signal"]
    said_done = "Results are in" in errors
    resumed = finished(design, out)
    faults = {
        "it exited with 0, unfinished": process.returncode == 0 and not said_done,
        f"it printed {errors}": "Traceback" in errors and trial.blow != signal.SIGKILL and not said_done,
        "the resumed run differs": not all(map(pd.DataFrame.equals, resumed, unbroken)),
    }
    return [fault for fault, found in faults.items() if found]


def main(wanted: int) -> None:
    from timing import Targets

    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        design = write_design(folder)
        unbroken = finished(design, folder / "unbroken")
        for number, trial in enumerate(trials(seed=1)):
            faults = faults_of(trial, design, folder / str(number), unbroken)
            if faults is not None:
                counts.update([f"{trial.blow.name} on {trial.jobs}", "faulty" if faults else "sound"])
            if faults:
                print(trial, *faults, sep="\n", flush=True)
            if counts["sound"] + counts["faulty"] == wanted:
                break
    print(", ".join(f"{kind}: {count}" for kind, count in sorted(counts.items())))
    targets = Targets()
    targets.at_least("interrupted runs that resumed to the unbroken one", counts["sound"], wanted)
    targets.finish()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
