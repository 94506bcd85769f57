"""A column that `read_output` renamed or left out on a guess is there for whoever names it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.RegionWarning")
ROWS = 120
RNG = np.random.default_rng(4)
A, B = RNG.normal(5, 1, (2, ROWS))
COUNTS = RNG.integers(1, 6, ROWS)
SUSPECTS = {
    "day": np.repeat(np.arange(1, 5), ROWS // 4),
    "servers": np.tile(np.repeat([1, 2, 3], 10), 4),
    "rank": RNG.permutation(ROWS),
    "patient": RNG.permutation(ROWS) * 3,
}


@pytest.fixture
def read(tmp_path):
    def output(header, *columns, files=1, **options):
        paths = [tmp_path / f"{number}.txt" for number in range(files)]
        for path in paths:
            np.savetxt(path, np.column_stack(columns), header=header, comments="")
        found = harness.read_output(paths, notify=lambda _: None, **options)
        for path in paths:
            path.unlink()
        return found

    return output


def center(data, **options):
    return harness.estimate(data, "mbm", batches=5, **options).center


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("name", SUSPECTS)
def test_a_column_left_out_is_there_by_name(read, name, files):
    values = SUSPECTS[name]
    output = read(f"a {name}", A, values, files=files)
    assert output.names == ("a",) and len(center(output)) == 1
    assert_allclose(center(output, measures=[name, "a"]), [values.mean(), A.mean()])
    assert_allclose(center(output, targets={"r": f"mean(a) / mean({name})"}), A.mean() / values.mean())
    assert_allclose(center(output, compounds={"d": {"a": 1, name: -2}}), A.mean() - 2 * values.mean())
    assert len(center(output, compounds={name: [2]})) == 1  # a label asks for no column


@pytest.mark.parametrize("files", [1, 2])
def test_a_column_named_by_a_comment_keeps_its_number(read, files):
    output = read("# a id b", A, COUNTS, B, files=files)
    assert output.names == ("a", "b")
    assert harness.estimate(output, measures=["x3", "a"]).names == ("x3", "a")
    assert_allclose(center(output, measures=["x3", "x2"]), [B.mean(), COUNTS.mean()])
    assert_allclose(center(output, targets={"d": "mean(x1) - mean(x3)"}), A.mean() - B.mean())
    assert output.names == ("a", "b")
    with pytest.raises(harness.InputError, match="x4"):
        center(output, measures=["x4"])


def test_a_column_that_is_named_is_no_weight(read):
    output = read("weight minuslogpost b", COUNTS, A, B)
    assert_allclose(center(output, measures=["b"]), np.average(B, weights=COUNTS))
    assert_allclose(center(output, measures=["weight", "b"]), [COUNTS.mean(), B.mean()])


def test_the_series_of_a_long_table_answer_to_their_full_names(tmp_path):
    servers = SUSPECTS["servers"]
    rows = "".join(f"{'pq'[at % 2]},{servers[at]},{A[at]}\n" for at in range(ROWS))
    (tmp_path / "long.csv").write_text(f"metric,servers,wait\n{rows}")
    output = harness.read_output(tmp_path / "long.csv", notify=lambda _: None)
    assert output.names == ("p", "q")
    assert_allclose(
        center(output, measures=["wait (q)", "servers (p)"]), [A[1::2].mean(), servers[::2].mean()]
    )


def test_slices_lists_copies_and_comparisons(read):
    rank = SUSPECTS["rank"]
    output = read("# a rank", A, rank)
    assert_allclose(center(output[20:], measures=["x2"]), rank[20:].mean())
    assert_allclose(center([output[:60], output[60:]], measures=["rank"]), rank.mean())
    assert_allclose(pickle.loads(pickle.dumps(output)).select(["x2"]).sums[:, 0], rank)
    region = harness.compare(output[:60], output[60:], measures=["rank"])
    assert_allclose(region.center, rank[:60].mean() - rank[60:].mean())


def test_a_column_that_the_user_left_out_stays_out(read):
    with pytest.raises(harness.InputError, match="rank"):
        center(read("a rank", A, SUSPECTS["rank"], exclude="rank"), measures=["rank"])
