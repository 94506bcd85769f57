"""Arithmetic, named values, several runs, matrix files and the limits on size."""

import numpy as np
import pytest

import harness
from generators.core.parameters import unknown_name
from harness import InputError
from harness.design.reader import read_design


@pytest.fixture
def read(tmp_path):
    def read_text(text, generator="{type: varma, dimension: 2}", estimators="[mbm]"):
        (tmp_path / "d.yaml").write_text(f"{text}\ngenerator: {generator}\nestimators: {estimators}\n")
        return read_design(tmp_path / "d.yaml")

    return read_text


def sources(design):
    return [(e.source.run_length, e.source.runs) for cell in design.cells for e in cell.entries.values()]


NAMES = "factors: {n: [1000], lambda: {slow: 0.5}, run: [{steps: 7}], word: [a]}\nrun_length: 100"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("floor(sqrt(n))", 31),
        ("floor(n ** (1 / 3))", 10),
        ("2 * n^2", 2e6),
        ("-2 ** 2 + 7 // 2 + 7 % 4", 2),
        ("1 - 0.9", 0.1),
        ("1 / 3", 1 / 3),
        ("min(n, 5, max(1, 2)) + abs(-1)", 3),
        ("ceil(0.07 * 100) + round(2.6) + round(0.126, 2)", 10.13),
        ("log(exp(lambda)) * $n", 500),
        ("run.steps * 1e3 + 1_000", 8000),
    ],
)
def test_arithmetic(read, expression, value):
    design = read(NAMES, f"{{type: varma, mean: [$({expression}), $(max(0, 0))]}}")
    assert design.cells[0].generator.mean == (value, 0)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("$(9**9**9)", "too large"),
        ("$(1e308 * 10)", "too large"),
        ("$(round(1, -10**9 * 1.5))", "wrong arguments"),
        ("$(1 / (n - 1000))", "no value"),
        ("$((-1) ** 0.5)", "no value"),
        ("$(sqrt(1, 2))", "wrong arguments"),
        ("$(flor(n))", "Did you mean 'floor'"),
        ("$(lamda)", r"Did you mean '\$lambda'"),
        ("$(word + 1)", "word is no number"),
        ("$(open('d.yaml'))", "unknown function 'open'"),
        ("$((1).real)", r"at '.real\)'. Use numbers"),
        ("$('a' * 9)", "Use numbers"),
        ("$(n > 1)", r"at '> 1\)'. Use numbers"),
        ("$(n", "not one expression"),
        ("$(n) + 1", "not one expression"),
        ("$n / 10", r"Write \$\(n / 10\)"),
        ("$(" + "-" * 400 + "1)", "300 characters"),
        ("$(x + 1)", "refers to itself"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_expression_is_refused_even_where_it_is_unused(read, expression, words):
    with pytest.raises(InputError, match=f"line 4, let.x.*{words}"):
        read(f"{NAMES}\nlet:\n  x: {expression}")


def test_named_values_may_use_each_other_and_are_no_factors(read):
    design = read("factors: {n: [$(10^2), 400]}\nlet: {long: $(b * 10), b: $(sqrt(n))}\nrun_length: $long")
    assert design.levels == {"n": [100, 400]} and design.notes == []
    assert sources(design) == [(100, None), (200, None)]
    with pytest.raises(InputError, match=r"let\.n: 'n' is a factor"):
        read("factors: {n: [100]}\nlet: {n: 5}")


@pytest.mark.parametrize(
    "text",
    [
        "points: [{n: 1, let: {radius: 100}}, {n: 2, let: {radius: 200}}]\nrun_length: $radius",
        "let: {b: 100}\npoints: [{n: 1}, {n: 2, b: 200}]\nrun_length: $b",
        "let: {b: }\npoints: [{n: 1, b: 100}, {n: 2, b: 200}]\nrun_length: $b",
        "points: [{n: 1, b: $(100 * n)}, {n: 2, b: 200}]\nrun_length: $b",
        "points: [{n: 1, cycles: 100}, {n: 2, cycles: 200}]\nrun_length: $cycles",
    ],
)
def test_a_further_value_of_a_point_need_not_be_a_factor(read, text):
    design = read(text)
    assert design.levels == {"n": [1, 2]}
    assert sources(design) == [(100, None), (200, None)]


def test_the_designs_runs_are_those_of_every_estimator(read):
    assert sources(read("run_length: 100\nruns: 4", estimators="[mbm, replications]")) == [(400, 4)] * 2
    assert sources(read("run_length: 100", estimators="[mbm, replications]")) == [(100, None), (100, 10)]
    assert sources(read("runs: 3", estimators="[{type: mbm, stop: {precision: 1}}]")) == [(None, 3)]


def test_runs_start_spread_out(small):
    generator = {"type": "varma", "ar": [0.5], "start": {"spread": [[-1, 47], [5, 53]]}}
    data = harness.replay(small(generator=generator, runs=3, run_length=100), replication=0).data
    assert data.sums[data.restarts].tolist() == [[-1, 47], [2, 50], [5, 53]]


@pytest.mark.parametrize(
    ("text", "parts", "words"),
    [
        ("warmup: 1e15\nrun_length: 9", {}, "line 1, warmup: .*never end"),
        ("warmup: 1e10\nrun_length: 9\nruns: 20", {}, "line 1, warmup: .*never end"),
        ("runs: 1000\nrun_length: 1e6", {}, "line 2, run_length: .*GiB"),
        ("runs: 1e15\nrun_length: 1", {}, "line 1, runs: .*less than"),
        ("runs: true\nrun_length: 1", {}, "line 1, runs: .*whole number"),
        (
            "warmup: 1e9\nrun_length: 9",
            {"generator": "{type: fractional_noise, hurst: 0.7}"},
            "warmup: .*GiB",
        ),
        (
            "run_length: 9",
            {"generator": "{type: periods, length: 1e15, source: {type: mm1, load: 0.5}}"},
            "generator: .*never end",
        ),
        ("", {"estimators": "[{type: mbm, warmup: 1e15, stop: {precision: 1}}]"}, r"\[0\].warmup: .*never"),
        (
            "",
            {
                "estimators": "[{type: mbm, stop: {precision: 1, min_observations: 1e15, "
                "max_observations: 1e16}}]"
            },
            "min_observations: .*never end",
        ),
        ("runs: 4\nrun_length: 9", {"estimators": "[{type: replications, runs: 5}]"}, "there are 4"),
        ("runs: 4\nrun_length: 9", {"estimators": "[batch_ratio]"}, "reads one run"),
    ],
)
def test_sizes_that_cannot_work_are_refused(read, text, parts, words):
    with pytest.raises(InputError, match=words):
        read(text, **parts)


def test_a_matrix_file_keys_the_rows_and_travels_with_the_results(tmp_path):
    design, matrix, out = tmp_path / "d.yaml", tmp_path / "a.csv", tmp_path / "out"
    design.write_text(
        "generator: {type: transformed, margin: exponential, source: {type: varma, ar: [{file: a.csv}]}}\n"
        "run_length: 200\nestimators: [{type: oracle, long_run_covariance: {decay: 0.5}}]\nreplications: 2"
    )
    centers = []
    for text in "0.5,0\n0,0.5", "0.9,0\n0,0.5":
        matrix.write_text(text)
        centers.append(harness.run(design, out=out, jobs=1, report=False).replications["center_1"].iloc[0])
    matrix.unlink()
    assert centers[0] != centers[1]
    np.testing.assert_allclose(harness.replay(out, replication=0).regions["oracle"].center[0], centers[1])
    with pytest.raises(InputError, match=r"line 1, generator.source.ar\[0\].file: .*a.csv: cannot read"):
        read_design(design)


KEYS = ["run_length", "replications", "warmup", "dimension", "ar", "ma", "m", "mean", "batches", "seed"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Warm-Up", "warmup"), ("dim", "dimension"), ("runlenght", "run_length"), ("sede", "seed")]
    + [(far, None) for far in ("runs", "b", "start", "batch_size", "method", "regions", "df")],
)
def test_only_a_near_name_is_suggested(typed, meant):
    message = unknown_name("key", typed, KEYS)
    assert f"Did you mean '{meant}'" in message if meant else "Did you mean" not in message


def test_estimators_that_differ_only_within_an_option_keep_their_own_rows(small, run):
    lugsails = [{"type": "mbm", "batch_size": 6, "lugsail": {"r": r, "c": 0.5}, "label": r} for r in (2, 3)]
    assert run(small(estimators=lugsails)).summary["volume"].is_unique
