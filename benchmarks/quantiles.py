"""A quantile under `auto`: its coverage and interval score beside `sectioning`'s, and its cost.

A run is adequate if it holds 20 effective cases beyond the quantile: (tail share)^2 over the variance, across
the replications, of the share of a run at or below the true quantile. No estimator has a part in that.
"""

import math
import sys
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits
from timing import Targets, best_times

import generators
import harness
from harness.procedures.procedure import Procedure

REPLICATIONS, SEED, ALPHA, ADEQUATE = 150, 2024, 0.05, 20
WARMUP = 2000
# A walk on 0 to 30 that drifts down, like the length of a queue.
WALK = 0.3 * np.eye(31, k=1) + 0.45 * np.eye(31, k=-1)
MODELS = {
    "M/M/1 0.8": (generators.create("mm1", load=0.8, measures=["delay"]), (2000, 40_000, 200_000)),
    "M/M/2 0.7": (generators.create("mmc", servers=2, load=0.7, measures=["delay"]), (1000, 40_000)),
    "AR(0.9)": (generators.create("varma", dimension=1, autocorrelation=0.9), (700, 40_000)),
    "walk": (
        generators.create("markov_chain", transition=(WALK + np.diag(1 - WALK.sum(axis=1))).tolist()),
        (1000, 100_000),
    ),
}
SHARES = (0.5, 0.9, 0.99)


def judged(procedure: Procedure, run: generators.Output, truth: float) -> tuple[bool, bool, float]:
    """Whether it covers and whether it warns, and Gneiting and Raftery's interval score."""
    try:
        region = procedure(run)
    except harness.NoRegion:
        return False, True, math.inf
    ((low, high),) = region.intervals
    miss = max(low - truth, truth - high, 0)
    return miss == 0, bool(region.warnings), high - low + 2 / ALPHA * miss


def cells(label: str, model: generators.Generator, steps: int, seed: int):
    (name,) = model.names
    truths = [model.exact_quantile(name, p) for p in SHARES]
    procedures = [
        [
            Procedure(method, {"targets": {"q": f"quantile({name}, {p})"}}, model.names)
            for method in ("auto", "sectioning")
        ]
        for p in SHARES
    ]
    figures, shares = [], []
    for number in range(REPLICATIONS):
        run = model.simulate(WARMUP + steps, seed + number)[WARMUP:]
        shares.append([np.mean(run.sums <= truth) for truth in truths])
        figures.append(
            [[judged(each, run, t) for each in pair] for pair, t in zip(procedures, truths, strict=True)]
        )
    for p, share, cell in zip(SHARES, np.transpose(shares), np.transpose(figures, (1, 2, 3, 0)), strict=True):
        (covers, warns, score), (other_covers, _, other_score) = cell
        cases, silent = min(p, 1 - p) ** 2 / share.var(ddof=1), np.mean((1 - covers) * (1 - warns))
        with np.errstate(all="ignore"):
            ratio = 1.0 if score.sum() == other_score.sum() else score.mean() / other_score.mean()
            error = np.std(score - ratio * other_score) / other_score.mean() / math.sqrt(REPLICATIONS)
        print(
            f"| {label} | {steps:,} | {p} | {cases:,.1f} | {covers.mean():.3f} | {warns.mean():.2f} | "
            f"{np.isinf(score).mean():.2f} | {silent:.3f} | {other_covers.mean():.3f} | "
            f"{ratio:.2f} ± {error:.2f} |",
            flush=True,
        )
        yield cases >= ADEQUATE, covers.mean(), silent, ratio


def coverage(targets: Targets) -> None:
    print("| Model | Steps | p | Cases | Covers | Warns | Open | Silent | Sectioning | Score ratio |")
    runs = [(label, model, steps) for label, (model, lengths) in MODELS.items() for steps in lengths]
    rows = [row for place, run in enumerate(runs) for row in cells(*run, SEED + place * REPLICATIONS)]
    adequate, covers, silent, ratios = np.transpose(rows)
    adequate = adequate.astype(bool)
    print(f"A share near 0.95 has a standard error of {math.sqrt(0.95 * 0.05 / REPLICATIONS):.3f}.")
    print(f"Adequate runs cover {covers[adequate].mean():.3f} on average.")
    targets.at_least("least coverage of an adequate run, in percent", 100 * covers[adequate].min(), 93)
    targets.at_most("most silent misses of another, in percent", 100 * silent[~adequate].max(), 7)
    targets.at_most("largest score ratio of an adequate run", ratios[adequate].max(), 1.15)


def cost(targets: Targets) -> None:
    for label in ("M/M/1 0.8", "AR(0.9)"):
        values = MODELS[label][0].simulate(10**6, SEED).sums[:, 0].copy()
        for p in SHARES:

            def estimate(values: np.ndarray = values, p: float = p) -> None:
                harness.estimate(values, targets={"q": f"quantile(x1, {p})"})

            best = best_times({"sort": lambda x=values: np.sort(x), "auto": estimate}, 15)
            targets.at_most(f"{label}, p = {p}: time over the sort's", best["auto"] / best["sort"], 5)
            tracemalloc.start()
            estimate()
            targets.at_most(
                "  copies held, with the data", 1 + tracemalloc.get_traced_memory()[1] / values.nbytes, 3
            )
            tracemalloc.stop()


if __name__ == "__main__":
    targets = Targets()
    with threadpool_limits(1):
        for part in (coverage, cost):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(targets)
    targets.finish()
