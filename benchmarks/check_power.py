"""How often `harness check` fails on planted faults, and how often on none.

python benchmarks/check_power.py [SOUND_PAIRS [FAULTY_PAIRS]]
"""

import sys
import tempfile
from pathlib import Path

from scipy import stats

import harness

sys.path.append(str(Path(__file__).parents[1] / "tests" / "data"))
import planted_faults

ESTIMATORS = (planted_faults.ellipsoid, planted_faults.box, planted_faults.adaptive)
FAULTS = ("small_covariance", "wrong_df", "no_split", "biased", "silent", "slow")
REPLICATIONS, LEVEL = 400, 0.01


def run(folder: str, fault: str, seed: int) -> harness.Results:
    design = {
        "seed": seed,
        "replications": REPLICATIONS,
        "generator": {"type": "varma", "dimension": 3, "autocorrelation": 0.5},
        "run_length": 1000,
        "estimators": [{"type": estimator, "fault": fault} for estimator in ESTIMATORS],
    }
    return harness.run(design, f"{folder}/{fault}-{seed}", jobs=1, report=False)


def share(alarms: list[bool]) -> str:
    interval = stats.binomtest(sum(alarms), len(alarms)).proportion_ci()
    return f"{sum(alarms)} of {len(alarms)} (95% interval {interval.low:.3f} to {interval.high:.3f})"


def alarm(results: harness.Results, baseline: harness.Results) -> bool:
    return not harness.check(results, baseline, level=LEVEL, time=True).passed


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    fault_seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 30
    with tempfile.TemporaryDirectory() as folder:
        sound = [run(folder, "none", seed) for seed in range(2 * max(seeds, fault_seeds))]
        alarms = [alarm(sound[2 * pair], sound[2 * pair + 1]) for pair in range(seeds)]
        print(f"no fault, other seeds, level {LEVEL}: {share(alarms)}")
        for fault in FAULTS:
            faulty = [run(folder, fault, 2 * pair) for pair in range(fault_seeds)]
            for name, offset in (("same seed", 0), ("other seed", 1)):
                alarms = [alarm(each, sound[2 * pair + offset]) for pair, each in enumerate(faulty)]
                print(f"{fault}, {name}: {share(alarms)}")
