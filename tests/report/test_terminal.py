import pytest
from rich.cells import cell_len

from harness.report.printed import chosen_tables
from harness.report.tables.table import SUMMARY, Table, headings
from harness.report.text_grid import text_grid

CLAIM = "The ellipsoids are smaller than the box at every design point."
TABLE = Table(
    "",
    [
        *headings("autocorrelation", "claim"),
        *(("difference in coverage", n) for n in ("batches", "負荷", "c")),
        ("reason",),
    ],
    [["high", CLAIM, "0.950 [0.888, 0.978]", "0.03 ± 0.04", "7", "within the error of two studies"]],
    2,
    prose_columns=1,
)


@pytest.mark.parametrize("width", [20, 30, 45, 60, 80, 200])
def test_a_table_fits_the_width_and_loses_or_breaks_no_word(width):
    lines = list(text_grid(TABLE, width))
    assert max(map(cell_len, lines)) <= width
    wanted = " ".join([*TABLE.rows[0], *(text for column in TABLE.columns for text in column)]).split()
    assert set(wanted) <= {word.rstrip(":;") for word in " ".join(lines).split()}
    assert (len(lines) == 4) == (width == 200)


def test_the_command_keeps_to_columns_and_prints_the_rest_on_request(judged, cli, monkeypatch):
    monkeypatch.setattr("harness.results.Results.report", lambda self: self.folder)
    monkeypatch.setenv("COLUMNS", "60")
    brief, whole = (cli("report", judged.folder, *options)[1] for options in ([], ["--tables"]))
    assert max(map(cell_len, whole.splitlines())) == 60
    assert "Table 2" in whole and "Table 2" not in brief and "Comparison with" in brief


def test_a_headline_is_known_by_its_section_and_not_by_its_title():
    overview, usual, theirs = (
        Table("Summary", headings("n"), [["1"]], section=section)
        for section in ("overview", SUMMARY, "results")
    )
    assert chosen_tables([overview, usual, theirs], "headlines") == [usual]
    assert chosen_tables([overview, theirs], "headlines") == [overview]
