import html
import re
import shutil
from urllib.parse import unquote

import pytest

from harness.analysis.contents import Contents
from harness.report.headline import findings
from harness.report.tables.study import study_tables
from harness.reporting import write_index
from harness.results import contents_of


@pytest.fixture
def studies(judged, tmp_path):
    shutil.copytree(judged.folder, tmp_path / "studies" / "paper" / judged.folder.name)
    unfinished = shutil.copytree(judged.folder, tmp_path / "studies" / "broken")
    next((unfinished / "replications").glob("*.parquet")).unlink()
    return tmp_path / "studies"


def test_the_report_opens_on_what_agrees_what_differs_and_how_strong_the_test_was(judged):
    figures, pooled, claims, failing = findings(contents_of(judged))
    assert figures.text.startswith("Of 3 published figures, 2 agree and 1 differs.") and figures.tone == "bad"
    assert f"a gap of {judged.comparison.detectable.median():.2g}." in figures.text
    gap = (judged.comparison.measured - judged.comparison.published).mean()
    assert float(re.search(r"is (\S+) ± .*: beyond", pooled.text)[1]) == pytest.approx(gap, abs=0.0051)
    assert claims.text == "The one claim fails." and "Regions are huge." in failing.text
    page = (judged.folder / "report.html").read_text(encoding="utf-8")
    order = [page.index(text) for text in (figures.text, 'alt="Published against measured"', 'id="coverage"')]
    assert order == sorted(order)


def test_the_index_links_every_study_and_says_which_it_cannot_read(studies, judged):
    write_index(studies)
    page = html.unescape((studies / "index.html").read_text(encoding="utf-8"))
    (link,) = set(re.findall(r'href="([^"]*)"', page))
    assert "#" not in link and (studies / unquote(link)).is_file()
    assert all(each.text in page for each in findings(contents_of(judged)))
    assert "broken is left out" in page


@pytest.mark.usefixtures("no_figures")
def test_report_on_a_folder_of_studies_exports_their_plot_and_spares_a_users_index(studies, cli):
    (studies / "index.html").write_text("mine", encoding="utf-8")
    status, _, errors = cli("report", studies, "--format", "svg")
    assert status == 2 and "broken is unfinished" in errors and "there is no index page" in errors
    assert (studies / "index.html").read_text(encoding="utf-8") == "mine"
    assert "2 of 3 agree" in (studies / "exports" / "published.svg").read_text(encoding="utf-8")


def test_the_known_reason_stands_beside_a_figure_that_differs_and_a_claim_that_fails(judged):
    study = Contents(judged.folder)
    published = [each.model_copy(update={"remark": "A misprint."}) for each in study.manifest.published]
    claims = [each | {"reason": "The units differ."} for each in study.manifest.design["claims"]]
    changes = {"published": published, "design": study.manifest.design | {"claims": claims}}
    study.manifest = study.rows.manifest = study.manifest.model_copy(update=changes)
    texts = [each.text for each in findings(study)]
    assert "Note on 1 figure that differs: A misprint." in texts
    assert texts[-1] == "This claim fails: “Regions are huge.” The units differ."
    (checks,) = (table for table in study_tables(study) if table.section == "claims")
    assert checks.notes[0] == "The units differ."
