"""The index page of a folder of studies, which `harness reproduce` and `harness report` both write."""

import warnings
from collections.abc import Container, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from generators.support.digest import Digest
from harness.analysis.contents import Contents
from harness.catalogue import method_records
from harness.errors import InputError, say, waiting
from harness.report.study import Report
from harness.store.ledger import EXPORTS, REPORT, OwnFiles
from harness.store.manifest import folders_below

if TYPE_CHECKING:
    from harness.report.export import Export

INDEX = "index.html"


def write_index(
    folder: Path,
    opened: Mapping[Path, Report] = {},
    export: "Export | None" = None,
    only: Container[str] | None = None,
) -> None:
    """Over the folder's studies, or `only` those at these places. Those `opened` are not read again."""
    studies, unread = {}, {}
    with waiting(f"Making {folder / INDEX}"):
        for each in folders_below(folder):
            place = each.relative_to(folder).as_posix()
            if only is not None and place not in only:
                continue
            try:
                studies[place] = opened.get(each) or _quick_report(each)
            except InputError as error:
                unread[place] = str(error)
        reported = [place for place in studies if (folder / place / REPORT).is_file()]
        basis = Digest(
            {place: study.contents.basis for place, study in studies.items()}, reported, unread
        ).text[:16]
        own, written = OwnFiles(folder), [folder / INDEX]
        try:
            own.check([INDEX])
        except InputError as error:
            warnings.warn(f"there is no index page, since {error}", stacklevel=1)
            written = []
        if written and not own.is_current(basis):
            from harness.report.html import index_page

            own.write({INDEX: index_page(studies, reported, unread)}, basis)
        if export:
            from harness.report.html import index_figures

            files, _ = export.figure_files(
                index_figures({place: each.contents for place, each in studies.items()})
            )
            written += own.write({f"{EXPORTS}/{name}": content for name, content in files.items()})
    for path in written:
        say(f"Wrote {path}")


def _quick_report(folder: Path) -> Report:
    contents = Contents(folder, quickly=True)
    return Report(contents, method_records(contents.manifest))
