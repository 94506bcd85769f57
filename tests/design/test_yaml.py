import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import InputError
from harness.design.located import without_locations
from harness.design.reader import read_design
from harness.design.yaml_reader import read_yaml, scalar

DESIGN = """\
name: größe
factors:
  größe: [no, on]
generator: {type: mm1, load: 0.5}
run_length: 1e4
estimators: [mbm]
"""


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "design.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e4", 10_000),
        ("10_000", 10_000),
        ("2.5E3", 2500),
        ("1e-3", 0.001),
        (".5", 0.5),
        ("1e150", 1e150),
        ("010", 10),
        ("no", "no"),
        ("on", "on"),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("true", True),
        ("~", None),
    ],
)
def test_scalars_mean_what_people_mean(text, value):
    assert scalar(text) == value and type(scalar(text)) is type(value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_editors_file_gives_the_same_design(file, encoding, ending):
    design = read_design(file(DESIGN.replace("\n", ending).encode(encoding)))
    assert (design.name, design.levels) == ("größe", {"größe": ["no", "on"]})
    assert design.cells[0].entries["mbm"].source.run_length == 10_000


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("seed: 1\nname: a\nseed: 2\n", r"line 3, seed: duplicate key 'seed'.*line 1"),
        ("generator:\n\ttype: mm1\n", "line 2: this line holds a tab"),
        ("a: [1, 2\nb: 3\n", "line 2: this is not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []\n", "line 1, a: the tag .* is not allowed"),
        ("a: &loop [*loop]\n", "refers to no finished"),
        ("a: 1\n---\nb: 2\n", "one design"),
        ("a: 1\nb: \x07\n", "line 2: the control character U\\+0007"),
        (b"name: gr\x81\x8de\n", "line 1: this is not UTF-8"),
        ("", "a design is a mapping"),
        (LAUGHS, "over the limit of 200,000 values"),
        ("a: " + "[" * 50 + "]" * 50, "nest more than 40"),
        ("#" * 1_000_001, "over the limit of 1,000,000 bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_place(file, content, words):
    with pytest.raises(InputError, match=f"design.yaml.*{words}"):
        read_yaml(file(content))


def test_merged_keys_give_way_to_a_mappings_own(file):
    assert read_yaml(file("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\n"))["b"] == {"x": 1, "y": 3}


WORDS = st.text("abcxyzäß :#-", min_size=1, max_size=6)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e6, 1e6) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.dictionaries(WORDS, VALUES, min_size=1, max_size=3))
def test_what_pyyaml_writes_is_read_back(tmp_path_factory, document):
    path = tmp_path_factory.getbasetemp() / "round-trip.yaml"
    path.write_text(yaml.safe_dump(document, allow_unicode=True), encoding="utf-8")
    assert without_locations(read_yaml(path)) == document
