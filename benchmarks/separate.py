"""Each parameter's own interval from `auto`, beside ArviZ's `mcse`: 4 chains, 1,000 draws, 100 parameters."""

import time
import warnings

import arviz
import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits
from timing import Targets, best_times

import harness

CHAINS, DRAWS, PARAMETERS = 4, 1000, 100


def draws(autocorrelations: np.ndarray, *, skewed: bool = False) -> np.ndarray:
    noise = np.random.default_rng(1).normal(size=(PARAMETERS, CHAINS, 2 * DRAWS))
    series = [
        lfilter([(1 - r * r) ** 0.5], [1, -r], each) for r, each in zip(autocorrelations, noise, strict=True)
    ]
    kept = np.stack(series, axis=2)[:, DRAWS:].copy()
    return np.exp(kept / 2) if skewed else kept


def compare(targets: Targets, label: str, data: np.ndarray) -> None:
    dataset = arviz.convert_to_dataset({"theta": data})
    best = best_times(
        {
            "auto": lambda: harness.estimate(data, "auto_each"),
            "ArviZ": lambda: arviz.mcse(dataset),
        },
        15,
        time.process_time,
    )
    print(
        f"{label}: auto {1e3 * best['auto']:.1f} ms, ArviZ {arviz.__version__} {1e3 * best['ArviZ']:.1f} ms"
    )
    targets.at_most("  time over ArviZ's", best["auto"] / best["ArviZ"], 1)
    loop = [harness.estimate(data[:, :, [j]]).intervals[0] for j in range(PARAMETERS)]
    gap = np.abs(harness.estimate(data, "auto_each").intervals - loop).max()
    targets.at_most("  largest gap from a loop's limits, in units of 1e-9", 1e9 * gap, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", harness.RegionWarning)
    targets, spread = Targets(), np.linspace(0, 0.98, PARAMETERS)
    with threadpool_limits(1):
        compare(targets, "independent draws", draws(np.zeros(PARAMETERS)))
        compare(targets, "autocorrelations from 0 to 0.98", draws(spread))
        compare(targets, "the same, lognormal", draws(spread, skewed=True))
    targets.finish()
