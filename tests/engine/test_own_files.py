"""Every command replaces only what it made or was told to write, and only what is stale."""

import json
import os
import shutil
from pathlib import Path

import pytest

import harness
from harness.report import html as page
from harness.store import ledger


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch, small):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "report_page", lambda contents: "a page")
    Path("design.yaml").write_text(json.dumps(small(replications=5)))


@pytest.fixture
def study(cli):
    return lambda out="out", *options: cli("run", "design.yaml", "--out", out, "--jobs", 1, *options)


def put(path, text="mine"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def state(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json", "report.html", ".lock"])
def test_a_run_refuses_to_overwrite_someones_file(study, name):
    put(f"out/{name}")
    before = state()
    status, _, errors = study()
    assert status == 2 and "would overwrite" in errors and state() == before


@pytest.mark.parametrize("name", ["manifest.json", "summary.csv", "tables.md", "outcomes.parquet"])
def test_a_baseline_refuses_to_overwrite_someones_file(study, cli, name):
    study()
    put(f"base/{name}", '{"name": "my web page"}')
    before = state()
    status, _, errors = cli("baseline", "out", "base")
    assert status == 2 and name in errors and state() == before


def test_files_that_are_not_in_the_way_outlast_every_command(study, cli):
    mine = [
        "out/claims.csv",
        "out/report.html",
        "out/.notes.partial",
        "out/exports/tables.md",
        "b/claims.csv",
    ]
    for path in mine:
        put(path)
    for count in (5, 6):
        assert study("out", "--no-report", "--replications", count)[0] == cli("baseline", "out", "b")[0] == 0
    assert cli("report", "out")[0] == cli("report", "out", "--format", "markdown")[0] == 2
    assert study("b")[0] == cli("baseline", "out", "out")[0] == 2
    assert {Path(path).read_text() for path in mine} == {"mine"}


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("design.yaml", "design.yaml"),
        ("design.yaml", "link.csv"),
        ("design.yaml", "paper.csv"),
        ("out", "design.yaml"),
        ("out", "out/summary.csv"),
        ("out", "out"),
    ],
)
def test_a_replay_never_writes_over_an_input(study, cli, small, source, target):
    put("paper.csv", "phi,estimator,coverage\n0.5,mbm,0.9\n")
    put(
        "design.yaml", json.dumps(small(replications=5, published={"file": "paper.csv", "replications": 100}))
    )
    os.link("design.yaml", "link.csv")
    assert study()[0] == 0
    before = state()
    assert cli("replay", source, "--replication", 0, "--out", target)[0] == 2
    with pytest.raises(harness.InputError):
        harness.replay(source, replication=0).save(target)
    assert state() == before


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_named_output_is_replaced_but_a_pipe_is_written_to():
    again = harness.replay("design.yaml", replication=0)
    put("data.csv")
    again.save("data.csv")
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    again.save("pipe")
    assert Path("pipe").is_fifo() and os.read(reader, 50) == Path("data.csv").read_bytes()[:50]
    os.close(reader)


def test_results_cannot_hide_other_results(study, cli):
    put("runs/site/manifest.json", '{"name": "my web page"}')
    assert study("runs/first")[0] == 0
    for status, _, errors in (study("runs"), cli("baseline", "runs/first", "runs")):
        assert status == 2 and "would hide" in errors
    assert study("runs/first/inner")[0] == 0
    assert "passed over" in cli("baseline", "runs/first", "base")[2]


@pytest.mark.parametrize(
    "patterns", [["replications"], ["replications/*"], ["manifest.json", "replications"], ["*"], ["[!s]*"]]
)
def test_a_folder_whose_files_were_deleted_is_filled_again(study, patterns):
    study()
    for path in (path for pattern in patterns for path in list(Path("out").glob(pattern))):
        if not path.name.startswith("."):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert study()[0] == 0 and len(harness.load("out").replications) == 20


def test_a_finished_study_rewrites_only_what_is_stale(study, monkeypatch):
    def rewritten():
        before = state()
        status, output, _ = study()
        assert (status, output) == (0, printed)
        return {Path(name).name for name, mark in state().items() if before.get(name) != mark} - {
            ".written.json"
        }

    printed = study()[1]
    with monkeypatch.context() as patch:
        patch.delattr(harness.results, "Results")  # no row is read
        assert rewritten() == set()
    Path("out/measures.csv").unlink()
    assert rewritten() == {"measures.csv"}
    put("out/summary.csv", "my edit")
    (kept,) = rewritten() - {"summary.csv"}
    assert Path("out/superseded", kept).read_text() == "my edit"
    assert "coverage" in Path("out/summary.csv").read_text()
    monkeypatch.setattr(page, "report_page", lambda contents: "a better page")
    assert rewritten() == set()
    monkeypatch.setattr(ledger, "installation_digest", lambda: "edited")
    assert rewritten() == {"report.html"}
