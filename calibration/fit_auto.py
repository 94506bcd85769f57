"""Fits the constants of `auto` on the cells in cells.yaml, and says whether the code holds those values.

    python calibration/fit_auto.py

The trust in the spectrum's fall is fitted first, then the widening's constants, then the warnings' limits.
"""

import itertools
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.optimize import least_squares
from scipy.special import expit, ndtri

import generators
from generators.core.output import Floats
from harness.components.series import standardize
from harness.estimators.auto import diagnosis
from harness.estimators.auto.diagnosis import THRESHOLDS, Thresholds, transient
from harness.estimators.auto.fit import FITTED, TRUST, Constants, Fit, Moments, allowances, fitted
from harness.estimators.auto.spectrum import Trust, slow_cosines
from harness.procedures.procedure import Procedure
from harness.regions.critical import hotelling
from harness.regions.estimate import USUAL_ALPHA, growth_at

SEED = 20_240  # the stress study has other random numbers
REPLICATIONS = 1500
QUEUES, WARMUP = {"mm1", "mg1", "mmc", "tandem", "priority", "central_server"}, 5000
ALPHA_WEIGHTS = {0.2: 0.3, USUAL_ALPHA: 1.0, 0.01: 0.3}
SHORTFALL_WEIGHT = 2  # covering too seldom counts this many times as much as covering too often
SCORE_WEIGHT, FREE_SCORE = 3, 1.05  # for a one-measure queue's interval score beyond this multiple of MBM's
EASY_COVERAGE, EASY_WARNINGS = 0.93, 0.05  # where MBM covers this often, warnings should be this rare
SILENT_WEIGHT = 4  # a silent miss is worse than a needless warning
CANDIDATE_DOWNS, CANDIDATE_UPS = (2.0, 4.0, 6.0, 10.0, 20.0), (1.0, 1.2, 1.5, 2.0)
START = Constants(3, 3, 3, 0.5, 30, 100, 30)
CANDIDATE_LIMITS = np.arange(3, 11) / 10, np.arange(4, 13) / 20  # in the order of `Thresholds`

Flags = np.typing.NDArray[np.bool_]


@dataclass
class Cell:
    """Every array has the replications along its first axis."""

    name: str
    is_queue: bool
    fit: Fit
    errors: Floats  # from the estimate to the truth, in the directions' standard errors
    first_errors: Floats  # the standard error of the first measure, in its own units
    odds: Floats
    other_warnings: Flags  # those with no fitted limit
    mbm_coverage: float
    mbm_score: float
    mbm_half_widths: Floats  # of the first measure
    weight: float = 1.0
    silent: float = 0.07
    radius: float = np.inf


def simulated(
    name: str, steps: int, model: dict[str, Any], extras: dict[str, float] | None = None, trust: Trust = TRUST
) -> Cell:
    is_queue, rng = model["type"] in QUEUES, np.random.default_rng([SEED, *name.encode()])
    generator = generators.create(model["type"], **{key: model[key] for key in model if key != "type"})
    mbm, truth = Procedure("mbm", {}, generator.names), generator.true_mean
    fits, rows = [], []
    for _ in range(REPLICATIONS):
        output = generator.simulate(steps, rng, warmup=WARMUP * is_queue)
        series, rival = standardize(output), mbm(output)
        cosines = slow_cosines(series.runs)
        fits.append(fit := fitted(series, cosines, trust))
        root = fit.root * series.scale[:, None] / np.sqrt(steps)
        low, high = rival.intervals[0] - truth[0]
        rows.append(
            (
                np.linalg.solve(root, truth - series.center),
                np.linalg.norm(root[0]),
                diagnosis.long_memory_odds(series, fit).max(),
                bool(transient(series, cosines)) or diagnosis.heavy_tailed(series, fit) is not None,
                rival.contains(truth),
                interval_score(low, high),
                (high - low) / 2,
            )
        )
    errors, first_errors, odds, others, covered, scores, half_widths = map(np.array, zip(*rows, strict=True))
    of_mbm = covered.mean(), scores.mean(), half_widths
    return Cell(name, is_queue, stacked(fits), errors, first_errors, odds, others, *of_mbm, **extras or {})


def stacked(items: Any) -> Any:
    if isinstance(items[0], Fit | Moments):
        return type(items[0])(*map(stacked, zip(*items, strict=True)))
    return items[0] if isinstance(items[0], bool) else np.array(items)


def interval_score(low: Floats, high: Floats) -> Floats:
    """Of limits that are measured from the truth."""
    return high - low + 2 / USUAL_ALPHA * (np.maximum(low, 0) - np.minimum(high, 0))


def judged(cell: Cell, parts: tuple[Floats, Floats, Floats], alpha: float) -> tuple[Floats, float]:
    """Each region's quadratic form at the truth, at most 1 if it covers, and the score over MBM's.

    Among the directions a region's matrix is diagonal plus s s', which has an inverse in closed form.
    The score has a meaning only for one measure.
    """
    fixed, growth, lean = parts
    squared, usual = (
        hotelling(each, lean.shape[1], np.max(cell.fit.cosines)) ** 2 for each in (alpha, USUAL_ALPHA)
    )
    diagonal, shift = squared * (1 + fixed + growth_at(alpha) * growth), squared / usual * lean
    offset = shift - cell.errors
    cross, lean_form = np.vecdot(offset, shift / diagonal), np.vecdot(shift, shift / diagonal)
    form = np.vecdot(offset, offset / diagonal) - cross**2 / (1 + lean_form)
    half = np.sqrt(diagonal + shift**2)[:, 0]
    scores = interval_score(offset[:, 0] - half, offset[:, 0] + half) * cell.first_errors
    return form, scores.mean() / cell.mbm_score


