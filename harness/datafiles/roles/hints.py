"""Columns that would change what the means are of, had the user given them their use."""

from collections.abc import Collection
from dataclasses import dataclass
from shlex import quote

import numpy as np

from generators.core.output import Floats
from harness.datafiles import vocabulary
from harness.datafiles.column import Column
from harness.datafiles.roles import clocks, patterns
from harness.datafiles.roles.runs import MOST_STRATA, RunLayout
from harness.datafiles.source import as_listed
from harness.datafiles.table import DataTable


@dataclass(frozen=True)
class Suspicion:
    """Why a column may be no measure, and what the user can do once it is left out."""

    reason: str  # a clause
    advice: str  # whole sentences

    def __str__(self) -> str:
        return f"{self.reason}. {self.advice}"


def sampler_weight(table: DataTable, taken: Collection[Column]) -> str | None:
    """A chain that is stored once for each point visited has its weights beside its log posterior."""
    first = table.columns[0]
    stored_so = len(table.columns) > 2 and vocabulary.LOG_POSTERIOR.fullmatch(table.columns[1].name)
    if first in taken or not stored_so:
        return None
    weights = table.values(first)
    # MontePython heads its weights with the comment mark alone.
    counts = first.name == "#" and len(weights) and _counts_visits(weights)
    if not (counts or vocabulary.WEIGHT.fullmatch(first.name)):
        return None
    if not (len(weights) and (weights >= 0).all() and weights.any()):
        return None
    table.source.notice(
        f"weighted each row by '{first.name}', as samplers mean it. For the plain means of the rows, give "
        f"--exclude {as_listed([first.name])}"
    )
    return first.name


def possible_runs(table: DataTable, taken: Collection[Column], runs: RunLayout) -> dict[Column, Suspicion]:
    """Columns such as `day`, each with its hint. Only the user knows if their groups start afresh."""
    found = {}
    for column in table.columns:
        if column in taken or column in runs.columns or not vocabulary.OCCASION.fullmatch(column.name):
            continue
        labels = column.labels(table.length)[0] if column.has_labels else table.values(column)
        if len(labels) < 4 or not patterns.whole(labels) or np.isnan(labels).any():
            continue
        starts = patterns.stretches(labels)
        if 1 < len(starts) <= len(labels) / 2 and len(np.unique(labels[starts])) == len(starts):
            found[column] = Suspicion(
                f"it parts the rows into {len(starts):,} groups",
                f"If each is an independent run, give --replication {quote(column.name)}",
            )
    return found


def point_out(table: DataTable, measures: list[Column], runs: RunLayout, *, weighted: bool) -> None:
    opening = {
        column: runs.first_run(table.values(column), clocks.SAMPLE_ROWS)
        for column in table.columns
        if len(column.values)
    }
    for column in measures:
        if column in opening and (mean := patterns.wrapped_mean(opening[column])) is not None:
            table.source.notice(
                f"'{column.name}' looks periodic, like an angle that wraps round near {mean:.3g}. Its plain "
                "mean then depends on where the circle is cut. Analyze its sine and cosine."
            )
        if len(measures) > 1 and (levels := patterns.visited_once(table.values(column), MOST_STRATA)):
            table.source.notice(
                f"'{column.name}' stays at each of {levels} values for one stretch, so it may be an input. "
                f"The means would then mix {levels} systems. To keep them apart, give --stratum "
                + quote(column.name)
            )
    if weighted:
        return
    for column in filter(lambda each: vocabulary.LOG_WEIGHT.fullmatch(each.name), opening):
        table.source.notice(
            f"the means are not weighted. If '{column.name}' holds the logarithms of weights, add a column "
            "of their exponentials, called 'weight'."
        )
    for column in opening:
        if _may_weigh(table, column) and any(each is not column for each in measures):
            table.source.notice(
                f"the means are not weighted. If '{column.name}' says how much each row counts, give "
                f"--weight {as_listed([column.name])}"
            )
    series = {column.name: opening[column] for column in measures if column in opening}
    for column, times in opening.items():
        if column not in measures and (logged := clocks.logged_levels(column.name, times, series)):
            table.source.notice(clocks.event_log_notice(column.name, logged))
            return


def _may_weigh(table: DataTable, column: Column) -> bool:
    values = table.values(column)
    if vocabulary.WEIGHT.fullmatch(column.name):
        return bool(0 <= values.min() < values.max())
    if column.named or column is not table.columns[0] or len(table.columns) < 3:
        return False
    return _counts_visits(values)


def _counts_visits(values: Floats) -> bool:
    """The visits to each point of a Metropolis chain: a count that is most often 1, and does not rise."""
    ones = np.count_nonzero(values == 1)
    return bool(values.min() == 1 and values.max() > 3 and ones > len(values) / 8 and patterns.whole(values))
