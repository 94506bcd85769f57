import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import harness
from harness.cli import app
from harness.report.plots.region import region_outline

ROWS = 600
RNG = np.random.default_rng(3)
DATA = pd.DataFrame(
    {
        "a": RNG.normal(5, 1, ROWS),
        "b-c": RNG.normal(2, 1, ROWS),
        "w": RNG.uniform(0.5, 2, ROWS),
        "kind": RNG.choice(["rush", "normal"], ROWS),
        "cycle": np.arange(ROWS) // 4,
        "run": np.arange(ROWS) // 60,
    }
)
MEASURES = DATA[["a", "b-c"]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("all.csv", index=False)
    MEASURES.to_csv("plain.csv")


def invoke(*arguments, **options):
    return CliRunner().invoke(app, ["analyze", *arguments], catch_exceptions=False, **options)


def parsed(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} is not JSON"))


def analyze(command, **options):
    result = invoke(*command.split(), "--json", **options)
    assert result.exit_code == 0, result.stderr
    return parsed(result.stdout)


def assert_same(result, region):
    assert result["names"] == list(region.names)
    np.testing.assert_allclose(result["intervals"], region.intervals, rtol=1e-10)
    assert result["volume"] == pytest.approx(region.volume)
    assert result["observations"] == region.observations


def test_found_runs_go_to_auto_and_are_counted():
    result = analyze("all.csv --columns a,b-c")
    assert (result["method"], result["runs"], result["observations"]) == ("auto", 10, ROWS)
    assert_same(result, harness.estimate([run for _, run in MEASURES.groupby(DATA.run)]))
    assert_same(analyze("all.csv --columns a,b-c --single-run"), harness.estimate(MEASURES))
    assert "Independent runs: 10" in invoke("all.csv", "--columns", "a").stdout


def test_a_few_replications_get_students_interval():
    DATA.a[:6].set_axis(pd.RangeIndex(1, 7, name="rep")).to_csv("few.csv")
    result = analyze("few.csv")
    assert result["method"] == "replications"
    assert result["intervals"][0] == pytest.approx(
        stats.t.interval(0.95, 5, DATA.a[:6].mean(), DATA.a[:6].sem())
    )


def test_dependent_measures_get_a_box_unless_a_shape_is_asked_for():
    MEASURES.assign(total=MEASURES.sum(axis=1)).to_csv("sum.csv", index=False)
    result = analyze("sum.csv")
    assert (result["region"], result["names"]) == ("bonferroni", ["a", "b-c", "total"])
    assert "box" in result["notices"][0] and "'total'" in result["notices"][0]
    for flags in ("--region hotelling", "--method mbm"):
        with pytest.raises(harness.NoRegion, match="dependent"):
            analyze(f"sum.csv {flags}")


def test_compared_systems_lose_only_the_constants_that_they_share():
    for name, rows in (("one", slice(200)), ("two", slice(200, 400)), ("three", slice(400, 600))):
        MEASURES[rows].assign(servers=len(name), lost=DATA.w * (name == "three")).to_csv(name, index=False)
    result = analyze("one --compare three --paired")
    assert (result["names"], result["files"]) == (["a", "b-c", "lost"], ["one", "three"])
    assert analyze("three --compare one --compare two --exclude lost")["runs"] == 3


@pytest.mark.parametrize("command", ["x.svg", "plain.csv x.svg", "plain.csv --compare x.svg", "link"])
def test_the_plot_never_overwrites_an_input(command):
    MEASURES.to_csv("x.svg")
    os.link("x.svg", "link")
    with pytest.raises(harness.InputError, match="would overwrite the input"):
        invoke(*command.split(), "--plot", "x.svg")
    assert Path("x.svg").read_bytes() == Path("plain.csv").read_bytes()


def test_an_ascii_locale_and_only_light_imports():
    MEASURES.to_csv("données.csv", header=["délai", "待ち"])
    script = (
        "import atexit, sys, harness.cli; atexit.register(lambda: print(*sys.modules)); harness.cli.main()"
    )
    arguments = ["analyze", "données.csv", "--columns", "待ち,délai", "--acceptable", "délai=0:9"]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed = subprocess.check_output(
        [sys.executable, "-c", script, *arguments], env=os.environ | locale, text=True
    )
    assert "acceptable range: yes" in printed
    heavy = {
        "numba",
        "pandas",
        "scipy.stats",
        "matplotlib",
        "statsmodels",
        "yaml",
        "joblib",
        "python_calamine",
    }
    assert not heavy & set(printed.split())


def test_the_default_is_auto_on_the_columns_of_measures():
    result = analyze("plain.csv")
    assert result["method"] == "auto"
    assert_same(result, harness.estimate(MEASURES))
    assert "numbers the rows" in result["notices"][0]


def test_results_go_to_standard_output_and_notices_to_standard_error():
    result = invoke("plain.csv", "--method", "mbm")
    region = harness.estimate(MEASURES, "mbm")
    row = next(line.split() for line in result.stdout.splitlines() if line.startswith("a "))
    np.testing.assert_allclose(np.array(row[1:4], float), [DATA.a.mean(), *region.intervals[0]], atol=1e-4)
    assert f"Effective sample size: {region.effective_sample_size:,.0f}" in result.stdout
    assert "left out" in result.stderr and "left out" not in result.stdout


def test_a_short_run_is_warned_of_in_both_forms():
    MEASURES.sub([5, 2]).cumsum()[:80].to_csv("walk.csv", index=False)
    warning = analyze("walk.csv")["warnings"][0]
    assert f"warning: {warning}" in invoke("walk.csv").stderr


def test_estimator_options():
    result = analyze(
        "all.csv --columns b-c,a --method mbm --confidence 0.8 --warmup 100 --single-run"
        " --region sidak --option batch-size=25"
    )
    assert_same(result, harness.estimate(DATA[["b-c", "a"]][100:], "mbm", 0.8, region="sidak", batch_size=25))


def test_automatic_warmup_is_deleted_and_reported():
    MEASURES.add(np.where(np.arange(ROWS) < 50, 30, 0), axis=0).to_csv("cold.csv", index=False)
    result = analyze("cold.csv --warmup auto --method mbm")
    assert 50 <= result["warmup"] <= ROWS / 2
    np.testing.assert_allclose(result["center"], [5, 2], atol=0.2)


@pytest.mark.parametrize(
    ("flags", "mean"),
    [
        ("--weight w", np.average(DATA.a, weights=DATA.w)),
        ("--weight a=w", np.average(DATA.a, weights=DATA.w)),
        ("--weight w --totals", DATA.a.sum() / DATA.w.sum()),
    ],
)
def test_weights(flags, mean):
    result = analyze(f"all.csv --columns a --method mbm {flags}")
    assert result["center"] == pytest.approx([mean])
    assert any("levels" in notice for notice in result["notices"]) == ("--totals" not in flags)


def test_cycles_choose_the_regenerative_estimator():
    result = analyze("all.csv --columns a --cycle cycle")
    assert (result["method"], result["cycles"]) == ("regenerative", ROWS / 4)
    assert result["standard_errors"] == pytest.approx([DATA.groupby("cycle").a.mean().sem()], rel=0.01)


def test_replications_lose_the_warmup_from_each_run():
    result = analyze("all.csv --columns a --replication run --warmup 10")
    means = DATA.a.to_numpy().reshape(10, 60)[:, 10:].mean(axis=1)
    assert result["method"] == "replications"
    assert result["intervals"][0] == pytest.approx(stats.t.interval(0.95, 9, means.mean(), stats.sem(means)))


@pytest.mark.parametrize("flags", ["rush=1/4,normal=0.75", "0.75,0.25", "0.75,0.25 --cycle cycle"])
def test_strata_with_proportions(flags):
    result = analyze(f"all.csv --columns a --stratum kind --proportions {flags}")
    means = DATA.groupby("kind").a.mean()
    assert (result["method"], result["names"]) == ("stratified", ["normal", "rush", "overall"])
    assert result["center"] == pytest.approx([*means, means @ [0.75, 0.25]])
    assert (result["cycles"] is not None) == ("cycle" in flags)


def test_contrasts_know_names_that_hold_a_minus():
    result = analyze("plain.csv --method mbm --contrast a-b-c --contrast gap=-0.5*b-c+a/4+a*2")
    a, b = MEASURES.mean()
    assert result["names"] == ["a-b-c", "gap"]
    assert result["center"] == pytest.approx([a - b, 2.25 * a - 0.5 * b])


@pytest.mark.parametrize("paired", [False, True])
def test_compare(paired):
    other = MEASURES + RNG.normal(1, 0.1, MEASURES.shape)
    other[["b-c", "a"]].to_parquet("other.parquet")
    result = analyze("plain.csv --compare other.parquet --method mbm --test-mean 0" + " --paired" * paired)
    assert_same(result, harness.compare(MEASURES, other, "mbm", paired))
    assert result["center"] == pytest.approx([-1, -1], abs=0.02)
    assert result["test"]["rejected"]


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        (f"--test-mean b-c={DATA['b-c'].mean()},a={DATA.a.mean()}", ": not rejected, p = 1"),
        ("--test-mean 5,3", "Test of mean (5, 3): rejected"),
        ("--acceptable a=4:6 --acceptable b-c=:3", "acceptable range: yes"),
        ("--acceptable a=4:,b-c=2.5:3", "acceptable range: no (b-c)"),
        ("--region individual", "one at a time"),
    ],
)
def test_verdicts(flags, line):
    assert line in invoke("plain.csv", *flags.split()).stdout


