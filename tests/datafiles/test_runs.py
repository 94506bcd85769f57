"""Runs are found and kept apart, and event logs give time averages."""

import numpy as np
import pandas as pd
import pytest

from harness.datafiles import read_output
from harness.errors import InputError

RNG = np.random.default_rng(4)
A = RNG.normal(size=90).round(4)
RUN, STEP = np.divmod(np.arange(90), 30)
ARRIVALS = RNG.exponential(size=(3, 30)).cumsum(axis=1).ravel()
STAMPS = pd.Timestamp("2024-01-31 22:00") + pd.to_timedelta(STEP, "h")


def csv(order=slice(None), **columns):
    return pd.DataFrame(columns).iloc[order].to_csv(index=False)


@pytest.mark.parametrize("options", [{}, {"columns": ["a"]}])
@pytest.mark.parametrize(
    "text",
    [
        csv(chain=RUN, a=A),
        csv(np.argsort(STEP, kind="stable"), a=A, draw=STEP, chain__=RUN + 1),
        csv(np.argsort(ARRIVALS), a=A, RunId=RUN),
        csv(a=A, run=[f"General-{run}" for run in RUN]),
        csv(a=A, seed=RUN * 987654321),
        csv(a=A, rep=RUN // 2, chain=RUN % 2),
        csv(a=A, trial=STEP, run=RUN),
        csv(a=A, trial=STEP),
        csv(a=A, step=STEP + 1000),
        csv(a=A, time=STEP // 2),
        csv(a=A, arrival_time=ARRIVALS),
        csv(a=A, timestamp=STAMPS),
        csv(Zeit=STEP / 4, a=A),
        csv(a=A, rep=RUN // 2, t=STEP),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_runs_are_found(read, notices, text, options):
    output = read(text, **options)
    assert (output.names, output.restarts.tolist()) == (("a",), [0, 30, 60])
    assert output.sums[:, 0].tolist() == A.tolist()
    assert any("3 independent runs" in notice for notice in notices)


@pytest.mark.parametrize(
    "other",
    [
        {"hour": STEP % 24},
        {"time": np.abs(A)},
        {"time": np.arange(90) + 3 * (np.arange(90) % 11 == 4)},
        {"time": np.arange(90) * (np.arange(90) != 50)},
        {"run": np.arange(90)},
        {"run": np.abs(A)},
        {"trial": RNG.geometric(0.5, 90)},
        {"chain": np.ones(90, int)},
    ],
    ids=[
        "calendar",
        "a measure",
        "out of order",
        "stray row",
        "a row each",
        "fractions",
        "a count",
        "one chain",
    ],
)
def test_what_only_resembles_runs(read, other):
    output = read(csv(**other, a=A))
    assert output.restarts is None and output.sums[:, -1].tolist() == A.tolist()


def test_the_user_has_the_last_word(read):
    text = csv(chain=RUN, half=RUN > 1, step=STEP, a=A)
    assert read(text, single_run=True).restarts is None
    assert read(text, replication="half").restarts.tolist() == [0, 60]
    assert read(text, columns=["chain", "step", "a"]).restarts is None
    assert read(text, exclude=["chain", "step"]).restarts.tolist() == [0, 30, 60]


def test_scenarios_that_share_their_labels_are_not_one_run(read, notices):
    text = csv(policy=np.where(RUN, "new", "old"), rep=STEP // 10, a=A)
    assert read(text, columns=["a"]).restarts is None
    assert "--names-from policy" in notices[0]
    assert read(text, names_from="policy").ratio() == pytest.approx([A[:30].mean(), A[30:].mean()])
    assert read(text, exclude=["policy"]).ratio() == pytest.approx([A.mean()])


def test_a_label_with_a_gap_is_not_used(read, notices):
    assert read("a,run\n1,1\n2,1\n5,\n3,2\n1,2\n", columns=["a"]).restarts is None
    assert "'run' may label runs, but has a gap" in notices[0]


def test_several_files(tmp_path, notices):
    paths = [tmp_path / name for name in "xyz"]
    for path, text in zip(
        paths,
        (csv(step=STEP, a=A, b=-A, load=1), csv(b=-A, a=A, load=2), csv(a=A[:9], load=2, b=-A[:9])),
        strict=True,
    ):
        path.write_text(text)
    output = read_output(paths, notify=notices.append)
    assert (output.names, output.restarts.tolist()) == (("a", "b"), [0, 30, 60, 90, 180])
    assert (output.sums[:, 0] == -output.sums[:, 1]).all()
    assert "'load': it is constant in each run, from 1 to 2" in notices[-1]
    assert read_output(paths, single_run=True, columns=["a"], notify=len).restarts is None


def test_no_cycle_spans_two_runs(read):
    flags = read("run,c,a\n1,0,9\n1,1,2\n1,0,3\n1,1,8\n2,0,7\n2,1,4\n2,1,5\n2,1,6\n", cycle="c")
    assert (flags.regenerations.tolist(), flags.restarts.tolist()) == ([1, 3, 5, 6, 7], [0, 4])
    labels = read("run,c,a\n1,7,9\n2,7,2\n1,7,3\n2,8,8\n", cycle="c")
    assert (labels.sums[:, 0].tolist(), labels.regenerations.tolist()) == ([9, 3, 2, 8], [0, 2, 3, 4])


class TestEventLogs:
    LEVEL = np.abs(RNG.choice([-1, 1], 90).cumsum())
    SECONDS = np.round(ARRIVALS[:30] * 40_000)
    START = pd.Timestamp("2024-01-30 11:59:58")

    def average(self, times, levels):
        area = sum(levels[at] * (times[at + 1] - times[at]) for at in range(len(times) - 1))
        return area / (times[-1] - times[0])

    @pytest.mark.parametrize(
        "spelling",
        [
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y/%m/%d %H:%M:%S+05:30",
            "%d.%m.%Y %H:%M:%S",
            "%d/%m/%y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
        ],
    )
    def test_timestamps(self, read, spelling):
        stamps = (self.START + pd.to_timedelta(self.SECONDS, "s")).strftime(spelling)
        output = read(csv(when=stamps, n=self.LEVEL[:30]), time="when", columns=["n"])
        assert output.durations.tolist() == [*np.diff(self.SECONDS), 0]
        assert output.ratio() == pytest.approx([self.average(self.SECONDS, self.LEVEL)])

    @pytest.mark.parametrize(
        "stamps",
        [
            ["23:59:58.5", "24:00:00", "25:00:00"],
            ["0 days 23:59:58.5", "1 days 00:00:00", "1 days 01:00:00"],
            ["2024-03-31T01:59:58.5+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T02:00:00Z"],
        ],
    )
    def test_elapsed_times_and_zones(self, read, stamps):
        assert read(csv(t=stamps, a=[3, 1, 2]), time="t").durations.tolist() == [1.5, 3600, 0]

    def test_typed_timestamps(self, read):
        frame = pd.DataFrame({"t": self.START + pd.to_timedelta([0, 1.5, 2], "s"), "a": [3, 1, 2]})
        for clock in (frame.t, frame.t.dt.tz_localize("UTC"), frame.t - self.START):
            assert read(frame.assign(t=clock).to_parquet(), time="t").durations.tolist() == [1.5, 0.5, 0]

    @pytest.mark.parametrize(
        ("labels", "options"), [({}, {}), ({"run": RUN}, {}), ({"k": RUN}, {"replication": "k"})]
    )
    def test_within_runs(self, read, labels, options):
        order = np.argsort(ARRIVALS) if labels else slice(None)
        output = read(csv(order, **labels, at=ARRIVALS, q=self.LEVEL), time="at", **options)
        means = [self.average(ARRIVALS[run == RUN], self.LEVEL[run == RUN]) for run in range(3)]
        assert sorted(
            output.grouped([*output.restarts, 90]).sums[:, 0]
            / output.grouped([*output.restarts, 90]).durations
        ) == pytest.approx(sorted(means))

    @pytest.mark.parametrize(
        ("columns", "is_log"),
        [
            ({"time": ARRIVALS, "x": LEVEL}, True),
            ({"Zeit": np.abs(A).cumsum(), "x": LEVEL, "wait": A}, True),
            ({"timestamp": START + pd.to_timedelta(ARRIVALS, "h"), "x": LEVEL}, True),
            ({"time": ARRIVALS, "stock": RNG.integers(0, 50, 90)}, True),
            ({"time": STEP, "queue": LEVEL}, False),
            ({"arrival_time": ARRIVALS, "queue": LEVEL}, False),
            ({"time": ARRIVALS, "wait": np.abs(A), "queue": RNG.poisson(2, 90)}, False),
            ({"time": ARRIVALS, "cost": A, "late": (A > 0) * 1}, False),
        ],
    )
    def test_a_log_is_pointed_out_and_a_table_of_customers_is_not(self, read, notices, columns, is_log):
        read(csv(**columns))
        assert any(f"--time {next(iter(columns))}" in notice for notice in notices) == is_log

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("t,a\n0,1\n5,2\n4,1\n9,0\n", "row 4, column 't': the time goes back"),
            ("t,a\n1,1\n1,2\n", "no time passes"),
            ("t,a\n0,1\n,2\n4,1\n", "row 3, column 't': the value is missing"),
            ("t,a\n2024-02-28,1\n2024-02-30,2\n2024-03-01,1\n", "row 3, column 't'.*not a time"),
            ("t,a\n01/02/2024,1\n01/03/2024,2\n", "the day or the month"),
        ],
    )
    def test_faults_are_named(self, read, text, message):
        with pytest.raises(InputError, match=message):
            read(text, time="t")
