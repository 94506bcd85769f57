"""One thread: estimators on 300 measures against X'X, and their growth with the rows and with the width."""

import warnings
from functools import partial

from threadpoolctl import threadpool_limits
from timing import Targets, best_times

import generators
import harness

ROWS, MEASURES = 20_000, 300
ESTIMATORS = {
    "auto": ("auto", {}, 5),
    "mbm": ("mbm", {}, 10),
    "mbm at a fixed size": ("mbm", {"batch_size": 20}, 2.5),
    "autoregressive": ("autoregressive", {}, 60),
}


def series(rows: int, measures: int, autocorrelation: float):
    return (
        generators.create("varma", dimension=measures, autocorrelation=autocorrelation).simulate(rows, 1).sums
    )


def repeated(times: int, *arguments: object, **options: object) -> None:
    for _ in range(times):
        harness.estimate(*arguments, **options)


def many_measures(targets: Targets) -> None:
    long = series(10 * ROWS, MEASURES, 0.7)
    short = long[:ROWS]
    for name, (method, options, limit) in ESTIMATORS.items():
        times = 1 if method == "autoregressive" else 10
        best = best_times(
            {
                "gram": lambda: [short.T @ short for _ in range(20)],
                "short": partial(repeated, times, short, method, **options),
                "long": partial(repeated, 1, long, method, **options),
            },
            3,
        )
        targets.at_most(f"{name} over X'X", best["short"] / times / (best["gram"] / 20), limit)
        targets.at_most(f"{name}, ten times the rows", best["long"] / (best["short"] / times), 11)


def long_memory(targets: Targets) -> None:
    """With the lags a fixed share of the run, a sum lag by lag would cost 100 times as much."""
    sizes = {rows: series(rows, 3, 1 - 100 / rows) for rows in (50_000, 500_000)}
    for method in ("bartlett", "quadratic_spectral", "initial_sequence"):
        best = best_times(
            {
                str(rows): partial(
                    repeated,
                    500_000 // rows,
                    data,
                    method,
                    **({} if "initial" in method else {"bandwidth": rows // 10}),
                )
                for rows, data in sizes.items()
            },
            3,
        )
        targets.at_most(f"{method}, ten times the rows and the lags", 10 * best["500000"] / best["50000"], 25)


if __name__ == "__main__":
    warnings.simplefilter("ignore", harness.RegionWarning)
    targets = Targets()
    with threadpool_limits(1):
        many_measures(targets)
        long_memory(targets)
    targets.finish()
