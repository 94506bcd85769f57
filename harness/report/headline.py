"""What became of a study's published figures and claims, in a few sentences. They need no rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from harness.analysis.claims import FAILS, HOLDS, NOT_REFUTED, UNDECIDED
from harness.analysis.comparison import AGREES, DIFFERS, NOT_COMPARABLE
from harness.analysis.contents import Contents
from harness.design.vocabulary import SIZES, result_column
from harness.report.tables.verdicts import claim_reasons, overall_verdict, pooled_gap
from harness.report.wording import (
    counted,
    format_number,
    listed,
    size_name,
)

_PLURALS = {AGREES: "agree", DIFFERS: "differ", HOLDS: "hold", FAILS: "fail"}


@dataclass(frozen=True)
class Finding:
    text: str
    tone: str = ""  # good, bad, or neither


def findings(study: Contents) -> list[Finding]:
    """What differs stands beside what agrees, and so does the strength of the test."""
    return [
        *_figure_counts([study]),
        *_known_causes(study),
        *_pooled_gaps(study),
        *_claim_counts([study]),
        *_failing_claims(study),
    ]


def _known_causes(study: Contents) -> Iterator[Finding]:
    verdicts = zip(study.manifest.published, study.table("comparison").get("verdict", ()), strict=False)
    causes = Counter(figure.remark for figure, verdict in verdicts if verdict == DIFFERS and figure.remark)
    for cause, count in causes.most_common():
        yield Finding(f"Note on {counted(count, 'figure')} that {_verb(DIFFERS, count)}: {cause}", "bad")


def _failing_claims(study: Contents) -> Iterator[Finding]:
    reasons, by_reason = claim_reasons(study.manifest), defaultdict(list)
    for claim, verdict in _claims(study):
        if verdict == FAILS:
            by_reason[reasons.get(claim, "")].append(f"“{claim}”")
    for reason, failing in by_reason.items():
        subject = "This claim fails" if len(failing) == 1 else "These claims fail"
        yield Finding(f"{subject}: {' '.join(failing)} {reason}".strip(), "bad")


def totals(studies: Mapping[str, Contents]) -> list[Finding]:
    """The same, over several studies."""
    return [*_figure_counts(studies.values()), *_pooled_counts(studies), *_claim_counts(studies.values())]


def _tally(counts: Mapping[str, int]) -> str:
    def phrase(verdict: str, count: int) -> str:
        return f"{count:,} {_verb(verdict, count)}" if count else f"none {verdict}"

    return listed(phrase(name, count) for name, count in counts.items() if count or name in (DIFFERS, FAILS))


def _verb(verdict: str, count: int) -> str:
    if verdict in _PLURALS:
        return _PLURALS[verdict] if count > 1 else verdict
    return f"{'are' if count > 1 else 'is'} {verdict}"


def _outcome(noun: str, counts: Mapping[str, int]) -> str:
    """As in "All 6 claims hold." or "Of 6 claims, 4 hold and 2 fail."."""
    total, commonest = sum(counts.values()), max(counts, key=counts.__getitem__)
    if counts[commonest] < total:
        return f"Of {counted(total, noun)}, {_tally(counts)}."
    subject = {1: f"The one {noun}", 2: f"Both {noun}s"}.get(total, f"All {counted(total, noun)}")
    return f"{subject} {_verb(commonest, total)}."


def _figure_counts(studies: Collection[Contents]) -> Iterator[Finding]:
    if verdicts := [verdict for study in studies for verdict in study.table("comparison").get("verdict", ())]:
        counts = {name: verdicts.count(name) for name in (AGREES, DIFFERS, NOT_COMPARABLE)}
        text = _outcome("published figure", counts) + _strength(studies)
        yield Finding(text, _tone(verdicts, AGREES, DIFFERS))


def _tone(verdicts: Collection[str], good: str, bad: str) -> str:
    if bad in verdicts:
        return "bad"
    return "good" if set(verdicts) == {good} else ""


def _strength(studies: Collection[Contents]) -> str:
    """Of the tests of coverage, or else of the first quantity tested."""
    gaps: dict[tuple[str, bool], list[float]] = {}  # by name, and whether they are percentages
    for study in studies:
        column = result_column("detectable", study.manifest.levels)
        for row in study.table("comparison").to_dict("records"):
            if not math.isnan(row[column]):
                kind = size_name(study.manifest, row["quantity"]), row["quantity"] in SIZES
                unit = abs(row["published"]) / 100 if kind[1] else 1
                gaps.setdefault(kind, []).append(row[column] / unit if unit else math.inf)
    if not gaps:
        return ""
    name, relative = min(gaps, key=lambda kind: kind[0] != "coverage")
    gap = median(gaps[name, relative])
    if math.isinf(gap):
        return f" For {name}, there are too few replications for the test of one figure to detect any gap."
    size = format_number(gap, 2) + ("%" if relative else "")
    return f" For {name}, the test of one figure typically has 80% power to detect a gap of {size}."


def _pooled_gaps(study: Contents) -> Iterator[Finding]:
    for verdict, tone in ((DIFFERS, "bad"), (AGREES, "good")):
        pooled = [row for row in study.table("agreement").to_dict("records") if row["verdict"] == verdict]
        if gaps := [f"{pooled_gap(row)} for {size_name(study.manifest, row['quantity'])}" for row in pooled]:
            size = "beyond" if verdict == DIFFERS else "within"
            text = f"On average, measured minus published is {listed(gaps)}: {size} Monte Carlo error."
            yield Finding(text, tone)


def _pooled_counts(studies: Mapping[str, Contents]) -> Iterator[Finding]:
    verdicts, differing = Counter[str](), []
    for folder, study in studies.items():
        pooled = study.table("agreement")
        verdicts.update(pooled.verdict)
        if names := list(pooled.quantity[pooled.verdict == DIFFERS]):
            differing.append(f"{listed(size_name(study.manifest, name) for name in names)} in {folder}")
    if counts := {name: verdicts[name] for name in (AGREES, DIFFERS) if verdicts}:
        text = f"Of the quantities averaged over a study's figures, {_tally(counts)}"
        yield Finding(f"{text}: {'; '.join(differing)}.", "bad") if differing else Finding(f"{text}.", "good")


def _claims(study: Contents) -> list[tuple[Any, str]]:
    checks = study.table("claims").groupby("claim", sort=False) if study.manifest.claims else ()
    return [(claim, overall_verdict(own)) for claim, own in checks]


def _claim_counts(studies: Collection[Contents]) -> Iterator[Finding]:
    if verdicts := [verdict for study in studies for _, verdict in _claims(study)]:
        counts = {name: verdicts.count(name) for name in (HOLDS, NOT_REFUTED, UNDECIDED, FAILS)}
        yield Finding(_outcome("claim", counts), _tone(verdicts, HOLDS, FAILS))
