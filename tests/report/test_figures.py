import re
from itertools import product
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from matplotlib.text import Text
from statsmodels.stats.proportion import proportion_confint

import harness
from harness.analysis.rowset import SeriesRows
from harness.analysis.statistic import rate
from harness.report.plots import replications as replication_plots
from harness.report.plots.intervals import arrange
from harness.report.plots.study import _pairs, study_figures
from harness.report.plots.style import Scale, fitted_text, house_style, rendered
from harness.report.tables.figures import mean_of_cells
from harness.report.wording import with_error
from harness.results import contents_of, report_of

WIDTH, FONT_SIZE = 3.3, 7


@pytest.fixture(scope="module")
def figures(judged):
    """As narrow as a journal's column, and laid out."""
    with house_style(WIDTH, FONT_SIZE):
        drawn = {each.name: each.figure for each in study_figures(contents_of(judged))}
        for figure in drawn.values():
            rendered(figure, "svg")
    return drawn


def marks(axes):
    return [line for line in axes.lines if line.get_marker() != "None"]


def bars(axes):
    """Each broken line, as segments x ends x (x, y)."""
    broken = (line.get_xydata() for line in axes.lines if line.get_marker() == "None")
    return [points.reshape(-1, 3, 2)[:, :2] for points in broken if len(points) % 3 == 0 < len(points)]


def manifest_of(points, declared):
    cells = [SimpleNamespace(number=n, levels=levels, series=[0, 0]) for n, levels in enumerate(points, 1)]
    levels = {name: list(dict.fromkeys(point[name] for point in points)) for name in points[0]}
    return SimpleNamespace(cells=cells, levels=levels, design={"factors": dict.fromkeys(declared)})


def crossed(**factors):
    return manifest_of([dict(zip(factors, row, strict=True)) for row in product(*factors.values())], factors)


def sheets_of(manifest):
    return arrange(manifest, {cell.number: cell.number for cell in manifest.cells})


def test_every_figure_has_a_legend_the_size_asked_for_and_nothing_cut_off(figures):
    assert list(figures) == ["published", "coverage", "size", "pairs", "effects", "zip", "regions", "timings"]
    for name, figure in figures.items():
        assert figure.legends and figure.get_figwidth() == pytest.approx(WIDTH), name
        assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {FONT_SIZE}, name
        inked = figure.get_tightbbox()
        assert min(inked.x0, inked.y0) > -0.01 and inked.x1 < WIDTH + 0.01, name
        assert inked.y1 < figure.get_figheight() + 0.01, name


def test_each_cell_is_a_mark_with_its_interval_at_its_levels_value(figures, judged):
    for axes, kind in zip(figures["coverage"].axes, ("calm", "wild"), strict=True):
        assert axes.get_title() == f"kind = {kind}"
        for line, segments, estimator in zip(marks(axes), bars(axes), ("mbm", "bbm"), strict=True):
            own = judged.summary[(judged.summary.kind == kind) & (judged.summary.estimator == estimator)]
            assert line.get_xydata() == pytest.approx(np.column_stack([np.log10(own.n), own.coverage]))
            assert segments[..., 1] == pytest.approx(own[["coverage_low", "coverage_high"]].to_numpy())


def test_a_published_figure_has_both_errors_and_its_verdicts_mark(figures, judged):
    (axes,) = figures["published"].axes
    assert "2 of 3 agree" in axes.get_title()
    (figure,) = judged.comparison.query("verdict == 'differs'").itertuples()
    assert marks(axes)[-1].get_xydata().tolist() == [[0.3, figure.measured]]
    across, up = bars(axes)[-1]
    assert across[:, 0] == pytest.approx(proportion_confint(30, 100, method="wilson"))
    assert up[:, 1] == pytest.approx(proportion_confint(40 * figure.measured, 40, method="wilson"))


def test_an_effect_on_volume_is_the_ratio_of_geometric_means(figures, judged):
    logs = np.log(judged.summary.query("estimator == 'mbm'").set_index("kind").volume)
    ratio = np.exp(logs["wild"].mean() - logs["calm"].mean())
    names, volumes = figures["effects"].axes
    row = [" ".join(text.get_text().split()) for text in names.get_yticklabels()].index("kind: wild vs calm")
    assert 10 ** marks(volumes)[0].get_xdata()[row] == pytest.approx(ratio)
    table = next(table for table in report_of(judged).tables if table.title == "Effects")
    shown, low, high = map(float, re.findall(r"[\d.]+", table.rows[0][2]))
    assert shown == pytest.approx(ratio, rel=0.02) and 0 < low < shown < high


def test_replications_are_drawn_from_their_limits_and_not_about_their_centres(judged):
    rows = contents_of(judged).rows[1, "mbm"]
    columns = {name: rows[name] for name in rows.table.column_names}
    columns |= {"low_1": np.full(40, -1.0), "high_1": np.full(40, 3.0)}
    skewed = [SeriesRows(rows.cell, rows.series, pa.table(columns))]
    with house_style():
        for plot in (replication_plots.zip_plot, replication_plots.sample_regions):
            across = plot(skewed).axes[0].lines[0].get_xdata()
            assert (np.nanmin(across), np.nanmax(across)) == pytest.approx((-1, 3))


