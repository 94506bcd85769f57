import base64
import csv
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import harness
from harness.report.wording import split_figure, with_error, with_limits

NASTY = [
    "<script>alert(1)</script>",
    "=cmd|' /C calc'!A0",
    r"50% & $\bad{x}_1^2$ #~",
    "[bold red]x[/] \x1b[31m*y*",
]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    def grumpy(output):
        if len(output.sums) == 100:
            raise ValueError(NASTY[0])
        return [-1, -1], [1, 1]

    design = {
        "name": NASTY[0],
        "replications": 20,
        "factors": {"<b>": dict(zip(NASTY, (0, 0.1, 0.2, 0.3), strict=True)), "n": [100, 200]},
        "generator": {"type": "varma", "dimension": 2, "autocorrelation": "$<b>"},
        "run_length": "$n",
        "estimators": [{"type": "mbm", "label": NASTY[2]}, {"type": "bbm", "label": "_box"}, grumpy],
    }
    return harness.run(design, tmp_path_factory.mktemp("nasty"), jobs=1)


def test_the_page_is_whole_offline_and_keeps_text_as_text(nasty):
    page = Page((nasty.folder / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "link", "iframe", "b"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for words in (
        *NASTY[:3],
        "Multivariate batch means",
        "Paired differences",
        "Zip plot",
        "Sample regions",
        "interactions",
        "ValueError",
        "numpy",
    ):
        assert words in page.text
    pictures = [
        ElementTree.fromstring(base64.b64decode(link.split(",")[1])) for link in page.links if link[0] == "d"
    ]
    labels = list(pictures[0].itertext())
    assert len(pictures) == 7 and NASTY[2] in labels and "_box" in labels


def test_a_spreadsheet_finds_no_formula_and_a_baseline_reads_back(nasty, tmp_path):
    with (nasty.folder / "summary.csv").open(encoding="utf-8") as file:
        assert {row["<b>"] for row in csv.DictReader(file)} == {NASTY[0], f"'{NASTY[1]}", *NASTY[2:]}
    assert set(harness.load(nasty.save_baseline(tmp_path / "baseline")).summary["<b>"]) == set(NASTY)


@pytest.mark.usefixtures("no_figures")
def test_the_terminal_gets_no_markup_or_control_code(nasty, cli, tmp_path):
    status, output, _ = cli("report", shutil.copytree(nasty.folder, tmp_path / "copy"))
    assert status == 0 and r"[bold red]x[/] \x1b[31m*y*" in output and "\x1b" not in output


def test_markdown_renders_to_the_same_text(nasty):
    (path,) = nasty.export("markdown")
    page = Page(MarkdownIt("commonmark").enable("table").render(path.read_text(encoding="utf-8")))
    assert "table" in page.tags and not page.tags & {"script", "em", "b"}
    assert all(text in page.text for text in NASTY[:3])


def test_a_papers_latex_has_no_table_of_errors(nasty):
    markdown, latex = (path.read_text(encoding="utf-8") for path in nasty.export("markdown", "latex"))
    assert "ValueError" in markdown and "ValueError" not in latex and "Summary" in latex


def test_a_notebook_shows_results_and_baselines_with_text_as_text(nasty, tmp_path):
    for results in (nasty, harness.load(nasty.save_baseline(tmp_path / "baseline"))):
        page = Page(results._repr_html_())
        assert {"table", "img"} <= page.tags and not page.tags & {"script", "b", "body"}
        assert NASTY[0] in page.text and NASTY[2] in page.text and "lowest coverage" in page.text


@pytest.mark.parametrize(
    "changes",
    [
        {"replications": 1},
        {"estimators": [{"type": "spectral", "m": 999}]},
        {
            "factors": {},
            "generator": {"type": "mm1", "load": 0.5, "measures": ["delay"]},
            "estimators": "mbm",
        },
        {
            "factors": {"v": [1e-300, 1e300]},
            "generator": {"type": "varma", "covariance": [["$v", 0, 0], [0, "$v", 0], [0, 0, "$v"]]},
        },
    ],
    ids=["one replication", "nothing but failures", "one cell and measure", "extreme units"],
)
@pytest.mark.filterwarnings("error")
def test_an_odd_study_still_gets_its_report(small, run, changes):
    page = (run(small(**changes), report=True).folder / "report.html").read_text(encoding="utf-8")
    assert "Provenance" in page and not re.search(r">[^<]*\bnan\b[^<]*</td>", page)


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (0.95123, 0.0068, "0.951 ± 0.007"),
        (0.95123, 0.0012, "0.9512 ± 0.0012"),
        (184871.3, 1955.2, "184,900 ± 2,000"),
        (2.345e-7, 4e-9, "(2.35 ± 0.04)e-7"),
        (-0.00001, 0.005, "0.000 ± 0.005"),
        (5000, 0, "5000"),
    ],
)
def test_a_figure_is_printed_to_its_error(value, se, text):
    assert with_error(value * (1 + 1e-9), se) == text


@pytest.mark.parametrize(
    ("limits", "text"),
    [
        ((0.5651, 0.5603, 0.5699), "0.565 [0.560, 0.570]"),
        ((3.1, 0.04, 240.3), "3.1 [0.040, 240]"),
        ((1234.5, 1200.1, 1269.9), "1,234 [1,200, 1,270]"),
        ((2e-9, 1e-9, 4e-9), "2.0e-09 [1.0e-09, 4.0e-09]"),
        ((1.0, 1.0, 1.0), "1"),
    ],
)
def test_a_ratio_never_prints_a_limit_of_zero(limits, text):
    assert with_limits(*limits) == text
    assert "".join(split_figure(text)) == text


def test_a_limit_that_rounds_up_to_ten_has_no_stray_point():
    assert with_limits(7, 4, 9.97) == "7.0 [4.0, 10]"
