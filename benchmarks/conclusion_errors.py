"""How often a study's conclusions say anything false, in studies of four estimators and four cells.

python benchmarks/conclusion_errors.py [SEEDS]
"""

import sys
from pathlib import Path

from timing import Targets

sys.path.append(str(Path(__file__).parents[1] / "tests" / "data"))
import known_answers

if __name__ == "__main__":
    seeds, targets = int(sys.argv[1]) if len(sys.argv) > 1 else 200, Targets()
    print(f"Of {seeds} seeds. A share of 5% has a standard error of {100 * (0.0475 / seeds) ** 0.5:.1f}%.")
    for replications in (100, 1000, 4000):
        manifest = known_answers.manifest_of(replications, 4, "abcd")
        floor = known_answers.floor_of(manifest)
        for name, coverages in known_answers.cases(floor).items():
            false, decided = known_answers.tally(manifest, coverages, seeds)
            study = f"{replications:,} replications, floor {floor}, {name} ({decided:.0%} decided)"
            targets.at_most(f"{study}, % of seeds with a false statement", 100 * false / seeds, 5)
    targets.finish()
