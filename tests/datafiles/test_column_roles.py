"""Which columns become measures, weights, cycles, strata and runs."""

import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError

RNG = np.random.default_rng(2)
WAIT = RNG.exponential(size=60)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("k", np.arange(60), "numbers the rows"),
        ("arrival", WAIT.cumsum(), "rises steadily"),
        ("arrival_time", WAIT.cumsum() + 3 * WAIT[::-1], "like a clock"),
        ("hour", np.arange(60) % 24, "rises steadily"),
        ("same", np.ones(60), "1 in every row"),
        ("lp__", WAIT[::-1], "bookkeeping"),
        ("scenario", np.repeat([1, 2, 3], 20), "--names-from"),
        ("left", -WAIT.cumsum(), "falls steadily"),
        ("batch", np.repeat([1, 2, 3], 20), "--replication"),
        ("customer_id", RNG.permutation(60), "labels the rows"),
        ("date", 45000 + RNG.permutation(60), "dates"),
        ("server", RNG.choice(["A1", "B2"], 60), "text"),
        ("late", WAIT > 1, "text"),
        ("spare", np.full(60, np.nan), "no values"),
    ],
)
def test_other_columns_are_left_out_with_the_reason(read, notices, name, values, reason):
    output = read(pd.DataFrame({name: values, "wait": WAIT}).to_csv(index=False))
    assert output.names == ("wait",)
    assert len(notices) == 1 and f"'{name}'" in notices[0] and reason in notices[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("time", WAIT[::-1]),
        ("failed", np.arange(60) // 58),
        ("paid", np.arange(60) % 7),
        ("age", np.arange(60) % 25 * (1 + np.arange(60) // 25)),
    ],
)
def test_measures_that_resemble_them_are_kept(read, name, values):
    assert read(pd.DataFrame({name: values, "wait": WAIT}).to_csv(index=False)).names == (name, "wait")


def test_named_columns_are_read_in_order_whatever_they_look_like(read, notices):
    output = read("n,Late,broken,a\n1,TRUE,,5\n2,false,2,3\n3,true,x,4\n", columns=["4", "late", "n"])
    assert output.names == ("a", "Late", "n")
    assert output.sums.tolist() == [[5, 1, 1], [3, 0, 2], [4, 1, 3]]
    assert notices == []


def test_exclusions_and_patterns(read, notices):
    text = "t.1,t.2,y.1,y.2,same\n1,5,x,2,0\n4,2,3,,0\n2,3,1,1,0\n"
    assert read(text, exclude=["y.*", "same"]).names == ("t.1", "t.2")
    assert read(text, columns=["t.*", "same"], exclude=["2"]).names == ("t.1", "same")
    assert notices == []


def test_a_constant_stays_if_it_is_a_total_or_if_nothing_else_is_left(read):
    assert read("n,a,w\n1,5,2\n1,3,4\n1,4,1\n", weight="w", totals=True).names == ("n", "a")
    assert read("n,a,w\n0.1,5,3\n0.1,3,7\n0.1,4,1\n", weight="w").names == ("a",)
    assert read("n,a\n1,5\n1,5\n").names == ("n", "a")


@pytest.mark.parametrize("below", ["Mean,{}\n95% CI,0.5,0.5\n", ",{}\n", "{}\n"])
def test_a_summary_row_below_the_replications(read, notices, below):
    table = pd.DataFrame({"a": WAIT[:10], "b": WAIT[10:20]}, pd.RangeIndex(1, 11, name="rep"))
    means = f"{table.a.mean():.4f},{table.b.mean():.4f}"
    assert len(read(table.round(4).to_csv(index=below != "{}\n") + below.format(means))) == 10
    assert "left out row 12" in notices[0]


def test_a_last_row_that_is_the_mean_by_chance_stays(read):
    assert len(read("a\n1\n3\n0\n4\n2\n")) == 5


WEIGHTED = "a,b,u,v\n2,10,1,3\n6,20,3,1\nNA,5,0,0\n"


@pytest.mark.parametrize(
    ("options", "means"),
    [
        ({"weight": "u", "columns": ["a", "b"]}, [20 / 4, 70 / 4]),
        ({"weight": "u", "columns": ["a"], "totals": True}, [8 / 4]),
        ({"weight": {"a": "u", "b": "v"}}, [20 / 4, 50 / 4]),
        ({"weight": {"a": "u"}}, [20 / 4, 35 / 3, 4 / 3]),
        ({"weight": "u", "columns": ["u", "b"]}, [10 / 4, 70 / 4]),
    ],
)
def test_weights(read, options, means):
    np.testing.assert_allclose(read(WEIGHTED, **options).ratio(), means)


@pytest.mark.parametrize(
    ("marks", "starts"),
    [("7 7 8 3 3", [0, 2, 3, 5]), ("0 1 0 1 1", [1, 3, 4]), ("True False False True False", [0, 3])],
)
def test_cycles_from_labels_or_flags(read, marks, starts):
    output = read(pd.DataFrame({"c": marks.split(), "a": WAIT[:5]}).to_csv(index=False), cycle="c")
    assert (output.names, output.regenerations.tolist()) == (("a",), starts)


def test_interleaved_runs_are_brought_together(read):
    output = read("run,k,a,w\nu,1,5,1\nv,1,9,2\nu,2,3,1\nv,2,8,2\nu,3,4,1\n", replication="run", weight="w")
    assert output.sums.tolist() == [[5], [3], [4], [18], [16]]
    assert output.weights.tolist() == [[1], [1], [1], [2], [2]]
    assert output.restarts.tolist() == [0, 3]


def test_strata_become_measures_in_sorted_order(read):
    text = "s,a,b\n10,1,8\n2,5,1\n10,3,2\n"
    one, both = read(text, stratum="s", columns=["a"]), read(text, stratum="s")
    assert (one.names, one.ratio().tolist()) == (("2", "10"), [5, 2])
    assert (both.names, both.ratio().tolist()) == (("a.2", "a.10", "b.2", "b.10"), [5, 2, 1, 5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WEIGHTED, {"columns": ["aa"]}, "Did you mean 'a'"),
        (WEIGHTED, {"columns": ["b", "2"]}, "named twice"),
        (WEIGHTED, {"weight": "u", "cycle": "u"}, "named twice"),
        (WEIGHTED, {"weight": {"a": "u"}, "columns": ["b"]}, "not a measure"),
        (WEIGHTED, {"exclude": ["aa"]}, "Did you mean 'a'"),
        (WEIGHTED, {"columns": ["a"], "exclude": ["a"]}, "leaves none"),
        (WEIGHTED, {"weight": "*"}, "several columns"),
        (WEIGHTED, {"weight": "u", "time": "v"}, "not both"),
        (WEIGHTED, {"totals": True}, "needs --weight"),
        (WEIGHTED, {"cycle": "u", "replication": "v"}, "not both"),
        ("a,w\n1,1\n5,-2\n", {"weight": "w"}, "row 3, column 'w'.*negative"),
        ("a,w\n1,1\nNA,0\nNA,2\n2,1\n", {"weight": "w"}, "row 4, column 'a'"),
        ("a,s\n1,u\n5,v\n", {"columns": ["s"]}, "row 2, column 's'"),
        ("a,s\n1,u\n5,\n2,v\n", {"stratum": "s"}, "row 3, column 's'.*missing"),
        ("a,c\n1,4\n5,NA\n2,5\n", {"cycle": "c"}, "row 3, column 'c'.*missing"),
        ("a,c\n1,4\n5,5\n2,4\n", {"cycle": "c"}, "row 4, column 'c'.*starts again"),
        (pd.DataFrame({"a": WAIT, "s": WAIT}).to_csv(), {"stratum": "s"}, "50 strata"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_faults_are_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
