"""The index page of a folder of studies, which `harness reproduce` and `harness report` both write."""

import hashlib
import warnings
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from harness.analysis.tables import stored_table
from harness.errors import InputError, say
from harness.report.contents import Contents
from harness.report.study import Tabled
from harness.report.waiting import waiting
from harness.store.ledger import EXPORTS, REPORT, OwnFiles, basis_of
from harness.store.manifest import folders_below, read_manifest

if TYPE_CHECKING:
    from harness.report.export import Export

INDEX = "index.html"


class _Stored:
    """A study as its CSV files have it, which is far quicker to read than its rows."""

    def __init__(self, folder: Path) -> None:
        self.manifest = read_manifest(folder)
        self.basis = basis_of(folder, self.manifest)
        self.table = cache(partial(stored_table, folder, manifest=self.manifest))


def write_index(folder: Path, opened: Mapping[Path, Tabled] = {}, export: "Export | None" = None) -> None:
    """Over every study in the folder, whichever command ran it. Those `opened` are not read again."""
    studies, unread, bases = {}, {}, []
    with waiting(f"Making {folder / INDEX}"):
        for each in folders_below(folder):
            place = each.relative_to(folder).as_posix()
            try:
                stored = _Stored(each)
                is_current = OwnFiles(each).is_current(f"{stored.basis} tables")
                studies[place] = opened.get(each) or (stored if is_current else Contents(each))
                bases.append(stored.basis)
            except InputError as error:
                unread[place] = str(error)
        reported = [place for place in studies if (folder / place / REPORT).is_file()]
        basis = hashlib.sha256(ascii((list(studies), bases, reported, unread)).encode()).hexdigest()[:16]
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

            files, _ = export.figure_files(index_figures(studies))
            written += own.write({f"{EXPORTS}/{name}": content for name, content in files.items()})
    for path in written:
        say(f"Wrote {path}")
