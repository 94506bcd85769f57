import re
import shutil
import subprocess
import unicodedata

import pytest

from harness.report.latex import latex_tables, latex_text, unprintable
from harness.report.tables.table import Table, headings

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def compiled(folder, *files):
    """The log, after checking that nothing is lost or sticks out."""
    body = "".join(rf"\input{{{name}}}" for name in files)
    paper = (
        rf"\documentclass{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{body}\end{{document}}"
    )
    (folder / "paper.tex").write_text(paper, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    log = (folder / "paper.log").read_text(encoding="latin-1")
    assert not re.findall(r"Missing character.*|Float too large.*|Overfull \\hbox.*", log)


def written(folder, tables):
    (folder / "tables.tex").write_text(latex_tables(tables, "study", 6.5, False), encoding="ascii")
    return folder


@pytest.fixture(scope="module")
def exports(judged):
    return {path.name: path for path in judged.export("latex", "pdf", width="120mm", font_size=8)}


def test_tables_have_captions_labels_and_no_verdict_beside_a_number(exports):
    text = exports["tables.tex"].read_text(encoding="ascii")
    assert r"\caption{Coverage (Table 2 of the original study)}" in text
    labels = re.findall(r"\\label\{(.*)\}", text)
    assert "tab:judged:table-2-coverage" in labels
    assert len(set(labels)) == text.count(r"\caption") - text.count(", continued")
    cells = [cell for line in text.splitlines() if line.endswith(r"\\") for cell in line.split(" & ")]
    judging = [re.sub(r"\\multicolumn\{2\}", "", cell) for cell in cells if re.search("differs|agrees", cell)]
    assert len(judging) > 2 and not any(re.search(r"\d", cell) for cell in judging)


def test_a_figure_file_has_the_width_asked_for(exports):
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", exports["coverage.pdf"].read_bytes())
    assert float(box[1]) == pytest.approx(120 / 25.4 * 72)


@needs_tex
def test_a_studys_tables_and_figures_compile(exports):
    assert exports["figures.tex"].read_text(encoding="ascii").count(r"\label{fig:judged:") == 8
    compiled(exports["tables.tex"].parent, "tables", "figures")


@pytest.mark.parametrize(
    ("text", "spelt"),
    [
        (r"50% & $\a{x}_1^2$", r"50\% \& \$\textbackslash{}a\{x\}\_1\textasciicircum{}2\$"),
        ("Größe", r"Gr\"{o}\ss{}e"),
        (unicodedata.normalize("NFD", "naïve"), r"na\"{\i}ve"),
        ("λ ≤ 5 µs²", r"$\lambda$ $\leq$ 5 $\mu$s\textsuperscript{2}"),
        ("--flag", "-{}-flag"),
        ("負荷", r"\harnesschar{8CA0}\harnesschar{8377}"),
    ],
)
def test_text_is_spelt_in_ascii(text, spelt):
    assert latex_text(text) == spelt
    assert unprintable(spelt) == set(text) & set("負荷")


@needs_tex
def test_any_character_compiles_in_any_place(tmp_path):
    codes = [
        *range(0x530),
        *range(0x1D00, 0x2500),
        *range(0xFB00, 0xFB10),
        0x3392,
        0x8CA0,
        0xD800,
        0x1D6CC,
        0x1F642,
    ]
    lines = [" ".join(map(chr, codes[start : start + 24])) for start in range(0, len(codes), 24)]
    odd = "[é] *ą\u0301 ễ ρ 負 \\end{table} % ^^M \x1b"  # noqa: RUF001
    tables = [
        Table("All", headings("text"), [[line] for line in lines], notes=[odd]),
        Table(odd, [(odd,), (odd, odd), (odd, "")], [[odd, odd, "1 ± 2"]]),
        Table(odd + "\n\\undefined", [], [], notes=[odd + "\n\\undefined"]),
    ]
    compiled(written(tmp_path, tables), "tables")


@needs_tex
def test_a_long_and_wide_table_is_continued_and_loses_no_figure(tmp_path):
    rows = [[f"row {row}", *(f"{1000 * row + column}.5 ± 0.5" for column in range(30))] for row in range(500)]
    folder = written(tmp_path, [Table("Large", headings(*map(str, range(31))), rows)])
    text = (folder / "tables.tex").read_text(encoding="ascii")
    assert len(set(re.findall(r"\$(\d+\.5)\$ &", text))) == 500 * 30
    assert text.count(r"\begin{table}") > 52  # more than LaTeX can keep waiting
    compiled(folder, "tables")
