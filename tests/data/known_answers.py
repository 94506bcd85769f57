"""Studies whose true coverages and sizes are known, to count the conclusions that are false.

Rows are drawn straight from their distribution: Student's interval for a mean of 0, at whatever level gives
the coverage that is wanted. Estimators of equal coverage have the same size, so neither is the smallest.
"""

import numpy as np
import pandas as pd
import synthetic
from scipy import stats

from harness.analysis.conclusions import KEEPS, SHORT, conclude, grouped
from harness.analysis.summary import coverage_limits
from harness.store.chunks import ELLIPSOID

NOMINAL = 0.95


def manifest_of(replications, cells, labels, truth_se=0.0):
    """`truth_se` is in standard errors of one replication's estimate."""
    estimators = [{"type": "s20", "label": label} for label in labels]
    truth = {"x1": {"value": 0, "se": truth_se}} if truth_se else "theory"
    return synthetic.manifest_of(replications, cells, shared=False, estimators=estimators, truth=truth)


def rows_of(manifest, coverages, seed):
    """`coverages` gives each label a coverage for each cell. All are independent, which errs most often."""
    rng = np.random.default_rng([seed, 1])
    # An estimated truth stays at 0, and the real one lies this far from it.
    real = manifest.truth_se(manifest.cells[0].series[0])[0] * np.random.default_rng([seed, 2]).normal()

    def change(columns, cell, label):
        count = len(columns["covered"])
        center, scale = (
            real + rng.normal(size=count),
            np.sqrt(rng.chisquare(synthetic.DF, count) / synthetic.DF),
        )
        half_width = stats.t.ppf((1 + coverages[label][cell - 1]) / 2, synthetic.DF) * scale
        columns |= {"covered": np.abs(center) <= half_width, "log_volume": np.log(2 * half_width)}
        columns |= {"center_1": center, "half_width_1": half_width, ELLIPSOID: [b""] * count}
        columns |= {"low_1": center - half_width, "high_1": center + half_width}

    rows = synthetic.Synthetic(manifest, seed, change=change)
    rows._moved, rows._drawn = {}, {}
    return rows


def concluded(rows):
    """From just those columns of the summary that conclusions read."""
    records = []
    for each in rows:
        figures = {
            name: rows.figure(each.cell.number, each.series.estimator, name)
            for name in ("coverage", "log_volume")
        }
        records.append({name: figure.value for name, figure in figures.items()})
        records[-1] |= {f"{name}_se": figure.se for name, figure in figures.items()}
        records[-1]["coverage_low"], records[-1]["coverage_high"] = coverage_limits(rows, each)
    return conclude(rows.manifest, pd.DataFrame(records), pd.DataFrame(), rows)


def floor_of(manifest):
    return manifest.cells[0].series[0].question.floor


def false_statements(shown, coverages):
    """That an estimator keeps its level is a test in each cell, so it counts only if it is said of all."""

    def truth(each):
        return coverages[each.series.estimator][each.cell.number - 1]

    by_estimator = grouped(shown.judgements, lambda each: each.series.estimator)
    kept = [own for own in by_estimator if all(each.verdict == KEEPS for each in own)]
    return (
        sum(any(truth(each) < each.series.question.floor for each in own) for own in kept)
        + sum(each.verdict == SHORT and truth(each) >= NOMINAL for each in shown.judgements)
        + sum(
            any(truth(other) <= truth(each.winner) for other in each.entrants if other is not each.winner)
            for each in shown.contests
            if each.winner
        )
    )


def cases(floor):
    """In the first three, every statement that can be false is as near to true as it can be."""
    edge = floor - 1e-6
    return {
        "all exact": {label: [NOMINAL] * 4 for label in "abcd"},
        "all just below the floor": {label: [edge] * 4 for label in "abcd"},
        "half of each": {label: [NOMINAL if label in "ab" else edge] * 4 for label in "abcd"},
        "better with longer runs": {
            "a": [0.93, 0.95, 0.95, 0.95],
            "b": [0.99] * 4,
            "c": [0.7, 0.85, 0.92, 0.95],
            "d": [0.3] * 4,
        },
    }


def tally(manifest, coverages, seeds):
    """How many seeds said anything false, and the share of all verdicts that were decided."""
    shown = [concluded(rows_of(manifest, coverages, seed)) for seed in range(seeds)]
    decided = np.mean([each.verdict in (KEEPS, SHORT) for one in shown for each in one.judgements])
    return sum(false_statements(one, coverages) > 0 for one in shown), decided
