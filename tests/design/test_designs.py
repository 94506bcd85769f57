import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import InputError
from harness.design.reader import CONFIGS, read_design
from harness.design.yaml_reader import read_yaml

BASE = """\
factors:
  load: [0.5, 0.9]
  n: {short: 100, long: 200}
generator:
  type: mm1
  load: $load
run_length: $n
estimators:
  - mbm
  - {type: spectral, m: 5}
"""


def levels(design):
    return [tuple(cell.levels.values()) for cell in read_design(design).cells]


def test_factors_are_crossed_and_references_replaced(tmp_path):
    (tmp_path / "d.yaml").write_text(BASE)
    assert levels(tmp_path / "d.yaml") == [(0.5, "short"), (0.5, "long"), (0.9, "short"), (0.9, "long")]
    last = read_design(tmp_path / "d.yaml").cells[-1]
    assert (last.generator.load, last.entries["spectral"].source.run_length) == (0.9, 200)


@pytest.mark.parametrize("fraction", ["D = -ABC", "I = -ABCD", ["d = -a*b*c"]])
def test_a_fraction_obeys_its_generator(small, fraction):
    rows = levels(small(factors={name: [-1, 1] for name in "abcd"}, generator="inventory", fraction=fraction))
    assert len(set(rows)) == 8 and {math.prod(row) for row in rows} == {-1}


def test_the_appendixs_points_are_the_half_fraction(small):
    appendix = read_design(CONFIGS / "charnes-kelton" / "appendix.yaml")
    fraction = small(factors=appendix.document["factors"], generator="inventory", fraction="D = -ABC")
    assert {tuple(cell.levels.values())[1:] for cell in appendix.cells} == set(levels(fraction))


def test_points_carry_further_values_and_cross_with_the_other_factors(small):
    points = [{"phi": "low", "mean": [1, 2]}, {"phi": 0.5, "mean": [3, 4]}]
    generator = {"type": "varma", "dimension": 2, "autocorrelation": "$phi", "mean": "$mean"}
    factors = {"phi": {"low": 0.1, "high": 0.5}, "n": [50, 60]}
    design = small(factors=factors, points=points, generator=generator, run_length="$n")
    assert levels(design) == [("low", 50), ("low", 60), ("high", 50), ("high", 60)]
    assert list(read_design(design).cells[2].generator.true_mean) == [3, 4]


