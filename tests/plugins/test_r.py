"""Estimators in R."""

import json
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import harness
from harness.plugins.estimator import plugin_method
from harness.plugins.reference import named_plugin
from harness.procedures.procedure import Procedure

SOURCE = r"""
source("helper.R")
student <- function(x, conf.level) t.test(x, conf.level = conf.level)
resampled <- function(x) range(sample(x, 3))
two_draws <- function(run, first = 5) student(c(run$draw(first), run$draw(25)), 0.8)
unused <- function() "spare"
shown <- function(x, form, max.lag = 2, extra = NULL) {
  low <- colMeans(as.matrix(x)) - max.lag * WIDTH
  cat("chatter")
  switch(form,
    pair = c(low, low + 1),
    labelled = c(`2.5%` = low, `97.5%` = low + 1),
    named = c(upper = low + 1, estimate = low, lower = low),
    open = list(low = low, high = Inf),
    columns = cbind(lower = low, upper = low + 1, estimate = low),
    sides = list(low, low + 1),
    triple = list(low, diag(2), 7),
    limits = c(mean(x), low, low + 5),
    options = c(nchar(extra$text), sum(extra$numbers)),
    spread = list(est = mean(x), se = 1),
    lazy = source("late.R"),
    level = t.test(x, conf.level = 0.5),
    error = stop("no größe \"here\""),
    package = library(absent.package),
    quit = quit(status = 3))
}
"""
X = np.random.default_rng(1).normal(5, 2, (50, 2))
NOISE = {
    "generator": {"type": "varma", "dimension": 1},
    "run_length": 30,
    "replications": 12,
    "confidence": 0.8,
}


def write_files(folder):
    (folder / "mine.R").write_text(SOURCE, encoding="utf-8")
    (folder / "helper.R").write_text("WIDTH <- 0.5")
    return folder


@pytest.fixture(scope="module")
def shown(r, tmp_path_factory):
    plugin = named_plugin("mine.R:shown", write_files(tmp_path_factory.mktemp("r")))

    def region(data, **options):
        output = harness.Output(data)
        return Procedure(*plugin_method(plugin.name, plugin.load(), options), output.names)(output)

    return region


@pytest.mark.parametrize(
    ("form", "dimension"), [("pair", 1), ("labelled", 1), ("named", 1), ("columns", 2), ("sides", 2)]
)
def test_every_form_of_limits(shown, form, dimension):
    low = X[:, :dimension].mean(axis=0) - 0.5
    assert_allclose(shown(X[:, :dimension], form=form, max_lag=1).intervals.T, [low, low + 1], rtol=1e-15)


def test_open_limits_a_covariance_and_options(shown):
    assert shown(X, form="open").intervals[:, 1].tolist() == [np.inf] * 2
    assert_allclose(shown(X, form="triple", region="individual").half_widths, stats.t.ppf(0.975, 7))
    extra = {"text": 'ü"); quit()', "numbers": [10, 2.5]}
    assert shown(X[:, 0], form="options", extra=extra).intervals.tolist() == [[11, 12.5]]


@pytest.mark.parametrize(
    ("form", "kind", "words"),
    [
        ("limits", harness.InputError, "limits move"),
        ("spread", harness.InputError, "a standard error"),
        ("lazy", RuntimeError, "Source it at the top"),
        ("level", harness.InputError, "level 0.5, where 0.95"),
        ("error", RuntimeError, r'in R, no gr.*e "here"'),
        ("package", ImportError, "absent.package"),
        ("quit", harness.RunError, "ended its R process with the status 3"),
    ],
)
def test_what_goes_wrong_is_named_and_the_next_call_works(shown, form, kind, words):
    with pytest.raises(kind, match=words):
        shown(X[:, 0], form=form)
    assert shown(X[:, 0], form="pair").volume == pytest.approx(1)


@pytest.mark.usefixtures("r", "forked_workers")
def test_students_interval_gives_the_built_in_rows_in_workers(run, tmp_path):
    estimators = [
        "mine.R:student",
        {"type": "mine.R:two_draws", "takes": "run"},
        {"type": "mbm", "batch_size": 1},
        "mine.R:resampled",
    ]
    (write_files(tmp_path) / "d.yaml").write_text(json.dumps(NOISE | {"estimators": estimators}))
    rows = run(tmp_path / "d.yaml", jobs=2).replications.set_index(["estimator", "replication"])
    rows = rows[["covered", "distance", "log_volume", "center_1", "low_1", "high_1", "observations"]]
    for label in ("student", "two_draws"):
        assert_frame_equal(rows.loc[label], rows.loc["mbm"], rtol=1e-9)
    again = harness.replay(tmp_path / "out", replication=7, estimator="resampled")
    assert again.regions["resampled"].intervals.tolist() == [
        rows.loc["resampled", 7][["low_1", "high_1"]].tolist()
    ]


@pytest.mark.usefixtures("r", "forked_workers")
def test_a_crash_of_r_is_no_row(run, tmp_path):
    design = NOISE | {"replications": 1, "estimators": [{"type": "mine.R:shown", "form": "quit"}]}
    (write_files(tmp_path) / "d.yaml").write_text(json.dumps(design))
    with pytest.raises(harness.RunError, match="replication 0, the estimator shown ended its R process"):
        run(tmp_path / "d.yaml")


@pytest.mark.usefixtures("r")
def test_a_busy_r_ends_with_a_run_that_is_killed_outright(tmp_path):
    (tmp_path / "busy.R").write_text(
        'busy <- function(x) { cat(Sys.getpid(), file = "new"); file.rename("new", "pid"); Sys.sleep(300) }'
    )
    (tmp_path / "d.yaml").write_text(json.dumps(NOISE | {"estimators": ["busy.R:busy"]}))
    command = [sys.executable, "-m", "harness", "run", "d.yaml", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        try:
            assert soon((tmp_path / "pid").exists, 120)
            r = psutil.Process(int((tmp_path / "pid").read_text()))
        finally:
            run.kill()
    ended = soon(lambda: has_ended(r), 20)
    if not ended:
        r.kill()
    assert ended


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def soon(condition, seconds):
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.05)
    return condition()


@pytest.mark.usefixtures("r")
def test_only_what_runs_is_an_edit(tmp_path):
    def fingerprint(file, old, new):
        (tmp_path / file).write_text(
            (tmp_path / file).read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
        )
        return named_plugin("mine.R:two_draws", tmp_path).fingerprint

    write_files(tmp_path)
    first = fingerprint("mine.R", "", "")
    assert fingerprint("mine.R", '"spare"', '"other" # A comment.') == first
    assert (
        len(
            {
                first,
                fingerprint("mine.R", "t.test(x, conf", "t.test(2 * x, conf"),
                fingerprint("helper.R", "0.5", "0.6"),
            }
        )
        == 3
    )
    with pytest.raises(ValueError, match="Did you mean 'student'"):
        named_plugin("mine.R:studnt", tmp_path)


def test_without_r_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(harness.InputError, match="apt install r-base-core"):
        harness.estimate(X, "mine.R:student")
