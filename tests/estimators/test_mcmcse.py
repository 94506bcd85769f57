"""Agreement with R's mcmcse 1.5-1, run with adjust=FALSE on a tandem-queue sample."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from harness.components.batches import batch_long_run
from harness.components.corrections import Lugsail, lugsail_terms

DATA = Path(__file__).parents[1] / "data"
SAMPLE = np.loadtxt(DATA / "tandem-sample.csv", delimiter=",", skiprows=1)
UPPER = np.triu_indices(3)


def reference(method, r=1):
    rows = csv.DictReader((DATA / "mcmcse-covariances.csv").read_text().splitlines())
    (row,) = [row for row in rows if (row["method"], int(row["lugsail_r"])) == (method, r)]
    covariance = [float(row[f"c{j + 1}{k + 1}"]) for j, k in zip(*UPPER, strict=True)]
    return int(row["batch_size"]), covariance, float(row["ess"])


@pytest.mark.parametrize(
    ("method", "theirs"), [("mbm", "bm"), ("obm", "obm"), ("bartlett", "bartlett"), ("tukey", "tukey")]
)
def test_covariance_and_effective_sample_size(region_of, method, theirs):
    size, covariance, effective = reference(theirs)
    region = region_of(SAMPLE, method, batch_size=size)
    assert_allclose(len(SAMPLE) * region.covariance[UPPER], covariance, rtol=1e-8)
    assert region.effective_sample_size == pytest.approx(effective, rel=1e-8)


def test_the_raw_lugsail_matrix_agrees_and_is_indefinite():
    size, covariance, _ = reference("bm", r=3)
    raw = batch_long_run([SAMPLE.T], lugsail_terms(size, Lugsail(r=3), whole=True)).covariance
    assert_allclose(raw[UPPER], covariance, rtol=1e-8)
    assert np.linalg.eigvalsh(raw)[0] < 0


def test_an_indefinite_lugsail_falls_back_to_batch_means(region_of):
    size, covariance, _ = reference("bm")
    region = region_of(SAMPLE, "lugsail", batch_size=size)
    assert_allclose(len(SAMPLE) * region.covariance[UPPER], covariance, rtol=1e-8)
    assert region.df == len(SAMPLE) // size - 1
    assert "not positive definite at measure 'x3'" in region.warnings[0]


@pytest.mark.parametrize(
    ("method", "rows", "columns", "option", "width"),
    [
        ("mbm", None, 3, "batch_size", 85),
        ("obm", None, 3, "batch_size", 97),
        ("mbm", 600, 3, "batch_size", 30),
        ("mbm", None, 1, "batch_size", 55),
        ("bartlett", None, 2, "bandwidth", 94),
    ],
)
def test_the_width_liu(region_of, method, rows, columns, option, width):
    assert region_of(SAMPLE[:rows, :columns], method, **{option: "liu"}).details[option] == width


def test_the_multivariate_initial_sequence(region_of):
    theirs = [
        72.58278184556295,
        6.55367476330209,
        80.94197649111646,
        165.51894755050839,
        174.75631428089133,
        260.97122648423539,
    ]
    assert_allclose(region_of(SAMPLE, "initial_sequence").long_run_covariance[UPPER], theirs, rtol=1e-8)
