"""A threshold means the same in any precision, and many targets are checked without a large matrix."""

import operator

import numpy as np
import pandas as pd
import pytest

import harness
from harness.numerics.sparse import independent_rows
from harness.targets.formulas import parse

TENTHS = np.random.default_rng(3).integers(0, 10, 600)
SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le, "==": operator.eq}
# In single precision 0.3 is rounded up, and 0.7 down.
TARGETS = {f"{sign}{k}": f"probability(x1 {sign} 0.{k})" for sign in SIGNS for k in (3, 7)}
FLAGS = np.array([compare(TENTHS, k) for compare in SIGNS.values() for k in (3, 7)])


def shares(data, targets=TARGETS):
    return harness.estimate(data, "s20", targets=targets).center


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("door", [np.asarray, harness.Output, lambda x: pd.DataFrame({"x1": x})])
def test_a_value_at_the_threshold_is_equal_to_it(kind, door):
    assert shares(door((TENTHS / 10).astype(kind))) == pytest.approx(FLAGS.mean(axis=1))


@pytest.mark.parametrize(("suffix", "save"), [("npy", np.save), ("txt", np.savetxt)])
def test_in_a_file_too(tmp_path, suffix, save):
    save(path := tmp_path / f"run.{suffix}", (TENTHS / 10).astype(np.float32))
    assert shares(harness.read_output(path)) == pytest.approx(FLAGS.mean(axis=1))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_with_weights_of_either_precision(kind):
    weights = np.random.default_rng(4).uniform(0.5, 2, len(TENTHS)).astype(kind)
    output = harness.Output((TENTHS / 10).astype(np.float32) * weights, weights)
    assert shares(output) == pytest.approx(np.average(FLAGS, axis=1, weights=weights.astype(float)))


def test_under_a_stop_that_keeps_no_steps():
    output = harness.Output((TENTHS / 10).astype(np.float32), regenerations=np.arange(len(TENTHS)))
    targets = {"p": "probability(0.3 < x1 < 0.7)"}
    region = harness.estimate(output, "regenerative", targets=targets, stop={"precision": 0.2})
    assert region.center == pytest.approx(np.isin(TENTHS[: region.observations], (4, 5, 6)).mean())


@pytest.mark.parametrize(
    ("values", "limit"),
    [
        (np.where(TENTHS > 4, float(np.float32(0.3)), TENTHS / 30), 0.3),  # the others are double
        (TENTHS % 2, 0.99999999),
        (4096 + 16 * (TENTHS % 3), 4110),
        (50 + TENTHS / 32, 50.095),
        (1e6 + TENTHS / 8, 1000000.1),
    ],
)
def test_double_precision_is_compared_exactly(values, limit):
    assert shares(values, {"p": f"probability(x1 > {limit})"}) == pytest.approx((values > limit).mean())


def test_sparse_rows_have_the_rank_of_their_matrix():
    rng = np.random.default_rng(5)
    for matrix in rng.integers(-1, 2, (200, 5, 6)) * (rng.random((200, 5, 6)) < 0.6):
        rows = [{j: float(row[j]) for j in np.flatnonzero(row)} or {0: 0.0} for row in matrix]
        assert independent_rows(rows) == (np.linalg.matrix_rank(matrix) == 5)


@pytest.mark.parametrize("text", ["{0}", "{0} / mean(x)", "{1} - {0}"])
def test_many_targets_need_no_factorization(monkeypatch, text):
    monkeypatch.delattr(np.linalg, "matrix_rank")
    terms = [f"quantile(x, {k / 100})" for k in range(1, 40)]
    formulas, _ = parse({f"t{k}": text.format(*terms[k:]) for k in range(len(terms) - 1)}, ("x",))
    assert formulas.independent()
