"""Hold results to a baseline."""

import os
from pathlib import Path

from harness.analysis.regression import Check, check_regressions
from harness.errors import InputError
from harness.report.contents import Contents
from harness.results import Results, contents_of
from harness.store.manifest import MANIFEST, results_folders

PathLike = str | os.PathLike[str]


def check(
    folder: PathLike | Results, baseline: PathLike | Results, *, level: float = 0.01, time: bool = False
) -> Check:
    """Test results against a baseline, and say whether any estimator has become worse.

    Cells are matched by their levels, and estimators by their labels. Each is tested for a change in its
    coverage, volume, run length, failure rate, warning rate, bias and time. Where both sides used the same
    seed and model, the tests are paired by replication, and see far smaller changes.

    Parameters
    ----------
    folder : path or Results
        The results to test, or a folder of results folders.
    baseline : path or Results
        Earlier results, or a baseline that `Results.save_baseline` wrote. Folders of several designs are
        matched by their paths.
    level : float, default 0.01
        The greatest chance of any false alarm in the whole check, by Holm's method.
    time : bool, default False
        Fail if an estimator has become over three times slower, both by the clock and relative to the
        generator. By default such a slowdown is listed as `changed`, and passes.

    Returns
    -------
    Check
        `passed` is false if there is a regression, or if a cell or estimator of the baseline is missing.
        `table` has a row for each test, whose `verdict` is `same`, `changed`, `regression`, `missing`, `new`
        or `untested`.

    Raises
    ------
    InputError
        If either side is not a finished results folder or a baseline.

    Examples
    --------
    >>> import harness
    >>> design = {"generator": {"type": "varma", "dimension": 2}, "run_length": 500, "replications": 50}
    >>> before = harness.run(design | {"estimators": "s20"}, "before", jobs=1, report=False)
    >>> harness.check(before, before.save_baseline("baseline")).passed
    True
    >>> wider = {"type": "s20", "confidence": 0.99}
    >>> after = harness.run(design | {"estimators": [wider]}, "after", jobs=1, report=False)
    >>> harness.check(after, "baseline").table.query("verdict == 'regression'").quantity.tolist()
    ['log_volume']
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
        new = _opened(folder, ours / place).evidence() if (ours / place / MANIFEST).is_file() else {}
        pairs[place.as_posix() if place.name else old_results.manifest.name] = (new, old_results.evidence())
    return check_regressions(pairs, level, time)


def _opened(given: PathLike | Results, folder: Path) -> Contents:
    return Contents(folder) if isinstance(given, str | os.PathLike) else contents_of(given)
