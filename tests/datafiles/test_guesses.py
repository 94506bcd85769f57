"""Guesses at what a column or a file is: where they hold, where they must not, and where they give way."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import harness
from harness.datafiles import read_output
from harness.errors import InputError

RNG = np.random.default_rng(8)
ROWS = np.arange(120)
WAIT = RNG.exponential(size=120)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    "values",
    [
        ROWS % 2,
        RNG.permutation(ROWS % 4),
        np.repeat(RNG.normal(size=12), 10),
        RNG.uniform(-np.pi, np.pi, 120),
        RNG.integers(0, 361, 120),
        RNG.choice([0, 360], 120),
    ],
    ids=["alternating", "balanced", "renewed", "uniform", "whole", "two values"],
)
def test_measures_that_are_no_input_and_no_angle_get_no_note(read, notices, values):
    assert read(csv(a=values, wait=WAIT)).names == ("a", "wait")
    assert notices == []


@pytest.mark.parametrize(("start", "period"), [(-np.pi, 2 * np.pi), (0, 2 * np.pi), (-180, 360), (0, 360)])
def test_an_angle_that_wraps(read, notices, start, period):
    read(csv(a=start + RNG.normal(0, period / 20, 120) % period))
    assert len(notices) == 1 and "periodic" in notices[0]


def test_a_sweep_whose_runs_ended_out_of_order(read):
    numbers = RNG.permutation(120)
    assert read(csv(Lauf=numbers + 1, Last=numbers // 30 / 10, wait=WAIT)).names == ("wait",)


def test_a_guess_gives_way_where_it_would_leave_nothing(read, notices):
    assert read(csv(load=ROWS // 40, same=np.ones(120))).names == ("load",)
    assert read("\n".join(map(str, ROWS + 3 * WAIT))).names == ("x1",)
    assert sum("for want of another measure" in notice for notice in notices) == 2
    assert read(csv(day=ROWS // 40, id=ROWS)).names == ("day",)
    assert read(csv(IMSI=ROWS % 2)).names == ("IMSI",)
    assert read(csv(step=np.r_[0:70, 60:110])).names == ("step",)
    assert read(csv(load=ROWS // 40, a=WAIT, w=WAIT), weight={"load": "w"}).names == ("load", "a")


def test_a_guess_in_one_file_holds_for_the_others(tmp_path):
    (tmp_path / "a").write_text(csv(load=ROWS // 40, day=ROWS // 30, wait=WAIT))
    (tmp_path / "b").write_text(csv(load=ROWS // 50, day=ROWS // 500, wait=WAIT))
    assert read_output([tmp_path / "a", tmp_path / "b"], notify=len).names == ("wait",)


def test_a_day_is_pointed_out_beside_named_columns_but_not_in_one_run(read, notices):
    text = csv(id=ROWS, day=ROWS // 12, wait=WAIT)
    assert read(text, columns=["wait"], single_run=True).restarts is None and notices == []
    assert read(text, columns=["wait"]).restarts is None and "--replication day" in notices[0]


def test_weights_that_cannot_be_weights_are_not_used(read):
    assert read(csv(weight=WAIT - 1, loglike=-WAIT, a=WAIT**2)).weights is None


def test_each_chain_loses_the_rows_that_it_wrote_again(read):
    steps = np.r_[0:50, 40:60, 0:70]
    values = RNG.normal(size=140)
    output = read(csv(chain=np.repeat([1, 2], 70), step=steps, a=values))
    assert output.restarts.tolist() == [0, 60]
    np.testing.assert_allclose(output.sums[:, 0], np.delete(values, np.s_[40:50]))


def test_one_stray_step_takes_no_rows_away(read):
    assert len(read(csv(step=np.where(ROWS == 90, 60, ROWS), a=WAIT))) == 120


BODY = "".join(f"{a:.3f} {a * a:.3f}\n" for a in WAIT)


@pytest.mark.parametrize(
    "top",
    [
        "% a b\n",
        "# a b\n#-----\n",
        "## a b\n",
        "#\xa0a\xa0b\n",
        "\x1b[1m# a b\x1b[0m\n",
        "// a\tb\n",
        "# made today\n# a b\n#\n",
    ],
)
def test_names_in_a_comment(read, top):
    assert read(top + BODY).names == ("a", "b")


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ("# mean wait mean queue\n", "may hold names"),
        ("# a b\n# seed 5\n", "row 1"),
        ("2020 2021\n", "--header"),
    ],
)
def test_a_header_is_not_lost_in_silence(read, notices, top, words):
    assert read(top + BODY).names == ("x1", "x2")
    assert words in notices[0]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps(WAIT), "pickle"),
        (b"SQLite format 3\0" + bytes(range(256)), "SQLite"),
        (pd.DataFrame({"a": WAIT}).to_html(), "HTML"),
        ("\N{ZERO WIDTH NO-BREAK SPACE}<runs>\n<run wait='1'/>\n</runs>\n", "XML"),
    ],
    ids=lambda each: each if len(each) < 9 else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*not read"):
        read(content)


def test_a_table_that_only_looks_like_such_a_format_is_read(read, notices):
    assert read(csv(**{"<E>": WAIT, "</M>": WAIT**2})).names == ("<E>", "</M>")
    assert "looks like XML" in notices[0]


DRAWS = xarray.Dataset(
    {
        "mu": (("draw", "chain"), RNG.normal(size=(30, 2))),
        "theta": (("chain", "draw", "school"), RNG.normal(size=(2, 30, 2))),
        "known": ("school", [1.0, 2.0]),
    },
    coords={"school": ["A", "B"]},
)


@pytest.mark.parametrize("way", [{"engine": "h5netcdf", "group": "posterior"}, {"engine": "scipy"}], ids=str)
def test_netcdf(read, tmp_path, way):
    DRAWS.to_netcdf(tmp_path / "x.nc", **way)
    output = read((tmp_path / "x.nc").read_bytes())
    means = dict(zip(output.names, output.ratio(), strict=True))
    assert output.restarts.tolist() == [0, 30] and sorted(means) == ["mu", "theta[A]", "theta[B]"]
    np.testing.assert_allclose(output.select(["mu"]).sums[:30, 0], DRAWS.mu[:, 0])
    assert means["theta[B]"] == pytest.approx(float(DRAWS.theta.sel(school="B").mean()))
    with pytest.raises(InputError, match="damaged"):
        read((tmp_path / "x.nc").read_bytes()[:300])


def test_netcdf_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"coverage-harness\[netcdf\]"):
        read(b"\x89HDF\r\n\x1a\n")


class TestKinds:
    ROWS = np.arange(120)
    A, B = np.random.default_rng(8).normal(size=(2, 120))

    def text(self, head, *columns, mark=" "):
        return head + "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))

    @pytest.mark.parametrize(
        "head",
        [
            "# columns: 1=step 2=total energy 3=T\n# seed 42\n",
            "# 1 step\n# 2 total energy\n# 3 T\n",
            "# (1) step, (2) total energy, (3) T\n",
        ],
    )
    def test_numbered_names_in_comments(self, read, head):
        text = self.text(head, self.ROWS, self.A, self.B)
        assert read(text).names == ("total energy", "T")
        assert read(text, columns=["x3"]).ratio() == pytest.approx([self.B.mean()])

        assert read(text, columns=["x*"]).dimension == 3

    @pytest.mark.parametrize(
        ("head", "names"),
        [("# a, a\n", ("a,", "a")), ('# "a" "b c"\n', ("a", "b c")), ('# "a" "b"\n', ("a", "b"))],
    )
    def test_names_in_a_comment_are_those_of_the_releases(self, read, head, names):
        assert read(self.text(head, self.A, self.B)).names == names

    def test_processor_times_that_happen_to_rise_are_a_measure(self, read):
        assert read("cpu,a\n41.0,3\n42.5,1\n43.1,2\n").names == ("cpu", "a")
        assert read(self.text("cpu\n", self.ROWS + self.A / 2)).names == ("cpu",)

    @pytest.mark.parametrize(
        ("head", "weighted"),
        [("#  -LogLkl  a\n", True), ("weight like a\n", True), ("weight post a\n", False)],
    )
    def test_only_a_samplers_weights_are_used_unasked(self, read, head, weighted):
        visits = np.random.default_rng(1).geometric(0.4, 120)
        mean = np.average(self.A, weights=visits if weighted else None)
        assert read(self.text(head, visits, self.B, self.A)).ratio()[-1] == pytest.approx(mean)

    def test_rows_numbered_under_a_comment_mark_are_not_weights(self, read):
        output = read(self.text("#  loglike  a\n", self.ROWS + 1, self.B, self.A))
        assert output.weights is None

    @pytest.mark.parametrize(
        ("name", "values", "kept", "words"),
        [
            ("patient_no", 1000 + 3 * np.argsort(A), False, "labels the rows"),
            ("cpu", ROWS % 70 * 0.13, False, "like a clock"),
            ("log_weight", B, True, "logarithms of weights"),
            ("rho", np.repeat([0.9, 0.5, 0.7], [40, 50, 30]), True, "may be an input"),
        ],
    )
    def test_a_column_that_may_be_no_measure(self, read, notices, name, values, kept, words):
        assert (name in read(self.text(f"a {name}\n", self.A, values)).names) == kept
        assert any(words in text for text in notices)

    def test_a_gap_in_the_clock_does_not_hide_a_resumed_run(self, read):
        times = np.r_[0:70, 50:100].astype(float)
        times[3] = np.nan
        assert len(read(self.text("time a\n", times, self.A))) == 100

    def test_scenarios_with_unequal_numbers_of_runs_are_not_joined_by_label(self, read, notices):
        output = read(self.text("scenario rep a\n", 1 * (self.ROWS >= 70), self.ROWS % 70 // 10, self.A))
        assert output.restarts is None and "--names-from scenario" in notices[0]

    def test_a_rare_event_is_no_input(self, read, notices):
        assert len(read(self.text("a down\n", self.A, 1 * (self.ROWS > 116))).names) == 2 and not notices

    @pytest.mark.parametrize(
        "save",
        [
            lambda frame, path: frame.to_json(path, orient="records"),
            lambda frame, path: frame.to_json(path, indent=1),
            lambda frame, path: frame.to_json(path),
            lambda frame, path: frame.to_stata(path, write_index=False),
            lambda frame, path: frame.to_stata(path, write_index=False, version=118),
        ],
    )
    def test_the_advised_conversion_works(self, tmp_path, monkeypatch, notices, save):
        monkeypatch.chdir(tmp_path)
        save(pd.DataFrame({"a": self.A, "b": self.B}), "data")
        try:
            harness.read_output("data", notify=notices.append)
        except harness.InputError as error:
            notices.append(str(error))
        exec(notices[-1].partition("Convert it with ")[2], {"pandas": pd, "FILE": Path("data")})
        assert harness.read_output("out.csv").ratio() == pytest.approx([self.A.mean(), self.B.mean()])
