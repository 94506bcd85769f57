"""What a run of the length that `harness analyze --precision` projects then achieves.

python benchmarks/projection.py [--seeds N]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal
from typer.testing import CliRunner

from harness.cli import app


def autoregression(rng, rows):
    return 10 + signal.lfilter([1], [1, -0.9], rng.normal(size=rows + 200))[200:]


def queue(rng, rows):
    """Lindley's recursion for M/M/1 at load 0.8."""
    walk = np.cumsum(rng.exponential(0.8, rows + 1000) - rng.exponential(1, rows + 1000))
    return (walk - np.minimum.accumulate(np.minimum(walk, 0)))[1000:]


def exponential(rng, rows):
    return rng.exponential(size=rows)


# The model, its true mean, the first run's length and the precision.
CASES = {
    "Independent exponentials": (exponential, 1.0, 500, 0.02),
    "AR(1), 0.9": (autoregression, 10.0, 2000, 0.01),
    "M/M/1 waits, load 0.8": (queue, 3.2, 50_000, 0.05),
    "The same, from a short run": (queue, 3.2, 2000, 0.1),
}


def analyze(path, values, precision):
    np.save(path, values)
    outcome = CliRunner().invoke(app, ["analyze", str(path), "--precision", str(precision), "--json"])
    return json.loads(outcome.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    print("| Model | First run | Asked | Projected | Median length | Reached / asked | Met | Covers |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.npy")
        for name, (model, truth, rows, precision) in CASES.items():
            found = []
            for rng in map(np.random.default_rng, range(seeds)):
                if length := analyze(path, model(rng, rows), precision)["length_needed"]:
                    result = analyze(path, model(rng, length), precision)
                    low, high = result["intervals"][0]
                    found.append((length, result["precision"]["reached"] / precision, low <= truth <= high))
            lengths, ratios, covered = np.array(found).T
            shares = [
                f"{p:.2f} ± {np.sqrt(p * (1 - p) / len(found)):.2f}"
                for p in (np.mean(ratios <= 1), covered.mean())
            ]
            quartiles = ", ".join(f"{each:.2f}" for each in np.quantile(ratios, [0.25, 0.5, 0.75]))
            cells = name, f"{rows:,}", f"{precision:.0%}", len(found), f"{np.median(lengths):,.0f}", quartiles
            print("|", " | ".join(map(str, [*cells, *shares])), "|", flush=True)


if __name__ == "__main__":
    main()
