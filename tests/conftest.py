import sys
from pathlib import Path

import pytest

import harness

ROOT = Path(__file__).parents[1]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def small():
    """A quick design, with any keys replaced."""

    def design(**changes):
        return {
            "replications": 30,
            "factors": {"phi": [0.0, 0.5]},
            "generator": {"type": "varma", "dimension": 2, "autocorrelation": "$phi"},
            "run_length": 300,
            "estimators": ["mbm", "s20"],
        } | changes

    return design


@pytest.fixture
def run(tmp_path):
    def run_design(design, name="out", **options):
        return harness.run(design, tmp_path / name, **{"jobs": 1, "report": False, **options})

    return run_design


@pytest.fixture
def untimed():
    def rows(results):
        return results.replications.drop(columns=["seconds", "generation_seconds"])

    return rows


@pytest.fixture
def command():
    return str(Path(sys.executable).with_name("harness"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process, and give its exit status, output and errors."""
    from harness.cli import main

    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["harness", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return invoke
