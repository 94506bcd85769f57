"""Studies whose rows are drawn straight from their known distribution, so that thousands can be judged.

Every estimator gives Student's interval on 20 degrees of freedom for a mean of 0 with a standard error of 1.
Cells that share random numbers in a real run are correlated here. The estimator `wild` has a long tail.
"""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import stats

from harness.analysis.claims import LEVEL, judged
from harness.analysis.comparison import agreement_table
from harness.analysis.rowset import Rowset, SeriesRows
from harness.design.reader import read_design
from harness.design.schema import PublishedFigure
from harness.engine.plan import plan

DF, WILD_SIGMA = 20, 1.5
CRITICAL = {level: stats.t.ppf((1 + level) / 2, DF) for level in (0.95, 0.99)}
MEAN_SCALE = stats.chi.mean(DF) / math.sqrt(DF)
VOLUME = 2 * CRITICAL[0.95] * MEAN_SCALE
ESTIMATORS = ["s20", {"type": "s20", "label": "wide", "confidence": 0.99}, {"type": "s20", "label": "wild"}]


def manifest_of(replications, cells=1, shared=True, **changes):
    design = {
        "seed": 1 if shared else "$k",
        "replications": replications,
        "factors": {"k": list(range(100, 100 + cells))},
        "generator": {"type": "varma", "dimension": 1},
        "run_length": "$k",
        "estimators": ESTIMATORS,
    }
    return plan(read_design(design | changes), Path())[0]


class Synthetic(Rowset):
    """`change(columns, cell number, label)` may alter an estimator's columns in place."""

    def __init__(self, manifest, seed, correlation=0.8, change=lambda columns, cell, label: None):
        self.manifest, self._rows, common = manifest, {}, {}
        rng, count = np.random.default_rng(seed), max(cell.replications for cell in manifest.cells)
        for cell in manifest.cells:
            shared = common.setdefault(cell.pairing, rng.normal(size=count))
            center = math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * rng.normal(size=count)
            scale, tail = np.sqrt(rng.chisquare(DF, count) / DF), np.exp(WILD_SIGMA * rng.normal(size=count))
            for series in cell.series:
                half_width = CRITICAL[series.nominal] * scale * (tail if series.estimator == "wild" else 1)
                columns = _columns(
                    center.copy(), half_width, scale, np.exp(0.2 * rng.normal(size=(2, count)))
                )
                change(columns, cell.number, series.estimator)
                table = pa.table(columns).slice(0, cell.replications)
                self._rows[cell.number, series.estimator] = SeriesRows(cell, series, table)


def _columns(center, half_width, scale, times):
    missing = "cycles rejected accepted covariance_error effective_sample_size"
    return {
        "status": ["ok"] * len(center),
        "warning": [""] * len(center),
        "covered": np.abs(center) <= half_width,
        "distance": np.abs(center) / half_width,
        "log_volume": np.log(2 * half_width),
        "center_1": center,
        "half_width_1": half_width,
        "low_1": center - half_width,
        "high_1": center + half_width,
        "covariance_bias": scale**2 - 1,
        "observations": np.full(len(center), 100.0),
        "seconds": times[0],
        "generation_seconds": times[1],
        **dict.fromkeys(missing.split(), np.full(len(center), np.nan)),
    }


def _mean_score():
    def score(scale):
        reach = CRITICAL[0.95] * scale
        return 2 * reach + 80 * (stats.norm.pdf(reach) - reach * stats.norm.sf(reach))

    return score(np.sqrt(stats.chi2.ppf(np.arange(0.5, 20_000) / 20_000, DF) / DF)).mean()


def false_claims():
    """Most are false by the least that they can be: the figure lies on the bound."""
    median = 2 * CRITICAL[0.95] * math.sqrt(stats.chi2.median(DF) / DF)
    excess = f"{99.9 * (CRITICAL[0.99] / CRITICAL[0.95] - 1):.2f}%"
    claims = [
        {"quantity": "coverage", "equal_to": "wide", "within": 0.01},
        {"quantity": "coverage", "at_least": "wide", "within": 0.0399},
        {"quantity": "coverage", "at_least": "wide", "within": "4%"},
        {"quantity": "coverage", "equal_to": "wide"},
        {"quantity": "coverage", "greater_than": "nominal"},
        {"quantity": "miss_above", "greater_than": 0.025},
        {"quantity": "bias", "less_than": 0},
        {"quantity": "absolute_bias", "greater_than": 0},
        {"quantity": "variance", "less_than": 1},
        {"quantity": "rmse", "less_than": 1},
        {"quantity": "covariance_bias", "less_than": 0},
        {"quantity": "interval_score", "less_than": _mean_score()},
        {"quantity": "radius", "less_than": median},
        {"quantity": "calibrated_radius", "less_than": median},
        {"quantity": "volume", "less_than": VOLUME},
        {"quantity": "volume", "of": "wide", "at_most": "s20", "within": excess},
        {"quantity": "volume", "of": "wild", "less_than": VOLUME * math.exp(WILD_SIGMA**2 / 2)},
    ]
    return [{"claim": " ".join(map(str, claim.values())), "of": "s20"} | claim for claim in claims]


def times_held(claims, replications, seeds):
    """How often each claim holds when it is a design's only one, which gives it the shortest interval."""
    manifest = manifest_of(replications, claims=claims)
    held = dict.fromkeys((check.claim for check in manifest.claims), 0)
    for seed in range(seeds):
        rows = Synthetic(manifest, seed)
        for check in manifest.claims:
            held[check.claim] += judged(rows, check, LEVEL)["verdict"] == "holds"
    return held


def figure(cell, value, quantity="coverage", estimator="s20", **changes):
    facts = {"source": "", "keys": {}, "resolution": 1e-9, "sd": None, "replications": 100, "remark": ""}
    facts |= {"comparable": True, "cells": [cell], "estimator": estimator, "quantity": quantity}
    return PublishedFigure(**facts | changes, value=value)


def with_paper(rows, figures):
    rows.manifest = rows.manifest.model_copy(update={"published": figures})
    return rows


def pooled_alarms(cells, replications, ours, theirs, seeds):
    """How often a sound paper differs. `ours` and `theirs` are the cells' correlations, or None for none."""
    here = manifest_of(replications, cells, shared=ours is not None, estimators="s20")
    there = manifest_of(100, cells, estimators="s20")
    alarms = 0
    for seed in range(seeds):
        paper = Synthetic(there, [seed, 1], theirs or 0)
        figures = [figure(k, paper.figure(k, "s20", "coverage").value) for k in range(1, cells + 1)]
        alarms += (
            agreement_table(with_paper(Synthetic(here, seed, ours or 0), figures)).verdict[0] == "differs"
        )
    return alarms
