"""A study as a reader is shown it. Every format is written from this."""

from dataclasses import dataclass
from functools import cached_property

from harness.analysis.contents import Contents
from harness.report.conclusions import conclusions, coverage_overview
from harness.report.headline import Finding
from harness.report.methods import Methods
from harness.report.tables.study import study_tables
from harness.report.tables.table import Table
from harness.store.manifest import Manifest


@dataclass(frozen=True, eq=False)
class Report:
    """A study's conclusions and tables in words, from its numbers and the records of its methods."""

    contents: Contents
    methods: Methods

    @property
    def manifest(self) -> Manifest:
        return self.contents.manifest

    @property
    def conclusions(self) -> list[Finding]:
        return conclusions(self.contents, self.methods)

    @cached_property
    def tables(self) -> list[Table]:
        return study_tables(self.contents)

    @cached_property
    def printed_tables(self) -> list[Table]:
        """All that a terminal may show: the conclusions, the overview of coverage, and the tables."""
        sentences = [each.text for each in self.conclusions]
        opening = Table("Conclusions", [], [], notes=sentences, section="conclusions")
        return [opening, coverage_overview(self.contents), *self.tables]
