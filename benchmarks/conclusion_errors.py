"""How often a study's conclusions say anything false, in studies of four estimators with a known answer.

python benchmarks/conclusion_errors.py [SEEDS]
"""

import sys
from pathlib import Path

from timing import Targets

sys.path.append(str(Path(__file__).parents[1] / "tests" / "data"))
import known_answers

# Replications, cells and the truth's error. The last is that of a pilot of 20 run lengths.
STUDIES = ((100, 4, 0), (1000, 4, 0), (4000, 4, 0), (1000, 1, 20**-0.5))

if __name__ == "__main__":
    seeds, targets = int(sys.argv[1]) if len(sys.argv) > 1 else 200, Targets()
    print(f"Of {seeds} seeds. A share of 5% has a standard error of {100 * (0.0475 / seeds) ** 0.5:.1f}%.")
    for replications, cells, truth_se in STUDIES:
        manifest = known_answers.manifest_of(replications, cells, "abcd", truth_se)
        floor = known_answers.floor_of(manifest)
        print(f"{replications:,} replications, a floor of {floor} and a truth's error of {truth_se:.2g}:")
        for name, coverages in known_answers.cases(floor).items():
            false, decided = known_answers.tally(manifest, coverages, seeds)
            what = f"  {name} ({decided:.0%} decided), % of seeds with a false statement"
            targets.at_most(what, 100 * false / seeds, 5)
    targets.finish()
