"""Every page's examples run in order, in an empty folder.

python   is executed
sh       has its `harness` and `pytest` lines run, studies at a few replications
pycon    is checked by doctest
yaml     is merged into a minimal design and validated
A block whose first line is a comment that names a file is written to that file.

tests/data/examples holds the blocks of each released manual, which must keep working as they are.
"""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import generators
import harness
from harness.design.located import without_locations
from harness.design.reader import read_design
from harness.design.yaml_reader import read_yaml
from harness.report import html

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MINIMAL = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 1000, "estimators": ["mbm"]}
# Of each released manual, the quick tests run the pages whose names end so.
SAMPLE = ("README", "analyze", "designs", "estimators", "models", "plugins", "python", "sequential")
QUICK = ["--replications", "8", "--jobs", "1"]


def blocks_of(page):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return tuple(block for block in found if block[0] != "text" or block[1].startswith("# "))


# A released page whose examples are still today's is run once.
EXAMPLES = {blocks_of(page): page for page in [*sorted(ROOT.glob("tests/data/examples/*/*.md")), *PAGES]}


REPORTS = {}


@pytest.fixture
def one_report_each(monkeypatch, figures):
    """Many pages run the same study, so each distinct study gets its report once."""
    report_page = html.report_page

    def page_once(study):
        key = figures, repr(study.manifest.design), *study.manifest.works
        if key not in REPORTS:
            REPORTS[key] = report_page(study)
        return REPORTS[key]

    monkeypatch.setattr(html, "report_page", page_once)


def run_line(line, cli):
    program, *arguments = shlex.split(line, comments=True) or [""]
    if program == "harness":
        extra = {"run": QUICK, "reproduce": [*QUICK, "--no-report"]}.get(arguments[0], [])
        status, _, errors = cli(*arguments, *extra)
        assert status == 0, f"{line}\n{errors}"
    elif program == "pytest":
        tests = {}
        exec(Path(arguments[0]).read_text(encoding="utf-8"), tests)
        assert [test() for name, test in tests.items() if name.startswith("test_")]


def cases():
    """The quick tests leave the figures out of the reports that the examples write."""
    for page in EXAMPLES.values():
        name = page.relative_to(ROOT).as_posix().removeprefix("tests/data/examples/")
        if page in PAGES or page.stem.endswith(SAMPLE):
            yield pytest.param(page, False, id=name)
        yield pytest.param(page, True, id=f"{name} with figures", marks=pytest.mark.slow)


@pytest.mark.parametrize(("page", "figures"), list(cases()))
@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
@pytest.mark.usefixtures("one_report_each", "little_drawing", "forked_workers")
def test_the_examples_run(page, figures, cli, tmp_path, monkeypatch, request):
    if not figures:
        request.getfixturevalue("no_figures")
    if any(language == "r" for language, _ in blocks_of(page)):
        request.getfixturevalue("r")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, text in blocks_of(page):
        if named := re.match(r"# (\S+\.(?:py|R|yaml|csv))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "pycon":
            names = {"generators": generators, "harness": harness}
            example = doctest.DocTestParser().get_doctest(text, names, page.name, page.name, 0)
            assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed, text
        elif language == "sh":
            for line in text.splitlines():
                run_line(line, cli)
        else:
            assert language == "yaml", f"a block in {page.name} has no known language"
            Path("example.yaml").write_text(text, encoding="utf-8")
            assert read_design(MINIMAL | without_locations(read_yaml(Path("example.yaml")))).cells


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_python_reference_is_current_and_whole():
    reference = runpy.run_path(ROOT / "docs" / "make_reference.py")
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["page"](), "run docs/make_reference.py"
    for name, documented in reference["public_objects"]():
        if inspect.isfunction(documented) and name.startswith(("harness.", "generators.")):
            assert {"Parameters", "Returns", "Examples"} <= set(inspect.getdoc(documented).split("\n")), name
