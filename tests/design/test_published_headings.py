"""Every column of numbers in a published table is read or named."""

import pytest

from harness.design.reader import read_design


@pytest.fixture
def read(tmp_path):
    def figures_and_notes(text, **published):
        (tmp_path / "paper.csv").write_text(text)
        design = read_design(
            {
                "factors": {"n": [100]},
                "run_length": "$n",
                "generator": {"type": "varma", "dimension": 1},
                "estimators": ["mbm"],
                "published": {"file": str(tmp_path / "paper.csv"), **published},
            }
        )
        return {each.quantity: each for each in design.published}, " ".join(design.notes)

    return figures_and_notes


@pytest.mark.parametrize("heading", ["Coverage (%)", "coverage %", "coverage_pct", "Coverage [%]"])
@pytest.mark.parametrize("cell", ["93.5", "93.5%"])
def test_a_rate_in_percent_with_its_error_and_count(read, heading, cell):
    figures, notes = read(f"n,{heading},coverage_mcse,nsim\n100,{cell},1.1,500\n")
    figure = figures["coverage"]
    assert (figure.value, figure.se, figure.resolution) == pytest.approx((0.935, 0.011, 0.001))
    assert figure.replications == 500 and "'nsim' is taken for" in notes and "not used" not in notes


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("cover", "0.9"),
        ("load", "0.5"),
        ("Bias (%)", "12"),
        ("Coverage (%)", "0.93"),
        ("Coverage (%)", "930"),
        ("Coverage (%)", "93 (1)"),
        ("reps", "about 50"),
    ],
)
def test_a_column_that_cannot_be_read_is_named_and_refuses_nothing(read, heading, cell):
    figures, notes = read(f"n,observations,{heading},comment\n100,100,{cell},none\n")
    assert list(figures) == ["observations"]
    assert f"'{heading}' is not used" in notes and "comment" not in notes


def test_a_title_in_percent_is_no_header(read):
    figures, _ = read("Table 2,Coverage (%)\nn,coverage\n100,93%\n")
    assert figures["coverage"].value == pytest.approx(0.93)


def test_a_design_that_lists_its_figures_has_chosen(read):
    _, notes = read("n,coverage,other\n100,0.9,7\n", figures=[{"column": "coverage"}])
    assert "other" not in notes
