"""Files as simulators and samplers write them: each is read rightly, and the advice on it works."""

import json
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

import harness
from harness.cli.analyze import analyze

app = Typer()  # alone, it is quicker to call
app.command()(analyze)

CASES = Path(__file__).parents[1] / "data" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
NOT_READ = {"tripinfo.xml", "amber.mdout", "emcee.h5"}
REFUSED = {*NOT_READ, "arrivals_unfinished.csv"}


def analyzed(*arguments):
    """The result, or None, and all that was said."""
    outcome = CliRunner().invoke(app, [*arguments, "--json"])
    said = outcome.stderr.splitlines()
    if isinstance(outcome.exception, harness.InputError | harness.NoRegion):
        return None, [*said, str(outcome.exception)]
    assert outcome.exit_code == 0, (arguments, outcome.exception, outcome.stderr)
    return json.loads(outcome.stdout), said


@cache
def case(command):
    return analyzed(*command.split())


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize("command", EXPECTED)
def test_the_reading(command):
    (result, said), expected = case(command), dict(EXPECTED[command])
    text, instead, optional = " ".join(said), expected.pop("or_says", None), expected.pop("may_also_hold", [])
    expected.pop("note", None)
    assert expected.pop("says", "") in text and expected.pop("never_says", "\0") not in text
    assert ("give --time" in text) == (command in ("event_log.csv", "two_queues.vec"))
    assert (result is None) == (command in REFUSED), text
    if result is None:
        assert not expected or instead in text
        return
    if "warning" in expected:
        assert expected.pop("warning") in result["warning_codes"]
    if least := expected.pop("advised_warmup_at_least", None):
        assert int(re.search(r"--warmup (\d+)", text)[1]) == result["details"]["warmup_needed"] >= least
    kept = [at for at, name in enumerate(result["names"]) if name not in optional]
    found = result | {key: [result[key][at] for at in kept] for key in ("names", "center")}
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, abs=1e-6) if key == "center" else value)


@pytest.mark.parametrize("command", ["first_row.lammps", "late_settling.csv --warmup 400"])
def test_the_advised_warmup_ends_the_warning(command):
    warmup = case(command)[0]["details"]["warmup_needed"]
    assert "transient" not in analyzed(command.split()[0], "--warmup", str(warmup))[0]["warning_codes"]


def test_the_conversion_of_xml_works(tmp_path, monkeypatch):
    code = case("tripinfo.xml")[1][-1].partition("Convert it with ")[2]
    monkeypatch.chdir(tmp_path)
    exec(code, {"pandas": pd, "FILE": CASES / "tripinfo.xml"})
    result = analyzed("out.csv")[0]
    assert result["center"] == pytest.approx(EXPECTED["tripinfo.xml"]["center"], abs=1e-6)


def test_a_format_that_is_not_read_gets_one_message():
    assert all(len(case(command)[1]) == 1 for command in NOT_READ)


def test_weights_apply_to_named_columns_and_can_be_turned_off():
    table = np.loadtxt("getdist_1.txt")
    weighted = np.average(table[:, 2], weights=table[:, 0])
    for command in ("cobaya.1.txt --columns rate", "getdist_1.txt --columns x3 --weight x1"):
        assert case(command)[0]["center"] == pytest.approx([weighted])
    assert case("cobaya.1.txt --exclude weight")[0]["center"] == pytest.approx(table[:, 1:].mean(axis=0))


def test_a_formula_may_call_a_listed_column_by_its_number():
    table = np.loadtxt("getdist_1.txt")
    gap = np.average(table[:, 2] - table[:, 3], weights=table[:, 0])
    assert case("getdist_1.txt --contrast x3-x4")[0]["center"] == pytest.approx([gap])
    assert "x3" in case("getdist_1.txt --acceptable x3=0:")[0]["names"]


@pytest.mark.parametrize("levels", [" --time time", ""])
def test_a_target_does_not_depend_on_the_other_series_in_the_file(levels):
    command = "two_queues.vec --target probability(Net.b.BufferSize>0) --target sd(Net.b.BufferSize)" + levels
    alone = case(f"{command} --columns Net.b.BufferSize")[0]
    assert case(command)[0]["center"] == pytest.approx(alone["center"], rel=2e-3)  # the run's end may differ


def test_each_value_keeps_the_quantiles_of_a_level():
    output = harness.read_output("two_queues.vec", time="time", each_value=True, notify=lambda _: None)
    median = harness.estimate(output, targets={"q": "quantile(Net.b.BufferSize, 0.75)"}).center[0]
    assert median == pytest.approx(round(median))


def test_a_name_within_a_longer_one_is_not_mentioned(tmp_path):
    table = pd.DataFrame(
        np.random.default_rng(1).normal(size=(400, 2)), columns=["wait time", "service time"]
    )
    table.assign(time=np.arange(400.0)).to_csv(tmp_path / "a.csv", index=False)
    _, said = analyzed(str(tmp_path / "a.csv"), "--contrast", "d=wait time - service time")
    assert any("left out" in text and "'time'" in text for text in said)


def test_unequal_systems_are_told_to_grow_in_proportion(tmp_path):
    rng = np.random.default_rng(1)
    for name, sd, rows in (("a", 10, 8000), ("b", 0.5, 400)):
        np.savetxt(tmp_path / f"{name}.csv", rng.normal(0, sd, rows))
    files = str(tmp_path / "a.csv"), "--compare", str(tmp_path / "b.csv")
    result, _ = analyzed(*files, "--precision", "0.05", "--absolute")
    assert "times as long" in json.dumps(result) and '"run_length_needed": null' in json.dumps(result)


def test_a_chain_without_its_names_gets_a_note_on_its_weights(tmp_path):
    path = shutil.copy("getdist_1.txt", tmp_path)
    assert any(text.endswith("give --weight x1") for text in analyzed(path)[1])


def test_columns_keep_their_numbers_when_names_are_found_in_a_comment():
    assert case("plain.ener --columns x4")[0]["names"] == ["Temp[K]"]


def test_a_resumed_run_has_time_averages_and_can_be_read_whole():
    averaged = case("restarted.ener --time Time[fs] --columns Temp[K]")[0]
    rows = pd.read_csv("restarted.ener", sep=r"\s+", comment="#", header=None).drop_duplicates(0, keep="last")
    assert averaged["center"] == pytest.approx([rows[3][:-1].mean()])
    whole = case("restarted.ener --single-run")[0]
    assert (whole["observations"], whole["names"][0]) == (415, "Kin.[a.u.]")
