"""Hold results to a baseline."""

import os
from pathlib import Path

from harness.analysis.regression import Check, check_regressions
from harness.contents import Contents
from harness.engine.manifest import MANIFEST, results_folders
from harness.errors import InputError
from harness.results import Results, contents_of

PathLike = str | os.PathLike[str]


def check(folder: PathLike | Results, baseline: PathLike | Results, *, level: float = 0.01) -> Check:
    """Test results against a baseline, with a chance of at most `level` of any false alarm.

    Both may be folders of results folders, which are then matched by their paths. See `passed` and `table`.
    """
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level}.")
    ours, theirs = (
        Path(given) if isinstance(given, str | os.PathLike) else given.folder for given in (folder, baseline)
    )
    if (results_folders(ours) == [ours]) != (results_folders(theirs) == [theirs]):
        raise InputError(
            f"of {ours} and {theirs}, one holds a single design's results and the other several. "
            "Give like with like."
        )
    pairs = {}
    for old in results_folders(theirs):
        place = old.relative_to(theirs)
        old_results = _opened(baseline, old)
        new = _opened(folder, ours / place).evidence() if (ours / place / MANIFEST).is_file() else None
        pairs[place.as_posix() if place.name else old_results.manifest.name] = (new, old_results.evidence())
    return check_regressions(pairs, level)


def _opened(given: PathLike | Results, folder: Path) -> Contents:
    return Contents(folder) if isinstance(given, str | os.PathLike) else contents_of(given)
