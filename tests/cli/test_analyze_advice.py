"""`--precision`, output with no steady state, and regions that are given by limits."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from typer import Typer
from typer.testing import CliRunner

import harness
from harness.cli.analyze import analyze as command

app = Typer()  # alone, it is quicker to call
app.command()(command)

NOISE = np.random.default_rng(4).normal(size=2000)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(data, flags=""):
    if isinstance(data, dict):
        pd.DataFrame(data).to_csv(name := "x.csv", index=False)
    else:
        np.save(name := "x.npy", data)
    return CliRunner().invoke(app, [name, *flags.split()], catch_exceptions=False).stdout


def analyze(data, flags=""):
    return json.loads(printed(data, f"{flags} --json"), parse_constant=pytest.fail)


def autoregression(rng, rows):
    return 10 + signal.lfilter([1], [1, -0.8], rng.normal(size=rows + 100))[100:]


def queue(rng, rows, load=0.6):
    walk = np.cumsum(rng.exponential(load, rows) - rng.exponential(1, rows))
    return walk - np.minimum.accumulate(np.minimum(walk, 0))


@pytest.mark.parametrize(
    ("model", "rows", "precision"), [(autoregression, 2000, 0.005), (queue, 10_000, 0.05)]
)
def test_a_run_of_the_projected_length_has_about_that_precision(model, rows, precision):
    rng, ratios = np.random.default_rng(1), []
    for _ in range(9):
        length = analyze(model(rng, rows), f"--precision {precision}")["length_needed"]
        ratios.append(
            analyze(model(rng, length), f"--precision {precision}")["precision"]["reached"] / precision
        )
    assert 0.7 < np.median(ratios) < 1.1


def test_independent_rows_need_the_textbook_number():
    rows = 5 + NOISE[:30]
    needed = (stats.t.ppf(0.975, 29) * rows.std(ddof=1) / 0.05) ** 2
    flags = "--method replications --precision"
    assert analyze(rows, f"{flags} 0.05 --absolute")["length_needed"] == math.ceil(needed)
    assert analyze(rows, f"{flags} 0.05")["length_needed"] == math.ceil(needed / rows.mean() ** 2)


def test_each_run_needs_its_warmup_again():
    runs = 5 + NOISE.reshape(4, 500, 1)
    bare, warmed = (
        analyze(runs[:, 100:], "--precision 0.002"),
        analyze(runs, "--precision 0.002 --warmup 100"),
    )
    assert (
        warmed["length_needed"] == bare["length_needed"] + 400 == 4 * warmed["precision"]["run_length_needed"]
    )
    assert warmed["precision"]["runs_needed"] == pytest.approx(bare["length_needed"] / 400, abs=1)
    assert f"4 runs of {warmed['length_needed'] // 4:,}, or" in printed(
        runs, "--precision 0.002 --warmup 100"
    )


def test_replications_need_more_runs():
    days = {"day": np.arange(2000) // 100, "wait": 5 + NOISE}
    result = analyze(days, "--replication day --precision 0.01 --absolute")
    runs = math.ceil((stats.t.ppf(0.975, 19) * NOISE.reshape(20, 100).mean(axis=1).std(ddof=1) / 0.01) ** 2)
    assert (result["precision"]["runs_needed"], result["length_needed"]) == (runs, 100 * runs)
    assert result["precision"]["run_length_needed"] is None


@pytest.mark.parametrize(("flags", "systems"), [("", 2), ("--paired", 1)])
def test_a_comparison_counts_rows_as_its_observations_do(flags, systems):
    np.save("y.npy", NOISE[::-1][:1000])
    result = analyze(1 + NOISE[:1000], f"--compare y.npy --method mbm --precision 0.01 --absolute {flags}")
    expected = 1000 * systems * (result["half_widths"][0] / 0.01) ** 2
    assert result["length_needed"] == pytest.approx(expected, abs=2)
    assert result["precision"]["runs_needed"] is None


def test_the_least_precise_measure_decides_and_a_mean_near_zero_needs_absolute():
    data = {"a": 50 + NOISE, "b": 5 + NOISE[::-1]}
    assert analyze(data, "--precision 0.001")["precision"]["measure"] == "b"
    data["b"] = data["b"] - data["b"].mean() + 0.001
    assert analyze(data, "--precision 0.05")["length_needed"] is None
    assert "'b' may be 0" in printed(data, "--precision 0.05")
    assert analyze(data, "--precision 0.01 --absolute")["length_needed"] > 2000


def test_a_loose_precision_still_needs_a_sound_run():
    assert 50 < analyze(50 + NOISE, "--precision 0.5")["length_needed"] < 200
    short = analyze(queue(np.random.default_rng(2), 300, 0.8), "--precision 0.9")
    assert short["length_needed"] >= short["details"]["length_needed"] > 300
    assert "too short to tell" in short["precision"]["remark"]


def test_a_transient_comes_first():
    result = analyze(5 + NOISE + 30 * 0.97 ** np.arange(2000), "--precision 0.01")
    assert (result["warning_codes"], result["length_needed"]) == (["transient"], None)


@pytest.mark.parametrize("flags", ["--precision 5", "--precision 0", "--precision nan", "--absolute"])
def test_a_bad_precision(flags):
    with pytest.raises(harness.InputError, match="--precision"):
        printed(NOISE, flags)


@pytest.mark.parametrize("flags", ["", "--method mbm", "--warmup auto", "--contrast twice=2*wait"])
def test_an_overloaded_queue_has_no_steady_state(flags):
    data = {"wait": queue(np.random.default_rng(3), 3000, 1.2)}
    result = analyze(data, f"--precision 0.05 {flags}")
    assert result["warning_codes"][0] == "no_steady_state" and "short_run" not in result["warning_codes"]
    assert result["effective_sample_size"] is result["length_needed"] is None
    assert "length_needed" not in result["details"] and "Effective" not in printed(data, flags)


def test_days_that_fill_up_have_a_mean_as_replications():
    days = (np.arange(100) / 10 + NOISE.reshape(20, 100))[:, :, None]
    assert "--method replications" in analyze(days)["warnings"][0]
    assert analyze(days, "--method replications")["warnings"] == []


def test_targets_are_those_of_the_python_interface():
    wait = np.exp(NOISE / 2)
    targets = {"p90": "quantile(wait, 0.9)", "probability(wait>=2)": "probability(wait>=2)"}
    flags = "--target p90=quantile(wait,0.9) --target probability(wait>=2) --precision 0.05"
    result = analyze({"id": np.arange(2000), "wait": wait}, flags)
    assert result["names"] == list(targets)
    assert result["center"] == pytest.approx([np.quantile(wait, 0.9), np.mean(wait >= 2)], rel=0.002)
    np.testing.assert_allclose(
        result["intervals"], harness.estimate({"wait": wait}, targets=targets).intervals
    )
    assert result["length_needed"] > 2000 and result["precision"]["measure"] == "probability(wait>=2)"


def test_a_target_may_name_clocks():
    start = np.arange(2000) + NOISE / 10
    result = analyze({"start": start, "end": start + 3 + NOISE[::-1]}, "--target stay=mean(end)-mean(start)")
    assert result["center"] == pytest.approx([3 + NOISE.mean()]) and result["warning_codes"] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--target =mean(x1)", "name of its own"),
        ("--target a=mean(x1) --target a=sd(x1)", "name of its own"),
        ("--target a=mean(x2)", "unknown measure 'x2'"),
        ("--target a=mean(x1) --contrast 2*x1", "not both"),
    ],
)
def test_a_bad_target(flags, message):
    with pytest.raises(harness.InputError, match=message):
        printed(NOISE, flags)


def test_one_measure_has_an_interval_and_a_width():
    text = printed(NOISE)
    assert "95% interval by auto" in text and "Volume" not in text and "simultaneously" not in text
    assert f"Width: {np.ptp(harness.estimate(NOISE).intervals):.4g}" in text


def test_joint_intervals_are_set_against_each_measures_own():
    data = NOISE.reshape(200, 10)
    joint, own = (analyze(data, f"--method replications {flags}") for flags in ("", "--region individual"))
    ratio = math.sqrt(10 * 199 / 190 * stats.f.ppf(0.95, 10, 190)) / stats.t.ppf(0.975, 199)
    assert f"{ratio:.1f} times as wide" in joint["notices"][-1]
    assert not any("as wide" in notice for notice in own["notices"] + analyze(data[:, :2])["notices"])


@pytest.mark.parametrize(
    ("returned", "measures", "limits"),
    [
        ("x.min(), np.inf", 1, [NOISE.min(), None]),
        ("[-np.inf, 1], x.max(axis=0)", 2, [None, NOISE[::2].max()]),
        ("harness.Interval(-1, 2, 0.5)", 1, [-1, 2]),
    ],
)
def test_limits_in_text_json_and_plot(tmp_path, returned, measures, limits):
    name = f"{tmp_path.name}.py"
    Path(name).write_text(f"import harness, numpy as np\ndef f(x: np.ndarray): return {returned}\n")
    data, flags = NOISE.reshape(-1, measures), f"--method {name}:f --test-mean 0 --precision 0.1 --absolute"
    result, text = analyze(data, flags), printed(data, f"{flags} --plot x.svg")
    assert (result["intervals"][0], result["df"], result["test"]["p_value"]) == (limits, None, None)
    assert (result["length_needed"] is None) == (None in limits) == ("no limit" in Path("x.svg").read_text())
    assert "nan" not in text and ("estimate" in text) == ("Interval" in returned)


@pytest.mark.parametrize(
    ("column", "flags"),
    [
        ({"patient_no": 1000 + np.argsort(NOISE)}, "--test-mean 2000,0"),
        ({"load": np.arange(2000) // 500 / 10}, "--test-mean 0.15,0"),
        ({"weight": 60 + NOISE[::-1], "lnlike": np.roll(NOISE, 999)}, "--acceptable weight=50:70"),
        ({"time": np.r_[0:1500, 1000:1500]}, "--columns like --compare other.csv --paired"),
    ],
)
def test_a_guess_gives_way_to_options_that_need_the_whole_file(column, flags):
    pd.DataFrame({"like": np.tile([-1, 1], 1000)}).to_csv("other.csv", index=False)
    result = analyze(column | {"like": NOISE}, flags)
    assert result["center"][-1] == pytest.approx(NOISE.mean()) and "read again" in result["notices"][0]
    with pytest.raises(harness.InputError, match=r"a number for each of (lnlike, )?like"):
        printed(column | {"like": NOISE}, "--test-mean 1,2,3,4")
