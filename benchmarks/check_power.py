"""How often `harness check` fails on planted faults, and how often on none.

python benchmarks/check_power.py [SEEDS]
"""

import sys
import tempfile
from pathlib import Path

from scipy import stats

import harness

FAULTS = Path(__file__).parents[1] / "tests" / "data" / "planted_faults.py"
REPLICATIONS, LEVEL, FAULT_SEEDS = 400, 0.01, 30


def run(folder: str, fault: str, seed: int) -> harness.Results:
    design = {
        "seed": seed,
        "replications": REPLICATIONS,
        "generator": {"type": "varma", "dimension": 3, "autocorrelation": 0.5},
        "run_length": 1000,
        "estimators": [{"type": f"{FAULTS}:{name}", "fault": fault} for name in ("ellipsoid", "box")]
        + ["s20"],
    }
    return harness.run(design, f"{folder}/{fault}-{seed}", jobs=1, report=False)


def share(alarms: list[bool]) -> str:
    interval = stats.binomtest(sum(alarms), len(alarms)).proportion_ci()
    return f"{sum(alarms)} of {len(alarms)} (95% interval {interval.low:.3f} to {interval.high:.3f})"


def alarm(results: harness.Results, baseline: harness.Results) -> bool:
    return not harness.check(results, baseline, level=LEVEL).passed


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with tempfile.TemporaryDirectory() as folder:
        sound = [run(folder, "none", seed) for seed in range(2 * max(seeds, FAULT_SEEDS))]
        alarms = [alarm(sound[2 * pair], sound[2 * pair + 1]) for pair in range(seeds)]
        print(f"no fault, other seeds, level {LEVEL}: {share(alarms)}")
        for fault in ("small_covariance", "wrong_df", "no_split"):
            faulty = [run(folder, fault, 2 * pair) for pair in range(FAULT_SEEDS)]
            for name, offset in (("same seed", 0), ("other seed", 1)):
                alarms = [alarm(each, sound[2 * pair + offset]) for pair, each in enumerate(faulty)]
                print(f"{fault}, {name}: {share(alarms)}")