@pytest.mark.parametrize(
    "manifest",
    [
        crossed(),
        crossed(a=["x", "y", "z"]),
        crossed(a=["x", "y"], b=[True, False]),
        crossed(**dict.fromkeys("abcdef", (1, 2))),
        manifest_of([{"point": point, "d": 2 + point // 3} for point in (1, 2, 3, 4)], ["d"]),
    ],
    ids=["no factors", "unordered", "unordered twice", "six of two levels", "numbered points"],
)
def test_cells_on_no_useful_curve_get_named_rows(manifest):
    sheets = sheets_of(manifest)
    assert not any(sheet.curves for sheet in sheets)
    names = {
        (panel.title, name) for sheet in sheets for panel in sheet.panels for name in panel.cells.values()
    }
    assert len(names) == len(manifest.cells)


def test_listed_points_are_curves_where_they_can_be_and_are_named_by_their_factors():
    points = [("queue", 0.3), ("queue", 0.1), ("queue", 0.2), ("stock", 0.1), ("server", 0.1)]
    levels = [{"point": n, "model": model, "precision": p} for n, (model, p) in enumerate(points)]
    curves, rows = sheets_of(manifest_of(levels, ["model", "precision"]))
    assert (curves.axis, curves.panels[0].title, curves.cells) == ("precision", "model = queue", [1, 2, 3])
    assert (rows.panels[0].title, rows.panels[0].cells) == ("precision = 0.1", {4: "stock", 5: "server"})


def test_a_design_too_large_to_show_keeps_the_cells_of_most_interest():
    shown = [number for sheet in sheets_of(crossed(a=range(30), b=range(40))) for number in sheet.cells]
    assert shown == list(range(6 * 40 + 1, 1201))


@pytest.mark.parametrize(
    ("levels", "log"),
    [([0.5, 0.7, 0.9], False), ([30, 100, 1000], True), ([0, 10, 1000], False), (range(1, 11), False)],
)
def test_levels_are_on_a_log_scale_only_if_that_spreads_them(levels, log):
    assert Scale.for_levels(list(levels)).log == log


def test_long_names_that_differ_at_the_end_stay_apart():
    first, second = (fitted_text("word " * 40 + end, 12) for end in "12")
    assert first != second and first.count("\n") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "wide"}, "as in 3.3in"),
        ({"width": -3}, "cannot read the width"),
        ({"width": 240}, "Give its unit"),
        ({"width": "3cm"}, "at least 2.8in"),
        ({"font_size": 0}, "from 4 to 40"),
        ({"font_size": float("nan")}, "from 4 to 40"),
    ],
)
def test_a_bad_size_is_refused_with_its_cure(judged, options, message):
    with pytest.raises(harness.InputError, match=message):
        judged.export("pdf", **options)


def test_a_misspelt_format_is_refused(judged):
    with pytest.raises(harness.InputError, match="Did you mean 'latex'"):
        judged.export("latx")


def test_a_study_of_precisions_shows_what_each_costs_and_buys(run):
    stop = {"precision": "$precision", "absolute": True}
    design = {
        "replications": 4,
        "factors": {"precision": {0.1: 0.1, "none": None, 0.02: 0.02, 0.05: 0.05}},
        "generator": {"type": "varma", "dimension": 1},
        "estimators": [{"type": name, "stop": stop} for name in ("s20", "mbm")],
    }
    results = run(design)
    with house_style():
        axes = {each.name: each.figure.axes[0] for each in study_figures(contents_of(results))}
    assert [text.get_text() for text in axes["precision"].get_xticklabels()] == [
        "0.02",
        "0.05",
        "0.1",
        "none",
    ]
    s20, mbm = (results.summary[results.summary.estimator == n].iloc[[2, 3, 0, 1]] for n in ("s20", "mbm"))
    assert 10 ** marks(axes["precision"])[0].get_ydata() == pytest.approx(list(s20.observations))
    expected = np.column_stack([np.log10(s20.observations), s20.coverage])
    assert marks(axes["run-length"])[0].get_xydata() == pytest.approx(expected)

    (costs,) = (table for table in report_of(results).tables if table.section == "costs")
    rows = results.replications.pivot(
        index="replication", columns=["estimator", "cell"], values="observations"
    )
    ratio = np.exp(np.log(rows.mbm.mean() / rows.s20.mean()).mean())
    moves = ratio * (rows.mbm / rows.mbm.mean() - rows.s20 / rows.s20.mean()).mean(axis=1)
    assert costs.rows[1][2] == with_error(ratio, moves.sem())
    assert float(costs.rows[1][1].split()[0]) == pytest.approx(mbm.coverage.mean(), abs=0.006)


def test_errors_that_cancel_by_chance_leave_a_mean_its_error():
    mean = mean_of_cells([rate(np.array(each)) for each in ([True, False], [False, True], [True, True])])
    assert (mean.value, mean.se) == pytest.approx((2 / 3, (2 * 0.25 / 2) ** 0.5 / 3))


def test_the_pairs_of_many_cells_fit_on_pages(run):
    design = {
        "replications": 2,
        "factors": {"n": list(range(100, 136))},
        "generator": {"type": "varma", "dimension": 1},
        "run_length": "$n",
        "estimators": [{"type": "mbm", "batch_size": size, "label": f"b{size}"} for size in (2, 4, 5, 10)],
    }
    with house_style(6.5, 9):
        parts = {each.name: each.figure for each in _pairs(contents_of(run(design)))}
    assert list(parts) == ["pairs", "pairs-2"] and all(each.get_figheight() < 9 for each in parts.values())
    rows = [text.get_text() for each in parts.values() for text in each.axes[0].get_yticklabels()]
    assert rows == list(map(str, range(100, 136)))
