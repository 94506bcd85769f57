"""How often a false claim holds, how often the pooled test raises a false alarm, and how often a
comparison finds the gap that it calls detectable.

python benchmarks/verdict_errors.py [SEEDS]
"""

import sys
from pathlib import Path

import numpy as np

from harness.analysis.significance import detectable_by_fisher, two_rates

sys.path.append(str(Path(__file__).parents[1] / "tests" / "data"))
import synthetic

SHARING = {
    "neither study shares replications": (None, None),
    "both share, correlation 0.8": (0.8, 0.8),
    "both share, all figures alike": (1.0, 1.0),
    "only ours shares": (0.8, None),
    "only the paper shares, which cannot be seen": (None, 0.8),
}


def power(rate: float, ours: int, theirs: int, alpha: float, seeds: int) -> float:
    rng, gap = np.random.default_rng(1), detectable_by_fisher(rate, ours, theirs, alpha)
    counts = zip(rng.binomial(ours, rate - gap, seeds), rng.binomial(theirs, rate, seeds), strict=True)
    return float(np.mean([two_rates(a / ours, ours, b / theirs, theirs)[1] <= alpha for a, b in counts]))


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print(f"Shares of {seeds} seeds. One of 0.05 has a standard error of {(0.0475 / seeds) ** 0.5:.3f}.")
    print("A false claim holds, at 10, 30 and 1,000 replications:")
    held = [synthetic.times_held(synthetic.false_claims(), count, seeds) for count in (10, 30, 1000)]
    for claim in held[0]:
        print(*(f"{each[claim] / seeds:.3f}" for each in held), claim, sep="  ")
    print("Thirty sound coverages differ when pooled, at 30 and 1,000 replications:")
    for name, sharing in SHARING.items():
        alarms = [synthetic.pooled_alarms(30, count, *sharing, seeds) for count in (30, 1000)]
        print(*(f"{count / seeds:.3f}" for count in alarms), name, sep="  ")
    print("A detectable gap is found, from a rate of 0.95 and of 0.8, as one figure and as one of 100:")
    for counts in ((1000, 50), (1000, 100), (1000, 1000), (100, 1000)):
        found = [power(rate, *counts, alpha, seeds) for rate in (0.95, 0.8) for alpha in (0.05, 0.0005)]
        print(
            *(f"{share:.2f}" for share in found),
            "ours and the paper's replications: {}, {}".format(*counts),
            sep="  ",
        )