def test_format_overrides_reach_the_reader():
    text = "1:1\n" + MEASURES.to_csv(sep=":", decimal=",", index=False, header=["10", "ж"])
    result = analyze(
        "- --delimiter : --decimal , --encoding cp1251 --skip-rows 1 --header --method mbm",
        input=text.encode("cp1251"),
    )
    assert (result["names"], result["center"]) == (["10", "ж"], pytest.approx(MEASURES.mean().tolist()))
    with pd.ExcelWriter("book.xlsx") as book:
        MEASURES.to_excel(book, sheet_name="one", index=False)
        (2 * MEASURES).to_excel(book, sheet_name="two", index=False, header=False)
    result = analyze("book.xlsx --sheet two --no-header --method mbm")
    assert result["center"] == pytest.approx((2 * MEASURES.mean()).tolist())


def test_a_volume_beyond_floating_point_is_still_json():
    (MEASURES * 1e200).to_csv("huge.csv", index=False)
    result = analyze("huge.csv --method mbm")
    assert result["volume"] is None and result["log_volume"] > 709
    assert "e+200" in invoke("huge.csv", "--method", "mbm").stdout


def test_names_stay_text_in_the_terminal_and_the_plot(tmp_path):
    MEASURES.to_csv("odd.csv", index=False, header=["[/red]\x1b[2J\x07", r"$\bad{$"])
    result = invoke("odd.csv", "--plot", "out/odd.svg", "--warmup", "5", color=True)
    assert "\n[/red] " in result.stdout and "\x1b" not in result.output and "\x07" not in result.output
    assert r"$\bad{$" in (tmp_path / "out/odd.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "name", "start"),
    [
        ("--columns a --stratum kind", "x.PNG", b"\x89PNG"),
        ("--columns a --compare all.csv", "x.pdf", b"%PDF"),
    ],
)
def test_plot_formats(tmp_path, flags, name, start):
    analyze(f"all.csv {flags} --plot {name}")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("shape", ["hotelling", "bonferroni"])
