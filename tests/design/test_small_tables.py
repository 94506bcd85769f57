"""Designs, matrices and published figures as people save them, and at their limits."""

import json

import pytest

import generators
import harness
from harness.design.reader import read_design


@pytest.fixture
def with_paper(small, run, tmp_path):
    def results(text, encoding="utf-8", published=None, **changes):
        (tmp_path / "paper.csv").write_text(text, encoding=encoding)
        return run(small(published={"file": str(tmp_path / "paper.csv"), **(published or {})}, **changes))

    return results


@pytest.mark.parametrize(("se", "verdict"), [(0.3, "agrees"), (0.01, "differs")])
@pytest.mark.parametrize("figures", [{}, {"figures": [{"column": "coverage", "se": "se"}]}])
def test_a_published_rate_has_the_error_that_it_states(with_paper, se, verdict, figures):
    (row,) = with_paper(
        f"phi,estimator,coverage,se\n0,s20,0.600,{se}", published=figures
    ).comparison.itertuples()
    assert (row.verdict, row.published_se) == (verdict, pytest.approx(se, rel=1e-3))


def test_a_billion_published_replications_are_a_nearly_exact_figure(with_paper):
    results = with_paper("phi,estimator,coverage\n0,s20,0.600", published={"replications": 10**9})
    (row,) = results.comparison.itertuples()
    # Against an exact 0.6, 30 replications find a gap of some 2.8 standard errors.
    assert row.verdict == "differs" and row.detectable == pytest.approx(2.8 * (0.24 / 30) ** 0.5, rel=0.2)


def test_a_blank_below_a_merged_cell_is_named(with_paper):
    comparison = with_paper("phi,estimator,coverage\n0,s20,0.9\n,mbm,0.9").comparison
    assert comparison.verdict[1] == "not comparable" and "'phi' is blank in line 3" in comparison.reason[1]
    with pytest.raises(harness.InputError, match="line 3, estimator: it is blank"):
        with_paper("phi,estimator,coverage\n0,s20,0.9\n0.5,,0.9")


def test_cp1252_is_read_with_a_note(small, with_paper, tmp_path, capsys):
    (tmp_path / "d.yaml").write_text(json.dumps(small(name="Größe"), ensure_ascii=False), encoding="cp1252")
    design = read_design(tmp_path / "d.yaml")
    assert design.name == "Größe" and "d.yaml is not UTF-8, so it was read as cp1252" in design.notes[0]
    estimators = [{"type": "s20", "label": "Müller"}]
    results = with_paper("phi,estimator,coverage\n0,Müller,0.9", "cp1252", estimators=estimators)
    assert results.comparison.verdict[0] == "agrees" and "paper.csv is not UTF-8" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["1.500;0,5\n0,5;2.400", "1,500\t0.5\n0.5\t2,400"])
def test_a_matrix_with_two_decimal_marks_is_refused(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(ValueError, match=r"line 1: '1.500' is ambiguous"):
        generators.create("varma", covariance={"file": str(tmp_path / "m.csv")})


@pytest.mark.parametrize("link", ["$v{0}", "$(v{0} + 1)", "$((v{0} + v{0}) / 2 + 1)"])
@pytest.mark.parametrize("length", [100, 400])
def test_a_long_chain_of_values_is_read(small, link, length):
    values = {f"v{number + 1}": link.format(number) for number in reversed(range(length))} | {"v0": 300}
    (entry, _) = read_design(small(let=values, run_length=f"$v{length}")).cells[0].entries.values()
    assert entry.source.run_length == 300 + length * ("+" in link)
    with pytest.raises(harness.InputError, match="refers to itself"):
        read_design(small(let=values | {"v0": f"$v{length}"}, run_length="$v0"))


def test_a_table_needs_no_title(small):
    assert (
        read_design(small(tables=[{"show": ["coverage", "log_volume"]}])).tables[0].title
        == "Coverage, log volume"
    )


def test_an_unknown_measure_is_told_of_the_shares():
    with pytest.raises(ValueError, match="delay_at_most_T"):
        generators.create("mm1", load=0.5, measures=["late"])


def test_an_option_without_effect_gets_a_note(small):
    estimators = [
        {"type": "mbm", "pool": "averaged", "repair": "none", "stop": {"precision": 1, "min_cycles": 9}}
    ]
    notes = read_design(small(estimators=estimators)).notes
    assert [note.split()[0] for note in notes if "has no effect" in note] == ["repair", "min_cycles", "pool"]


@pytest.mark.parametrize(
    ("text", "se"),
    [
        ("phi,estimator,coverage,se\n0,s20,90.0%,1.3", 0.013),
        ("phi,estimator,coverage,se,volume\n0,s20,0.900,0.013,", 0.013),
        ("phi,estimator,coverage,se\n0,s20,0.900,see text", 0.03),
        ('"Table 5, wide\nphi;estimator;coverage;note\n0;s20;0,900;3.141', 0.03),
    ],
)
def test_errors_and_oddities_beside_a_published_figure(with_paper, text, se):
    (row,) = with_paper(text).comparison.itertuples()
    assert (row.published, row.published_se) == pytest.approx((0.9, se), rel=1e-3)
