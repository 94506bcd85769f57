"""A results folder, opened or held to a baseline."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from harness.analysis.contents import Contents
from harness.analysis.evidence import OUTCOMES, outcomes_file, outcomes_of
from harness.analysis.regression import Check, check_regressions
from harness.analysis.summary import replications_table
from harness.analysis.tables import TABLES
from harness.catalogue import method_records
from harness.errors import InputError
from harness.report.markdown import as_markdown
from harness.report.study import Report
from harness.store.ledger import EXPORTS, REPORT, write_baseline
from harness.store.manifest import MANIFEST, results_folders

if TYPE_CHECKING:
    from harness.report.export import Export

_BASELINE_DIGITS = 7


class Results:
    """A finished study, as `run` and `load` give it. Each table is a pandas DataFrame.

    Parameters
    ----------
    folder : path
        A results folder or a baseline. A baseline has no rows, so it has the first six tables only, and
        cannot be reported or exported.

    Attributes
    ----------
    name : str
        The design's name.
    folder : Path
        Where the results are.
    conclusions : list of str
        What the study shows, in a few sentences: which estimators keep their level and where, which of those
        is smallest or cheapest, what is undecided, and what became of any published figures and claims.
    summary : DataFrame
        A row for each cell and estimator: coverage, volume and cost, each with its standard error.
    measures : DataFrame
        A row for each cell, estimator and measure: bias, variance and the measure's own interval.
    effects : DataFrame
        The factors' main effects and two-factor interactions.
    comparison : DataFrame
        Each published figure beside ours, with a verdict.
    agreement : DataFrame
        Our figures less the published ones, pooled for each quantity.
    claims : DataFrame
        The design's claims, with their verdicts.
    failures : DataFrame
        Each reason for which an estimator gave no region, with a count and a replication to replay.
    replications : DataFrame
        A row for each replication and estimator.

    Examples
    --------
    >>> import harness
    >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
    >>> results = harness.run(design, "runs/mm1", replications=20, jobs=1, report=False)
    >>> float(results.summary.coverage[0]) == float(results.replications.covered.mean())
    True
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._contents = Contents(self.folder)
        self.name = self._contents.manifest.name

    @cached_property
    def _report(self) -> Report:
        return Report(self._contents, method_records(self._contents.manifest))

    def __repr__(self) -> str:
        return f"<Results of {self.name} in {self.folder}: {len(self._contents.manifest.cells)} cells>"

    def _repr_html_(self) -> str:
        from harness.report.html import notebook_view

        return notebook_view(self._report)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"'Results' object has no attribute '{name}'")
        return self._contents.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *TABLES]

    @property
    def conclusions(self) -> list[str]:
        return [each.text for each in self._report.conclusions]

    @property
    def failures(self) -> pd.DataFrame:
        return self._contents.failures

    @cached_property
    def replications(self) -> pd.DataFrame:
        return replications_table(self._contents.rows)

    def report(self) -> Path:
        """Write report.html, one page with the study's figures and tables that needs no network.

        Returns
        -------
        Path
            The page, in the results folder.

        Examples
        --------
        >>> import harness
        >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
        >>> results = harness.run(design, "runs/mm1", replications=20, jobs=1, report=False)
        >>> results.report().name
        'report.html'
        """
        from harness.report.html import report_page

        return self._contents.write("report", {REPORT: report_page(self._report)})[0]

    def export(
        self, *formats: str, width: float | str | None = None, font_size: float | None = None
    ) -> list[Path]:
        """Write the tables and figures as files for a paper, under exports/ in the results folder.

        Parameters
        ----------
        *formats : str
            ``markdown`` or ``latex`` for the tables, and ``pdf``, ``svg`` or ``png`` for the figures.
        width : float or str, optional
            The figures' width: a number of inches, or text such as ``"85mm"``. The default is 6.5 inches.
        font_size : float, optional
            The size of the figures' text in points. The default is 9.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> import harness
        >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
        >>> results = harness.run(design, "runs/mm1", replications=20, jobs=1, report=False)
        >>> [path.name for path in results.export("markdown")]
        ['tables.md']
        """
        from harness.report.export import Export

        return write_exports(self._report, Export.checked(formats, width, font_size))

    def save_baseline(self, target: str | os.PathLike[str]) -> Path:
        """Write a baseline for `check`: the tables and a few bytes a replication, small enough to commit.

        Parameters
        ----------
        target : path
            The baseline's folder. An earlier baseline there is replaced, and no other file is.

        Returns
        -------
        Path
            That folder.

        Examples
        --------
        >>> import harness
        >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 2000, "estimators": ["mbm"]}
        >>> results = harness.run(design, "run", replications=20, jobs=1, report=False)
        >>> harness.check(results, results.save_baseline("baseline")).passed
        True
        """
        contents = self._contents
        # In this order, a baseline that was cut short is still known for ours.
        files: dict[str, bytes | str] = {
            MANIFEST: contents.manifest.model_copy(update={"design_folder": None}).text(),
            OUTCOMES: outcomes_file(outcomes_of(contents.rows)),
            "tables.md": as_markdown(self._report.tables),
            **contents.table_texts(_BASELINE_DIGITS),
        }
        write_baseline(Path(target), files)
        return Path(target)


def contents_of(results: Results) -> Contents:
    """All that the folder holds, for the package's own use."""
    return results._contents


def report_of(results: Results) -> Report:
    """The folder's conclusions and tables as a reader is shown them, for the package's own use."""
    return results._report


def write_exports(report: Report, export: "Export") -> list[Path]:
    files = export.study_files(report)
    return report.contents.write("exports", {f"{EXPORTS}/{name}": files[name] for name in files})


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
        relative = old.relative_to(theirs)
        old_results = _opened(baseline, old)
        new = _opened(folder, ours / relative).evidence() if (ours / relative / MANIFEST).is_file() else {}
        pairs[relative.as_posix() if relative.name else old_results.manifest.name] = (
            new,
            old_results.evidence(),
        )
    return check_regressions(pairs, level, time)


def _opened(given: PathLike | Results, folder: Path) -> Contents:
    return Contents(folder) if isinstance(given, str | os.PathLike) else contents_of(given)
