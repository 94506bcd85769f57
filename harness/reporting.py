"""The reports of a folder of studies, with the index page and the scoreboard that sum them up.

What draws is imported only when there is something to draw, since matplotlib is slow to load.
"""

import warnings
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from generators.support.digest import Digest
from harness.analysis.contents import Contents
from harness.analysis.tables import written_table
from harness.catalogue import method_records
from harness.errors import InputError, waiting
from harness.report.study import Report
from harness.report.tables.table import Table
from harness.report.tables.verdicts import VERDICT_TABLES, scoreboard
from harness.results import Results, report_of, write_exports
from harness.store.ledger import EXPORTS, REPORT, OwnFiles
from harness.store.manifest import folders_below, results_folders

if TYPE_CHECKING:
    from harness.report.export import Export

INDEX = "index.html"


def write_reports(folder: Path, export: "Export") -> Iterator[tuple[Report | None, list[Path]]]:
    """Write each study's page and exports, and yield its report with the files written.

    A folder of studies then gets its index, whose files come with no report. Errors are raised last, so
    that one unfinished study does not hold up the others.
    """
    opened, errors = {}, []
    for each in results_folders(folder):
        try:
            with waiting(f"Making the report of {each}"):
                results = Results(each)
                written = [*write_exports(report_of(results), export), results.report()]
        except InputError as error:
            errors.append(str(error))
            continue
        opened[each] = report_of(results)
        yield opened[each], written
    if opened and folder not in opened:
        yield None, write_index(folder, opened, export)
    if errors:
        raise InputError("\n".join(errors))


def write_index(
    folder: Path,
    opened: Mapping[Path, Report] = {},
    export: "Export | None" = None,
    only: Container[str] | None = None,
) -> list[Path]:
    """Write the index page of the folder's studies, or `only` of those so named, and return its files.

    A study's name is its path from the folder. Those `opened` are not read again.
    """
    reports, unread = {}, {}
    with waiting(f"Making {folder / INDEX}"):
        for each in folders_below(folder):
            name = each.relative_to(folder).as_posix()
            if only is not None and name not in only:
                continue
            try:
                reports[name] = opened.get(each) or _quick_report(each)
            except InputError as error:
                unread[name] = str(error)
        studies = {name: report.contents for name, report in reports.items()}
        reported = [name for name in studies if (folder / name / REPORT).is_file()]
        basis = Digest({name: study.basis for name, study in studies.items()}, reported, unread).text[:16]
        own, written = OwnFiles(folder), [folder / INDEX]
        try:
            own.check([INDEX])
        except InputError as error:
            warnings.warn(f"there is no index page, since {error}", stacklevel=1)
            written = []
        if written and not own.is_current(basis):
            from harness.report.html import index_page

            own.write({INDEX: index_page(reports, reported, unread)}, basis)
        if export:
            from harness.report.html import index_figures

            files, _ = export.figure_files(index_figures(studies))
            written += own.write({f"{EXPORTS}/{name}": content for name, content in files.items()})
    return written


def _quick_report(folder: Path) -> Report:
    contents = Contents(folder, quickly=True)
    return Report(contents, method_records(contents.manifest))


def stored_scoreboard(folder: Path, names: Iterable[str], *, brief: bool) -> Table:
    """The scoreboard of the studies in these subfolders, from their CSV files."""
    verdicts = {name: tuple(written_table(folder / name, each) for each in VERDICT_TABLES) for name in names}
    return scoreboard(verdicts, brief=brief)
