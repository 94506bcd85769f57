"""Arrays, lists, mappings and frames all give the runs that they hold."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from generators import Output
from harness.datafiles.objects import as_output
from harness.errors import InputError

RUNS = np.random.default_rng(1).normal(size=(3, 8, 2))
ROWS = RUNS.reshape(-1, 2)
A, B = RUNS[..., 0], RUNS[..., 1]
DATASET = xr.Dataset({"a": (("chain", "draw"), A), "b": (("draw", "chain"), B.T)})
UNNAMED, NAMED = ("x1", "x2"), ("a", "b")
SEVERAL = {
    "three axes": (RUNS, UNNAMED),
    "a list of arrays": (list(RUNS), UNNAMED),
    "lists three deep": (RUNS.tolist(), UNNAMED),
    "outputs of several runs": ([Output(ROWS[:16], restarts=[0, 8]), Output(RUNS[2])], UNNAMED),
    "frames in any order": (
        [{"a": A[0], "b": B[0]}, pd.DataFrame({"b": B[1], "a": A[1]}), pl.DataFrame({"a": A[2], "b": B[2]})],
        NAMED,
    ),
    "a mapping": ({"a": A, "b": B.tolist()}, NAMED),
    "a mapping with a clock and a seed": ({"t": np.arange(8), "a": A, "seed": 1, "b": B}, NAMED),
    "a mapping with a vector": ({"v": RUNS}, ("v[0]", "v[1]")),
    "a mapping with chains": ({"a": A.T.ravel(), "chain": list("uvw") * 8, "b": B.T.ravel()}, NAMED),
    "xarray": (DATASET, NAMED),
    "xarray, stacked": (DATASET.stack(sample=("chain", "draw")), NAMED),
    "xarray with labels": (
        xr.DataArray(RUNS, {"k": ["u", "w"]}, ("chain", "draw", "k"), "v"),
        ("v[u]", "v[w]"),
    ),
    "a tree with a posterior": (xr.DataTree.from_dict({"posterior": DATASET}), NAMED),
    "an index of chains": (DATASET.to_dataframe(["chain", "draw"]), NAMED),
    "interleaved chains": (DATASET.to_dataframe(["draw", "chain"]).reset_index(), NAMED),
    "polars with chains": (
        pl.DataFrame({"a": A.ravel(), "b": B.ravel(), ".chain": np.repeat([1, 2, 3], 8)}),
        NAMED,
    ),
}


@pytest.mark.parametrize(("data", "names"), SEVERAL.values(), ids=SEVERAL)
def test_several_runs(data, names):
    output = as_output(data, len)
    assert (output.names, output.restarts.tolist()) == (names, [0, 8, 16])
    np.testing.assert_array_equal(output.sums, ROWS)


@pytest.mark.parametrize(
    "data",
    [
        ROWS.tolist(),
        list(ROWS),
        [ROWS],
        ROWS[None],
        {"a": ROWS[:, 0], "b": ROWS[:, 1]},
        pl.DataFrame(ROWS),
        pl.DataFrame(ROWS).lazy(),
        xr.DataArray(ROWS),
        pd.DataFrame(ROWS, columns=["run", "draw"]),
    ],
)
def test_one_run(data):
    output = as_output(data, pytest.fail)
    assert output.restarts is None
    np.testing.assert_array_equal(output.sums, ROWS)


def test_lists_of_numbers_are_rows_but_long_arrays_are_runs():
    assert as_output(A.tolist(), len).sums.shape == (3, 8)
    assert as_output(list(A), len).restarts.tolist() == [0, 8, 16]
    assert as_output([A[0, :5].tolist(), A[1].tolist()], len).restarts.tolist() == [0, 5]


def test_a_count_that_is_called_run_stays_a_measure():
    frame = pd.DataFrame({"run": np.random.default_rng(2).geometric(0.5, 24), "a": A.ravel()})
    assert as_output(frame, pytest.fail).names == ("run", "a")


def test_polars_flags_and_gaps():
    frame = pl.DataFrame({"late": [True, None, False], "count": [1, 2, None]})
    np.testing.assert_array_equal(as_output(frame, len).sums, [[1, 1], [np.nan, 2], [0, np.nan]])
    assert as_output(frame["count"], len).names == ("count",)


def test_measures_of_unequal_length_keep_their_own_means():
    output = as_output({"a": ROWS[:, 0], "b": ROWS[:7, 1]}, len)
    assert output.ratio() == pytest.approx([A.mean(), ROWS[:7, 1].mean()])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (RUNS.swapaxes(0, 1), "8 runs of 3 steps.*emcee"),
        ({"a": A.T}, "'a' has the shape .8, 3.*order"),
        ({"a": A, "b": B[:2]}, "the same runs and steps"),
        ({"a": 1}, "no array of steps"),
        ({"a": ["x", "y"]}, "in 'a'"),
        ([RUNS[0], RUNS[1, :, :1]], "run 1 has x1, x2 and run 2 has x1"),
        ([RUNS[0], RUNS[1, :0]], "run 2 has no rows"),
        ([[1, 2], [3], [4, 5]], "from 1 to 2 numbers"),
        (pl.DataFrame({"a": [1.0], "note": ["x"]}), "column 'note'"),
    ],
)
def test_faults_are_named(data, message):
    with pytest.raises(InputError, match=message):
        as_output(data, len)
