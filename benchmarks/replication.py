"""One core, d = 4 and n = 10,000: a whole replication against NumPy's normals and against a plain script."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats
from statsmodels.tsa.statespace.varmax import VARMAX
from threadpoolctl import threadpool_limits
from timing import Targets, best_times

import harness

STEPS, DIMENSION, PHI, REPLICATIONS = 10_000, 4, 0.7, 2000
NORMAL_BLOCKS, SCRIPT_REPLICATIONS = 3 * REPLICATIONS, REPLICATIONS // 12
DESIGN = {
    "generator": {"type": "varma", "dimension": DIMENSION, "autocorrelation": PHI},
    "run_length": STEPS,
    "estimators": ["bbm", "mbm", "s20", "s100"],
}
RNG = np.random.default_rng(1)
MODEL = VARMAX(np.zeros((10, DIMENSION)), order=(1, 0), trend="n", error_cov_type="diagonal")
PARAMETERS = np.concatenate([PHI * np.eye(DIMENSION).ravel(), np.full(DIMENSION, 1 - PHI**2)])


def study() -> None:
    """From the design to the stored rows and their tables."""
    with tempfile.TemporaryDirectory() as folder:
        harness.run(DESIGN, folder, replications=REPLICATIONS, jobs=1, report=False)


def normals() -> None:
    for _ in range(NORMAL_BLOCKS):
        RNG.standard_normal(STEPS * DIMENSION)


def halved(means: np.ndarray) -> np.ndarray:
    return (means[: len(means) // 2 * 2 : 2] + means[1::2]) / 2


def in_ellipsoid(center: np.ndarray, covariance: np.ndarray, df: int) -> bool:
    rest = df - DIMENSION + 1
    return center @ np.linalg.solve(covariance, center) <= df * DIMENSION / rest * stats.f.ppf(
        0.95, DIMENSION, rest
    )


def plain_bbm(data: np.ndarray) -> bool:
    covered = True
    for means in data.T:
        while (k := len(means)) >= 16:
            statistic = 1 - (np.diff(means) ** 2).sum() / (2 * k * means.var())
            if statistic <= 1.645 * np.sqrt((k - 2) / (k**2 - 1)):
                break
            means = halved(means)
        covered &= abs(means.mean()) <= stats.t.ppf(1 - 0.025 / DIMENSION, k - 1) * means.std(
            ddof=1
        ) / np.sqrt(k)
    return covered


def plain_mbm(means: np.ndarray) -> bool:
    d = DIMENSION
    while (k := len(means)) >= 4 * d + 4:
        joint = np.cov(means[:-1].T, means[1:].T)
        wilks = np.linalg.det(joint) / np.linalg.det(joint[:d, :d]) / np.linalg.det(joint[d:, d:])
        t = np.sqrt((d**4 - 4) / (2 * d**2 - 5))
        df = (k - 2.5 - d) * t - d**2 / 2 + 1
        if stats.f.sf((wilks ** (-1 / t) - 1) * df / d**2, d**2, df) > 0.05:
            break
        means = halved(means)
    return in_ellipsoid(means.mean(axis=0), np.cov(means.T) / k, k - 1)


def plain_spectral(data: np.ndarray, m: int) -> bool:
    coefficients = np.fft.rfft(data, axis=0)[1 : m + 1]
    return in_ellipsoid(
        data.mean(axis=0), (coefficients.T @ coefficients.conj()).real / (m * STEPS**2), 2 * m
    )


def plain_script() -> None:
    for _ in range(SCRIPT_REPLICATIONS):
        data = np.asarray(MODEL.simulate(PARAMETERS, STEPS))
        plain_bbm(data), plain_mbm(data), plain_spectral(data, 20), plain_spectral(data, 100)


def help_command() -> None:
    subprocess.run([Path(sys.executable).with_name("harness"), "--help"], check=True, capture_output=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        best = best_times(
            {"harness": study, "normals": normals, "script": plain_script}, 8, time.process_time
        )
    best |= best_times({"help": help_command}, 8)
    each = {
        "harness": best["harness"] / REPLICATIONS,
        "normals": best["normals"] / NORMAL_BLOCKS,
        "script": best["script"] / SCRIPT_REPLICATIONS,
    }
    print(", ".join(f"{name} {1000 * seconds:.2f} ms" for name, seconds in each.items()))
    targets = Targets()
    targets.at_most("a replication over its 40,000 normals", each["harness"] / each["normals"], 2.2)
    targets.at_least("the plain script over a replication", each["script"] / each["harness"], 12)
    targets.at_most("seconds for harness --help", best["help"], 0.5)
    targets.finish()