def median_radius(cell: Cell, constants: Constants) -> float:
    """Of one measure's interval at the usual level, over MBM's."""
    fixed, growth, lean = (each[:, 0] for each in allowances(cell.fit, constants))
    half = np.sqrt(hotelling(USUAL_ALPHA, 1, np.max(cell.fit.cosines)) ** 2 * (1 + fixed + growth) + lean**2)
    return float(np.median(half * cell.first_errors / cell.mbm_half_widths))


def fit_trust(entries: Mapping[str, list[Any]]) -> Trust:
    """The least that will do, since the fall is evidence from frequencies far from zero.

    The odds may go down until each cell is within its `radius`, and up until fractional noise misses in
    silence less often than with no trust. These cells are normal and have one measure, so the widening's
    constants hardly touch them. Warnings use the limits now in the code, so run again if those change.
    """

    def narrow(trust: Trust) -> bool:
        bounded = (name for name, entry in entries.items() if "radius" in entry[-1])
        cells = (simulated(name, *entries[name], trust=trust) for name in bounded)
        return all(median_radius(cell, START) <= cell.radius for cell in cells)

    def silent(trust: Trust) -> int:
        fractional = (name for name, entry in entries.items() if entry[1]["type"] == "fractional_noise")
        cells = (simulated(name, *entries[name], trust=trust) for name in fractional)
        return sum(
            np.count_nonzero(missed(cell, START) & ~warned(cell, START, Thresholds())) for cell in cells
        )

    down = next(each for each in CANDIDATE_DOWNS if narrow(Trust(each, 1.0)))
    without = silent(Trust(1.0, 1.0))
    return next(Trust(down, up) for up in CANDIDATE_UPS if silent(Trust(down, up)) < without)


def fit_widening(cells: list[Cell]) -> Constants:
    """Robust least squares of the normal quantiles of the coverages, which are smoothed to have a slope."""

    def residuals(logs: Floats) -> list[float]:
        found = []
        for cell in (each for each in cells if each.weight):
            parts, dimension = allowances(cell.fit, Constants(*np.exp(logs))), cell.errors.shape[1]
            for alpha, weight in ALPHA_WEIGHTS.items():
                form, score = judged(cell, parts, alpha)
                coverage = expit(-8 * np.sqrt(dimension) * np.log(form + 1e-9)).mean()
                gap = ndtri(min(coverage, 1 - 1 / REPLICATIONS)) + ndtri(alpha)
                found.append(cell.weight * weight * gap * (SHORTFALL_WEIGHT if gap < 0 else 1))
                if cell.is_queue and dimension == 1 and alpha == USUAL_ALPHA:
                    found.append(SCORE_WEIGHT * max(np.log(score / FREE_SCORE), 0))
        return found

    logs = least_squares(residuals, np.log(START), loss="soft_l1", f_scale=0.3, diff_step=1e-4).x
    return Constants(*(float(f"{value:.2g}") for value in np.exp(logs)))


def missed(cell: Cell, constants: Constants) -> Flags:
    return judged(cell, allowances(cell.fit, constants), USUAL_ALPHA)[0] > 1


def warned(cell: Cell, constants: Constants, limits: Thresholds) -> Flags:
    short = diagnosis.shortfall(cell.fit, constants, limits).max(axis=-1) > 1
    return short | (cell.odds > limits.long_memory_odds) | cell.other_warnings


def fit_limits(cells: list[Cell], constants: Constants) -> Thresholds:
    """Keeps silent misses and needless warnings within their bounds. The high power heeds the worst cells."""
    misses = [missed(cell, constants) for cell in cells]

    def loss(limits: Thresholds) -> float:
        total = 0.0
        for cell, miss in zip(cells, misses, strict=True):
            warning = warned(cell, constants, limits)
            total += SILENT_WEIGHT * ((miss & ~warning).mean() / cell.silent) ** 6
            total += (cell.mbm_coverage >= EASY_COVERAGE) * (warning.mean() / EASY_WARNINGS) ** 6
        return total

    return min((Thresholds(*map(float, each)) for each in itertools.product(*CANDIDATE_LIMITS)), key=loss)


def report(cells: list[Cell], constants: Constants, limits: Thresholds) -> None:
    print(f"\nAt 0.95, from {REPLICATIONS:,} replications. A share's standard error is at most 0.013.")
    print(f"{'cell':22}    MBM   auto warned silent score / MBM's")
    for cell in cells:
        form, score = judged(cell, allowances(cell.fit, constants), USUAL_ALPHA)
        warning = warned(cell, constants, limits)
        shares = cell.mbm_coverage, (form <= 1).mean(), warning.mean(), ((form > 1) & ~warning).mean()
        print(
            f"{cell.name:22}", *(f"{x:6.3f}" for x in shares), f"{score:5.2f}" * (cell.errors.shape[1] == 1)
        )


def main() -> int:
    entries = yaml.safe_load(Path(__file__).with_name("cells.yaml").read_text("utf-8"))
    cells, trust = [], fit_trust(entries)
    for name, entry in entries.items():
        print(f"simulating {name}", file=sys.stderr)
        cells.append(simulated(name, *entry, trust=trust))
    constants = fit_widening(cells)
    limits = fit_limits(cells, constants)
    report(cells, constants, limits)
    print(f"\n{trust}\n{constants}\n{limits}")
    if (trust, constants, limits) == (TRUST, FITTED, THRESHOLDS):
        print("These are the values in the code.")
        return 0
    print(f"The code in harness/estimators/auto has other values:\n{TRUST}\n{FITTED}\n{THRESHOLDS}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
