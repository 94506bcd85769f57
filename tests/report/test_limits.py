"""Regions that are given by their limits: lopsided, open on one side, of no width, with no estimate."""

import re

import numpy as np
import pytest

import harness
from harness.report.plots.study import study_figures
from harness.report.plots.style import house_style
from harness.results import contents_of


def open_above(x: np.ndarray):
    return x.mean(0) - 0.1, np.inf


def lopsided(x: np.ndarray):
    return harness.Interval(x.mean(0) - 0.1, x.mean(0) + 0.4, x.mean(0))


def point(x: np.ndarray):
    return x.mean(0), x.mean(0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dimension", [1, 2])
def test_limits_are_drawn_as_they_are_and_an_open_side_runs_off_the_edge(run, dimension):
    design = {
        "generator": {"type": "varma", "dimension": dimension},
        "run_length": 200,
        "replications": 12,
        "estimators": [open_above, lopsided, point],
    }
    results = run(design)
    with house_style():
        figures = {each.name: each.figure for each in study_figures(contents_of(results))}
    assert "size" in figures and len(figures["pairs"].axes) == 1
    for name in ["zip", "regions"][:dimension]:
        for axes, (label, rows) in zip(
            figures[name].axes, results.replications.groupby("estimator", sort=False), strict=True
        ):
            lines = [line for line in axes.lines if line.get_color() in ("#8FA8BC", "#D55E00")]
            drawn = np.unique(np.concatenate([line.get_xdata() for line in lines]))
            seen = drawn[drawn <= axes.get_xlim()[1]]
            limits = rows[["low_1", "high_1"]].to_numpy()
            # An ellipse would have points between its limits.
            assert np.abs(seen[:, None] - limits[np.isfinite(limits)]).min(axis=1).max() < 1e-12
            assert len(seen) >= 12 and (np.nanmax(drawn) > seen.max()) == (label == "open_above")
            assert any(line.get_marker() == "." for line in lines) == (label == "point")
    tables = results.export("latex")[0].read_text(encoding="utf-8")
    assert r"$\infty$" in tables and not re.search(r"\b(nan|inf)\b", tables)
