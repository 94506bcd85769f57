"""What became of a study's published figures and claims, in a few sentences. They need no rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from harness.analysis.claims import FAILS, HOLDS, NOT_REFUTED, UNDECIDED
from harness.analysis.comparison import AGREES, DIFFERS, NOT_COMPARABLE
from harness.design.vocabulary import SIZES, result_column
from harness.report.contents import Contents
from harness.report.tables.verdicts import claim_reasons, overall_verdict, pooled_gap
from harness.report.wording import (
    counted,
    listed,
    plain_number,
    quantity_name,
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
        yield Finding(f"On {count:,} that {'differ' if count > 1 else 'differs'}: {cause}", "bad")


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
        words = "merely " * (verdict == NOT_REFUTED) + verdict
        one, several = (
            (verdict, _PLURALS[verdict]) if verdict in _PLURALS else (f"is {words}", f"are {words}")
        )
        return f"{count:,} {several}" if count > 1 else f"{count or 'none'} {one}"

    return listed(phrase(name, count) for name, count in counts.items() if count or name in _PLURALS)


def _figure_counts(studies: Collection[Contents]) -> Iterator[Finding]:
    if verdicts := [verdict for study in studies for verdict in study.table("comparison").get("verdict", ())]:
        counts = {name: verdicts.count(name) for name in (AGREES, DIFFERS, NOT_COMPARABLE)}
        text = f"Of {counted(len(verdicts), 'published figure')}, {_tally(counts)}.{_strength(studies)}"
        yield Finding(text, "bad" if counts[DIFFERS] else "good" * (counts[AGREES] == len(verdicts)))


def _strength(studies: Collection[Contents]) -> str:
    """Of the tests of coverage, or else of the first quantity tested."""
    gaps: dict[str, list[float]] = {}
    for study in studies:
        column = result_column("detectable", study.manifest.levels)
        for row in study.table("comparison").to_dict("records"):
            if not math.isnan(row[column]):
                unit = abs(row["published"]) / 100 if row["quantity"] in SIZES else 1
                gaps.setdefault(row["quantity"], []).append(row[column] / unit if unit else math.inf)
    if not gaps:
        return ""
    quantity = "coverage" if "coverage" in gaps else next(iter(gaps))
    gap, name = median(gaps[quantity]), quantity_name(quantity)
    if math.isinf(gap):
        return f" There are too few replications for the test of a single {name} to find any gap."
    size = plain_number(gap, 2) + "%" * (quantity in SIZES)
    return (
        f" A single {name} must typically be off by {size} before its test finds the gap four times in five."
    )


def _pooled_gaps(study: Contents) -> Iterator[Finding]:
    for verdict, tone in ((DIFFERS, "bad"), (AGREES, "good")):
        pooled = [row for row in study.table("agreement").to_dict("records") if row["verdict"] == verdict]
        if gaps := [f"{quantity_name(row['quantity'])} ({pooled_gap(row)})" for row in pooled]:
            yield Finding(
                f"Taken together, the figures {_PLURALS[verdict]} in {listed(gaps)}. "
                f"{'The' if len(gaps) == 1 else 'Each'} gap is measured less published.",
                tone,
            )


def _pooled_counts(studies: Mapping[str, Contents]) -> Iterator[Finding]:
    verdicts, differing = Counter[str](), []
    for place, study in studies.items():
        pooled = study.table("agreement")
        verdicts.update(pooled.verdict)
        if names := list(pooled.quantity[pooled.verdict == DIFFERS]):
            differing.append(f"{listed(map(quantity_name, names))} in {place}")
    if counts := {name: verdicts[name] for name in (AGREES, DIFFERS) if verdicts}:
        text = f"Of the quantities pooled over a whole study, {_tally(counts)}"
        yield Finding(f"{text}: {'; '.join(differing)}.", "bad") if differing else Finding(f"{text}.", "good")


def _claims(study: Contents) -> list[tuple[Any, str]]:
    checks = study.table("claims").groupby("claim", sort=False) if study.manifest.claims else ()
    return [(claim, overall_verdict(own)) for claim, own in checks]


def _claim_counts(studies: Collection[Contents]) -> Iterator[Finding]:
    if verdicts := [verdict for study in studies for _, verdict in _claims(study)]:
        counts = {name: verdicts.count(name) for name in (HOLDS, NOT_REFUTED, UNDECIDED, FAILS)}
        tone = "bad" if counts[FAILS] else "good" * (counts[HOLDS] == len(verdicts))
        yield Finding(f"Of {counted(len(verdicts), 'claim')}, {_tally(counts)}.", tone)
