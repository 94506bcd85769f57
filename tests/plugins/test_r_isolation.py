"""What R code does to its session never reaches the bridge, and what it reads is never missed."""

import numpy as np
import pytest

from harness.plugins.reference import named_plugin

pytestmark = pytest.mark.usefixtures("r")
X = np.array([1.0, 2.0, 6.0])
UNRULY = r"""
rm(list = ls(all.names = TRUE))
source("helper.R")
sub <- paste0 <- sprintf <- vapply <- writeLines <- readBin <- eval <- list <- function(...) stop("mine")
sink(tempfile())
unruly <- function(x, act) {
  switch(act,
    nothing = NULL,
    close = closeAllConnections(),
    input = readLines("stdin"),
    mark = { while (sink.number()) sink(); cat("\n\036result 0\n") },
    deep = helper(),
    words = stop("cannot allocate a budget, and cannot open the interval"),
    bytes = stop(rawToChar(as.raw(c(97, 255)))),
    memory = numeric(1e15),
    heap = { mem.maxVSize(200); numeric(1e8) },
    package = absent.package::f(),
    wrapped = tryCatch(numeric(1e15), error = function(e) stop("sorry: ", conditionMessage(e))),
    file = suppressWarnings(readRDS("absent.rds")))
  range(x)
}
"""


@pytest.fixture(scope="module", params=["de", pytest.param("en", marks=pytest.mark.slow)])
def unruly(r, request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    (folder / "mine.R").write_text(UNRULY)
    (folder / "helper.R").write_text('helper <- function() {\n  1\n  log("a")\n}')
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LANGUAGE", request.param)
        patch.setenv("LC_ALL", "C.UTF-8")
        return named_plugin("mine.R:unruly", folder).load()


@pytest.mark.parametrize("act", ["nothing", "mark", "close", "input"])
def test_names_sinks_and_connections_are_the_users_own(unruly, act):
    assert unruly(X, act=act) == [1, 6]


@pytest.mark.parametrize(
    ("act", "kind", "place"),
    [
        ("deep", RuntimeError, "helper.R, line 3"),
        ("words", RuntimeError, "mine.R, line"),
        ("bytes", RuntimeError, "mine.R, line"),
        ("memory", MemoryError, "mine.R, line"),
        ("heap", MemoryError, "mine.R, line"),
        ("wrapped", MemoryError, "mine.R, line"),
        ("package", ImportError, "mine.R, line"),
        ("file", OSError, "mine.R, line"),
    ],
)
def test_an_error_has_its_kind_and_its_line_in_any_language(unruly, act, kind, place):
    with pytest.raises(kind, match=place):
        unruly(X, act=act)


def test_each_call_announces_the_files_that_r_may_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "k2").write_text("2\n")
    (tmp_path / "mine.R").write_text(
        'k <- NULL\nf <- function(x, n) { if (is.null(k)) k <<- scan(paste0("k", n), quiet = TRUE); k }'
    )
    function, events = named_plugin("mine.R:f", tmp_path).load(), []
    monkeypatch.setattr("sys.audit", lambda *event: events.append(event[:2]))
    assert [function(X, n=2), function(X, n=2)] == [2, 2]
    assert events == [("open", "k2")] * 2


@pytest.mark.slow
def test_an_error_on_loading_has_its_line(tmp_path):
    (tmp_path / "mine.R").write_text("f <- function(x) 1\n\nk <- misspelt + 1\n")
    with pytest.raises(ValueError, match=r"misspelt.*\(mine.R, line 3\)"):
        named_plugin("mine.R:f", tmp_path)


@pytest.mark.parametrize(
    "reading",
    [
        'k <- scan(paste0("k", ".R"), quiet = TRUE)',
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                'k <- read.table("k.R")',
                'k <- base::source("k.R")$value',
                'k <- system("cat k.R", intern = TRUE)',
                'k <- readLines(gzfile("k.R"))',
                'rm(list = ls(all.names = TRUE)); k <- source("k.R")$value',
            )
        ),
    ],
)
def test_a_file_that_is_read_counts_and_a_log_does_not(tmp_path, monkeypatch, reading):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.R").write_text(f'cat(1, file = "log", append = TRUE)\n{reading}\nf <- function(x) k')
    prints = []
    for value in (1, 1, 2):
        (tmp_path / "k.R").write_text(f"{value}\n")
        prints.append(named_plugin("mine.R:f", tmp_path).fingerprint)
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.usefixtures("r")
def test_rows_follow_a_file_that_an_r_function_reads(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.R").write_text('mine <- function(x) mean(x) + c(-1, 1) * read.csv("reach.csv")$reach')
    design = {"generator": {"type": "varma", "dimension": 1}, "run_length": 9, "replications": 2}
    for reach in (1, 25):
        (tmp_path / "reach.csv").write_text(f"reach\n{reach}\n")
        assert run(design | {"estimators": ["mine.R:mine"]}).measures.half_width[0] == pytest.approx(reach)
    assert "reach.csv" in capsys.readouterr().err