def test_the_plotted_outline_is_the_regions_boundary(shape):
    region = harness.estimate(MEASURES @ np.array([[1, -2], [0, 1]]), "mbm", region=shape)
    np.testing.assert_allclose([region.distance(point) for point in region_outline(region).T], 1)


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
def test_an_asymmetric_region_is_shown_by_its_intervals():
    skewed = np.exp(1.5 * (MEASURES - MEASURES.mean()))
    skewed.to_csv("skewed.csv", index=False)
    region = harness.estimate(skewed)
    assert (region.intervals.mean(axis=1) > region.center + 0.01 * region.half_widths).all()
    assert_same(analyze("skewed.csv"), region)
    row = next(line.split() for line in invoke("skewed.csv").stdout.splitlines() if line.startswith("a "))
    np.testing.assert_allclose(np.array(row[2:4], float), region.intervals[0], atol=1e-3)
    np.testing.assert_allclose([region.distance(point) for point in region_outline(region).T], 1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("absent.csv", "cannot read absent.csv"),
        (".", "cannot read"),
        ("plain.csv --method mbmm", "Did you mean 'mbm'"),
        ("plain.csv --method regenerative", "--cycle"),
        ("plain.csv --confidence 95", "between 0 and 1"),
        ("plain.csv --warmup soon", "--warmup"),
        ("plain.csv --region ball", "ball"),
        ("plain.csv --option m", "KEY=VALUE"),
        ("plain.csv --option m=[", "--option m"),
        ("plain.csv --option size=3", "size"),
        ("plain.csv --option confidence=0.5", "--confidence"),
        ("plain.csv --weight a --weight b-c", "MEASURE=COLUMN"),
        ("plain.csv --contrast a-z", "cannot read '-z'"),
        ("plain.csv --contrast a*a", "cannot read"),
        ("plain.csv --contrast g=", "cannot read"),
        ("plain.csv --contrast a-a", "not all zero"),
        ("plain.csv --contrast a/0", "finite"),
        ("plain.csv --paired", "--compare"),
        ("- --compare -", "standard input"),
        ("plain.csv --compare all.csv", "same measures"),
        ("plain.csv --test-mean 1,2,3", "each of a, b-c"),
        ("plain.csv --test-mean nan", "finite"),
        ("plain.csv --acceptable a=3", "LOW:HIGH"),
        ("plain.csv --acceptable a=3:1", "low end"),
        ("plain.csv --acceptable z=1:2", "unknown name 'z'"),
        ("plain.csv ./plain.csv", "given twice"),
        ("plain.csv all.csv", "plain.csv has a, b-c and all.csv has"),
        ("plain.csv --block 2", "not a LAMMPS log"),
        ("plain.csv --plot x.bmp", ".png"),
        ("plain.csv --plot plain.csv/x.png", "cannot write"),
        ("all.csv --stratum kind --proportions 0.5,0.5", "one measure"),
        ("all.csv --columns a --stratum kind --proportions 0.5,0.6", "sum to 1"),
        ("all.csv --columns a --stratum kind --proportions 0.5,0.5 --method mbm", "stratified"),
    ],
)
def test_bad_input(command, message):
    with pytest.raises(harness.InputError, match=message):
        invoke(*command.split())


