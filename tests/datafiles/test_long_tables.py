"""Tables of names and values are never averaged across names."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from harness.datafiles.roles.recording import Trace, on_common_rows
from harness.errors import InputError

RNG = np.random.default_rng(5)
WIDE = pd.DataFrame(RNG.normal([1, 50], size=(60, 2)).round(3), columns=["wait", "cost"])
LONG = WIDE.assign(run=np.arange(60) // 20, step=np.arange(60) % 20).melt(["run", "step"])
INTERLEAVED = LONG.sort_values(["step", "run"], kind="stable")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LONG, {}),
        (INTERLEAVED, {"columns": ["value"]}),
        (LONG.drop(columns="run"), {}),
        (LONG.set_axis([".chain", ".iteration", ".variable", ".value"], axis=1), {}),
        (
            LONG.set_axis(["run", "time", "key", "value"], axis=1).assign(
                name=np.arange(120).astype(str) + "c"
            ),
            {},
        ),
        (LONG.set_axis(["run", "step", "metric", "amount"], axis=1), {}),
        (LONG.set_axis(["run", "step", "sensor", "value"], axis=1), {}),
        (LONG.set_axis(["run", "step", "what", "amount"], axis=1), {"names_from": "what"}),
    ],
    ids=lambda value: ",".join(value),
)
def test_each_name_is_a_measure(read, notices, table, options):
    output = read(table.to_csv(index=False), **options)
    assert (output.names, output.restarts.tolist()) == (("wait", "cost"), [0, 20, 40])
    assert output.sums.tolist() == WIDE.to_numpy().tolist()
    assert "long table" in " ".join(notices) and "3 independent runs" in " ".join(notices)


def test_series_are_chosen_by_name(read):
    text = LONG.to_csv(index=False) + "0,0,state,idle\n"
    assert read(text, columns=["cost"]).names == read(text, exclude=["wait", "state"]).names == ("cost",)
    with pytest.raises(InputError, match="Did you mean 'cost'"):
        read(text, columns=["cots"])


def test_a_value_for_each_replication_is_a_row(read):
    output = read(WIDE.assign(rep=range(60)).melt("rep").to_csv(index=False))
    assert output.restarts is None and output.sums.tolist() == WIDE.to_numpy().tolist()


def test_a_series_called_total_is_no_footer(read):
    text = WIDE[:8].assign(total=WIDE.wait + WIDE.cost).melt().to_csv(index=False)
    assert read(text).names == ("wait", "cost", "total")


def test_classes_of_customers_are_still_averaged(read, notices):
    kinds = RNG.choice(["rush", "normal"], 60, p=[0.2, 0.8])
    for table in (WIDE.assign(name=kinds), pd.DataFrame({"kind": kinds, "value": WIDE.wait})):
        assert read(table.to_csv(index=False)).ratio()[0] == pytest.approx(WIDE.wait.mean())
    assert all("--names-from" in notice for notice in notices)


def test_each_level_holds_until_its_own_next_row(read):
    text = "resource,time,busy,queue\nA,0,1,0\nB,0,0,0\nB,1,1,2\nA,3,0,1\nB,4,0,0\n"
    output = read(text, names_from="resource", time="time")
    assert output.names == ("busy (A)", "queue (A)", "busy (B)", "queue (B)")
    assert output.ratio().tolist() == [3 / 4, 1 / 4, 3 / 4, 6 / 4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("name,value\nwait,1\ncost,7\nload,3\n", {}, "each name in 'name' has one value"),
        ("name,value\na,1\nb,7\na,NA\nb,2\n", {}, "row 4: a value of 'a' is missing"),
        ("name,value,w\na,1,1\nb,7,2\na,3,1\nb,2,1\n", {"weight": "w"}, "--weight"),
        ("t,name,value\n0,a,1\n5,a,7\n1,b,2\n4,a,3\n2,b,1\n", {"time": "t"}, "row 5.*goes back"),
    ],
)
def test_faults_are_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_unequal_series_are_lined_up_by_time():
    often = Trace("often", np.array([1.0, 2, 3, 4]), np.array([1.0, 2, 3, 4]))
    seldom = Trace("seldom", np.array([10.0, 20, 40]), np.array([0.5, 3.2, 3.7]))
    output = on_common_rows([often, seldom])
    assert output.sums.T.tolist() == [[1, 2, 3, 4], [10, 0, 60, 0]]
    assert output.weights.T.tolist() == [[1, 1, 1, 1], [1, 0, 2, 0]]


@seed(1)
@settings(max_examples=60, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 12), min_size=1, max_size=9), st.booleans()), min_size=2, max_size=3
    )
)
def test_lining_up_loses_nothing(records):
    series = [
        Trace(str(at), np.sqrt(np.arange(len(times)) + 1), np.sort(times).astype(float), level)
        for at, (times, level) in enumerate(records)
    ]
    output, end = on_common_rows(series), max(max(times) for times, _ in records)
    apart = on_common_rows(series, each_value=True)
    for at, each in enumerate(series):
        weights = np.diff([*each.times, end]) if each.level else np.ones(len(each.values))
        totals = output.sums[:, at].sum(), output.full_weights()[:, at].sum()
        assert totals == pytest.approx((each.values @ weights, weights.sum()))
        sums, held = apart.sums[:, at], apart.full_weights()[:, at]
        squares = (sums[held > 0] ** 2 / held[held > 0]).sum()
        assert (sums.sum(), squares) == pytest.approx((each.values @ weights, each.values**2 @ weights))