def test_a_level_may_be_a_generator_that_refers_to_other_factors(small):
    models = [{"type": "mm1", "load": "$load"}, {"type": "tandem", "loads": ["$load", 0.2]}]
    design = read_design(small(factors={"model": models, "load": [0.3]}, generator="$model"))
    assert [cell.levels["model"] for cell in design.cells] == ["mm1", "tandem"]
    assert design.cells[1].generator.loads == (0.3, 0.2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("run_length", "run_lenght", "line 7, run_lenght: .*Did you mean 'run_length'"),
        ("type: mm1", "type: mm2", "line 5, generator.type: .*Did you mean 'mm1'"),
        ("  load: $load", "  lode: $load", "line 2, .*used as generator.lode on line 6.*Did you mean 'load'"),
        ("$load", "$laod", r"line 6, generator.load: .*Did you mean '\$load'"),
        ("0.9]", "1.2]", r"line 2, factors.load\[1\] \(used as generator.load on line 6\).*Cell 3"),
        ("- mbm", "- mmb", r"line 9, estimators\[0\]: .*Did you mean 'mbm'"),
        ("m: 5", "mm: 5", r"line 10, estimators\[1\].mm: .*Did you mean 'm'"),
        ("m: 5", "lable: S", r"line 10, estimators\[1\].lable: .*Did you mean 'label'"),
        ("m: 5", "m: 0", r"line 10, estimators\[1\].m: should be greater than 0"),
        ("m: 5", "label: mbm", "line 10.*two estimators are labelled 'mbm'"),
        ("m: 5", "measures: [dealy]", "line 10.*Did you mean 'delay'"),
        ("m: 5", "stop: {precision: 0.1, rule: roybose}", "line 10.*stop.rule.*Did you mean 'roy_bose'"),
        ("run_length: $n\n", "", "run_length is missing"),
        ("run_length: $n", "run_length: true", "line 7.*whole number"),
        ("run_length: $n", "run_length: 1e12", "line 7.*over the limit of 4 GiB"),
        ("run_length: $n", "run_length: $n\nconfidence: 95", "line 8, confidence: should be less than 1"),
        ("run_length: $n", "run_length: $n\nreplications: 1e9", "line 8.*rows are over the limit"),
        ("run_length: $n", "run_length: $n\nfraction: B = AC", "line 8.*unknown factor 'C'"),
        ("run_length: $n", "run_length: $n\npoints: [{n: shrot}]", "line 8.*Did you mean 'short'"),
        ("run_length: $n", "run_length: $n\ntables: [{title: T, by: laod}]", "line 8.*Did you mean 'load'"),
        ("run_length: $n", "run_length: $n\npublished: none.csv", "line 8.*there is no file"),
        (
            "run_length: $n",
            "run_length: $n\nclaims: [{claim: C, quantity: bias, of: bbm, equal_to: 0}]",
            "line 8.*'bbm'",
        ),
        ("0.9]", "0.5]", "line 2.*listed twice"),
        ("0.9]", "$load]", "refers to itself"),
        ("  n:", "  coverage: [1]\n  n:", "line 3.*column of the results"),
        ("  n:", "".join(f"  f{i}: [1, 2, 3]\n" for i in range(30)) + "  n:", "cells are over the limit"),
    ],
    ids=lambda value: value[:25],
)
def test_an_error_names_the_file_line_key_and_cure(tmp_path, old, new, words):
    (tmp_path / "d.yaml").write_text(BASE.replace(old, new))
    with pytest.raises(InputError, match=f"d.yaml.*{words}"):
        read_design(tmp_path / "d.yaml")


def test_a_pairing_that_cannot_work_is_refused_before_any_work(small, run, tmp_path):
    with pytest.raises(InputError, match=r"estimators\[1\]: regenerative needs regeneration points"):
        run(small(estimators=["mbm", "regenerative"]))
    assert not (tmp_path / "out").exists()


def test_an_unused_factor_and_a_hopeless_stop_are_noted(small):
    stop = {"type": "mbm", "stop": {"precision": 0.1}}
    notes = read_design(
        small(factors={"phi": [0.1], "idle": [1, 2]}, estimators=[stop], run_length=None)
    ).notes
    assert "'idle' changes nothing" in notes[0] and "true mean of 'x1' is 0" in notes[2]
    assert "judges Bonferroni intervals" in notes[1]


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_design_is_valid(path):
    expected = {
        "chen-chen": "The stop judges",  # by one shape, and they report another
        "charnes-kelton/white-noise": "Factor 'point' changes nothing",
        "law-kelton/reliability": "Over a finite horizon",
        "law-kelton/two-queues": "The pilot takes",
    }
    allowed = tuple(note for study, note in expected.items() if study in path.as_posix())
    assert [note for note in read_design(path).notes if not note.startswith(allowed)] == []


def paths_in(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [deeper for key, item in items for deeper in [(*path, key), *paths_in(item, (*path, key))]]


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1.5,
    1e300,
    math.nan,
    "",
    "x",
    "$x",
    "$",
    "a:b",
    [],
    [[]],
    [None],
    {},
    {1: 2},
    {"x": []},
]


@settings(max_examples=250, deadline=None, derandomize=True)
@given(
    st.sampled_from(["seila/bias", "seila/two-policies", "seila-carson/priority", "chen-seila/tandem"]),
    st.data(),
)
def test_no_wrong_value_escapes_as_another_exception(name, data):
    path = CONFIGS / f"{name}.yaml"
    design = parent = read_yaml(path)
    *way, last = data.draw(st.sampled_from(paths_in(design)))
    for key in way:
        parent = parent[key]
    parent[last] = data.draw(st.sampled_from(ODD_VALUES))
    with contextlib.suppress(InputError):
        assert read_design(design, folder=path.parent).cells