PIPED = ["analyze", "-", "--json", "--method", "mbm"]


def test_a_process_reads_a_pipe():
    text = MEASURES.to_csv(index=False, sep=";", decimal=",")
    done = subprocess.run(
        [sys.executable, "-m", "harness", *PIPED], input=text, capture_output=True, text=True
    )
    assert done.returncode == 0 and '"names": ["a", "b-c"]' in done.stdout
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [("same\n" + "1\n" * 50, 1, "'same'"), ("a,b\n1,2\n3,\n0,1\n", 2, "standard input, row 3, column 'b'")],
    ids=["no region", "bad input"],
)
def test_exit_status_through_a_pipe(cli, monkeypatch, text, status, words):
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.write(text)
    with open(reading) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        found, _, errors = cli(*PIPED)
    assert found == status and words in errors and "Traceback" not in errors


@pytest.mark.filterwarnings("ignore:took 'run'")
@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("options", [{"method": "s100"}, {"method": "mbm", "warmup": 150}], ids=str)
def test_a_guess_at_runs_gives_way_where_it_would_leave_no_region(options, interleaved):
    rows = np.arange(2000)
    frame = pd.DataFrame(
        {"wait": np.random.default_rng(1).normal(size=2000), "run": rows % 20 if interleaved else rows // 100}
    )
    frame.to_csv("guess.csv", index=False)
    result, whole = (
        analyze("guess.csv " + " ".join(f"--{key} {value}" for key, value in options.items())),
        frame[["wait"]],
    )
    assert_same(result, harness.estimate(whole, **options))
    assert "one run after all" in result["notices"][-1] and result["runs"] == 1
    for data in (frame, harness.read_output("guess.csv", notify=len)):
        with pytest.warns(UserWarning, match="one run after all"):
            assert_same(result, harness.estimate(data, **options))
    with pytest.raises(harness.NoRegion):
        analyze("guess.csv --replication run --method s100")
    with pytest.raises(harness.NoRegion):  # its rows would pass for runs
        analyze("guess.csv --method replications --warmup 150")
