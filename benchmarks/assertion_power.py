"""How often `assert_coverage` catches its stated shortfall, and how often it fails a sound estimator."""

import sys

import numpy as np
from scipy import stats
from timing import Targets

from harness.testing import assert_coverage

SHORTFALL, LEVEL = 0.1, 0.001


def known_variance(x: np.ndarray, coverage: float):
    """On unit white noise this covers with exactly that chance."""
    reach = stats.norm.ppf((1 + coverage) / 2) / np.sqrt(len(x))
    return x.mean() - reach, x.mean() + reach


def failures(coverage: float, seeds: int) -> int:
    count, estimator = 0, {"type": known_variance, "coverage": coverage}
    for seed in range(seeds):
        try:
            assert_coverage(
                estimator,
                {"type": "varma", "dimension": 1},
                run_length=10,
                shortfall=SHORTFALL,
                level=LEVEL,
                seed=seed,
            )
        except AssertionError:
            count += 1
    return count


if __name__ == "__main__":
    seeds, targets = int(sys.argv[1]) if sys.argv[1:] else 200, Targets()
    targets.at_least(
        f"share of {seeds} seeds that catch the shortfall", failures(0.95 - SHORTFALL, seeds) / seeds, 0.85
    )
    targets.at_most(
        "seeds that fail a sound estimator", failures(0.95, seeds), stats.binom.ppf(0.99, seeds, LEVEL)
    )
    targets.finish()
