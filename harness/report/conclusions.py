"""A study's conclusions in words, and the table of the verdicts on which they rest."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from harness.analysis.conclusions import (
    KEEPS,
    OPEN,
    SHORT,
    UNDECIDED,
    Conclusions,
    Judgement,
    cheapest,
    grouped,
    problems,
    steps,
)
from harness.report.contents import Contents
from harness.report.headline import Finding, findings
from harness.report.places import place_name
from harness.report.tables.table import Table, headings
from harness.report.wording import (
    cell_name,
    in_words,
    listed,
    naming_factors,
    region_word,
    replications,
    with_error,
)
from harness.store.manifest import CellRecord

_MOST_CLAUSES, _MOST_NAMES, _MOST_PROBLEMS = 4, 5, 3
_ASIDE = re.compile(r", leaving aside cheaper ones: .*?\.(?= |$)")
_OFTEN, _MOSTLY = 0.2, 0.5  # shares of the runs that have a warning


def conclusions(study: Contents) -> list[Finding]:
    """Those on the estimators, and then those on any published figures and claims."""
    return [*on_estimators(study), *findings(study)]


def on_estimators(study: Contents) -> list[Finding]:
    words = _Sentences(study)
    return [
        *words.keeping(),
        *words.falling_short(),
        *words.best(),
        *words.cheapest_choices(),
        *words.undecided(),
        *words.unjudged(),
        *words.on_the_truth(),
    ]


class _Sentences:
    def __init__(self, study: Contents) -> None:
        self._study, self._manifest, self._shown = study, study.manifest, study.conclusions
        self._factors, self._region = naming_factors(study.manifest), region_word(study.manifest)
        self._cells: dict[str, list[CellRecord]] = defaultdict(list)
        for each in self._shown.of():
            self._cells[each.series.estimator].append(each.cell)

    def keeping(self) -> Iterator[Finding]:
        floor = _floors(self._shown)
        if kept := self._with(KEEPS):
            verbs = (f"keeps its level ({floor})", f"keep their level ({floor})")
            yield Finding(f"{self._clauses(kept, verbs)}.", "good")
        elif len(self._with(OPEN)) < len(self._shown.of()):
            yield Finding(f"No estimator is shown to keep its level ({floor}).")

    def falling_short(self) -> Iterator[Finding]:
        if not (short := self._with(SHORT)):
            return
        worst = min(short, key=lambda each: each.figures["coverage"])
        owner = f"that of {_names([worst])}, " * (len({j.series.estimator for j in short}) > 1)
        lowest = with_error(worst.figures["coverage"], worst.figures["coverage_se"])
        text = self._clauses(short, ("falls short", "fall short"))
        text += f". The {'lowest ' * (len(short) > 1)}coverage is {owner}{lowest}."
        for own in grouped(short, lambda each: each.series.estimator):
            if (warned := sum(each.figures["warning_rate"] for each in own) / len(own)) >= _OFTEN:
                text += f" Where it falls short, {_names(own[:1])} warns in {warned:.0%} of its runs."
        yield Finding(text, "bad")

    def best(self) -> Iterator[Finding]:
        size = "narrowest intervals" if self._region == "interval" else "smallest regions"
        for quantity, prize in (("log_volume", f"the {size}"), ("observations", "the shortest runs")):
            contests = [each for each in self._shown.contests if each.quantity == quantity]
            if winners := [each.winner for each in contests if each.winner]:
                text = self._clauses(winners, (f"has {prize}",) * 2, together=False)
                yield Finding(f"Of those shown to keep their level, {text}.")
            elif contests:
                yield Finding(f"Of those shown to keep their level, none is shown to have {prize}.")

    def cheapest_choices(self) -> Iterator[Finding]:
        if advice := self._advice(None):
            yield Finding(advice[0].upper() + advice[1:], "good")
        targets: dict[str, list[str]] = defaultdict(list)
        for measure in dict.fromkeys(each.measure for each in self._shown.judgements if each.measure):
            own = self._advice(measure)
            targets[
                "the answer is the same as for the whole region."
                if own and _ASIDE.sub("", own) == _ASIDE.sub("", advice)
                else own or self._alone(measure)
            ].append(in_words(measure))
        for text, names in targets.items():
            yield Finding(f"For {listed(names, 'or')} alone, {text}")

    def _alone(self, measure: str) -> str:
        if kept := self._with(KEEPS, measure):
            return f"{self._clauses(kept, ('keeps its level', 'keep their level'))}."
        short = self._clauses(self._with(SHORT, measure), ("falls short", "fall short"))
        return f"none is shown to keep its level{f': {short}' * bool(short)}."

    def _advice(self, measure: str | None) -> str:
        """Empty if there is no choice of run that will do, or too many models for a sentence each."""
        asked = problems(self._shown.of(measure))
        runs = ({(steps(j.cell), j.series.method.get("warmup")) for j in choices} for choices in asked)
        has_choice = any(len(each) > 1 for each in runs)
        if not has_choice or not any(map(cheapest, asked)):
            return ""
        answers = [self._answer(choices) for choices in asked]
        if len(set(answers)) == 1:
            return f"the cheapest choice shown to keep the level is {answers[0]}."
        if len(asked) > _MOST_PROBLEMS:
            return ""
        questions = self._questions(asked)
        (question, answer), *others = sorted(
            zip(questions, answers, strict=True), key=lambda pair: not pair[1]
        )
        return f"{question}, the cheapest choice shown to keep the level is {answer}." + "".join(
            f" {asking[0].upper()}{asking[1:]}, {f'it is {own}' if own else 'there is none'}."
            for asking, own in others
        )

    def _answer(self, choices: list[Judgement]) -> str:
        """The cheapest of those that are least in doubt."""
        kept = [each for each in choices if each.verdict == KEEPS]
        least = min(map(_doubt, kept), default=0)
        soundest = cheapest(each for each in kept if _doubt(each) == least)
        best = max(grouped(soundest, lambda each: each.cell.number), key=len, default=[])
        if not best:
            return ""
        best = [each.winner for each in self._shown.contests if each.winner and each.winner in best] or best
        text = self._choice(best[:1] if least else best, choices)
        if least:
            text += f" (which {_caveat(best[0])})"
        if steps((cheaper := cheapest(kept))[0].cell) < steps(best[0].cell):
            text += (
                f", leaving aside cheaper ones: {self._choice(cheaper[:1], choices)} {_caveat(cheaper[0])}"
            )
        return text

    def _choice(self, best: list[Judgement], choices: list[Judgement]) -> str:
        chosen = [name for name in self._factors if len({each.cell.levels[name] for each in choices}) > 1]
        return " with ".join(filter(None, [cell_name(best[0].cell.levels, chosen), _names(best, "or")]))

    def _questions(self, asked: list[list[Judgement]]) -> list[str]:
        """What tells the problems apart: their levels, or else their measures and nominal levels too."""
        given = [
            name
            for name in self._factors
            if all(len({each.cell.levels[name] for each in choices}) == 1 for choices in asked)
        ]
        firsts = [choices[0] for choices in asked]
        places = [f"where {cell_name(each.cell.levels, given)}" * bool(given) for each in firsts]
        if all(places) and len(set(places)) == len(places):
            return places
        levels = [
            f" at a level of {each.series.nominal:g}" * (len(self._shown.floors) > 1) for each in firsts
        ]
        return [
            f"for {_shortened(list(map(in_words, each.series.names)))}{level} {place}".strip()
            for each, level, place in zip(firsts, levels, places, strict=True)
        ]

    def undecided(self) -> Iterator[Finding]:
        if not (open_ones := self._with(UNDECIDED)):
            return
        cells, needed = self._manifest.cells, self._shown.replications_needed
        text = self._clauses(open_ones, ("is undecided", "are undecided"))
        if len(open_ones) == len(self._shown.of()) > 1:
            text = "every coverage is undecided"
        text = f"With {replications(cells)}, {text}."
        if needed > 1.2 * min(cell.replications for cell in cells):
            text += f" An exact estimator needs about {round(needed, 1 - int(math.log10(needed))):,} to pass."
        yield Finding(text)

    def unjudged(self) -> Iterator[Finding]:
        if found := self._with(OPEN):
            text = self._clauses(found, ("gets no verdict", "get no verdict"))
            yield Finding(f"{text}, since {self._region}s that are open and never miss show nothing.")

    def on_the_truth(self) -> Iterator[Finding]:
        truths = self._manifest.truths.values()
        if not truths:
            return
        ways = dict.fromkeys(
            "estimated by a pilot" if each.runs else "given with an error" for each in truths
        )
        text = f"The truth is {listed(ways, 'or')}, and these verdicts allow for its error."
        if any(map(_rests_on_the_truth, self._with(UNDECIDED))):
            text += " A surer truth would decide more than further replications would."
        yield Finding(text)
        if doubts := list(dict.fromkeys(doubt for each in truths for doubt in each.doubts)):
            more = f" The notes have {len(doubts) - 1} more such doubts." * (len(doubts) > 1)
            yield Finding(f"The truth is in doubt, and so is all the above: {doubts[0]}{more}", "bad")

    def _with(self, verdict: str, measure: str | None = None) -> list[Judgement]:
        return [each for each in self._shown.of(measure) if each.verdict == verdict]

    def _clauses(self, found: Sequence[Judgement], verbs: tuple[str, str], *, together: bool = True) -> str:
        """As in "a and b fall short in every cell; c at n = 100". Those with most cells come first."""
        by_place: dict[tuple[str, str], list[Judgement]] = defaultdict(list)
        for own in sorted(grouped(found, lambda each: each.series.estimator), key=len, reverse=True):
            label = own[0].series.estimator
            place = place_name({each.cell.number for each in own}, self._cells[label], self._factors)
            if len(own) == len(self._cells[label]) < len(self._manifest.cells):
                place = "wherever run"
            by_place[place, "" if together else label].append(own[0])
        clauses = [
            " ".join(filter(None, [_names(own), verbs[len(own) > 1] * (not index), place]))
            for index, ((place, _), own) in enumerate(by_place.items())
        ]
        if len(clauses) > _MOST_CLAUSES:
            rest = sum(map(len, list(by_place.values())[_MOST_CLAUSES - 1 :]))
            clauses[_MOST_CLAUSES - 1 :] = [f"{rest} others in some cells"]
        return "; ".join(clauses)


def _doubt(judgement: Judgement) -> int:
    """From 0, if it has no caveat, to 2."""
    warned = judgement.figures["warning_rate"]
    return (
        2 if judgement.has_open_limits or judgement.is_biased or warned > _MOSTLY else int(warned >= _OFTEN)
    )


def _caveat(judgement: Judgement) -> str:
    """A level is easily kept by regions too large to use, of which these are the signs."""
    warned = judgement.figures["warning_rate"]
    signs = {
        f"warns in {warned:.0%} of its runs": warned >= _OFTEN,
        "gives some infinite limits": judgement.has_open_limits,
        "is clearly biased": judgement.is_biased,
    }
    return listed(found) if (found := [sign for sign, shows in signs.items() if shows]) else ""


def _rests_on_the_truth(judgement: Judgement) -> bool:
    coverage, se = judgement.figures["coverage"], judgement.figures["coverage_se"]
    return bool(se**2 > 2 * coverage * (1 - coverage) / judgement.cell.replications)


def _names(judgements: Iterable[Judgement], conjunction: str = "and") -> str:
    """A label of several words is quoted, or it would run into the sentence."""
    labels = (each.series.estimator for each in judgements)
    return _shortened([f"“{label}”" if " " in label else label for label in labels], conjunction)


def _shortened(names: list[str], conjunction: str = "and") -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
    return listed(names, conjunction)


def _floors(shown: Conclusions) -> str:
    floors = (
        f"{floor:g}" + f" for {level:g}" * (len(shown.floors) > 1) for level, floor in shown.floors.items()
    )
    return f"coverage at least {listed(floors)}"


def coverage_overview(study: Contents) -> Table:
    factors, rows = naming_factors(study.manifest), []
    kinds = [KEEPS, UNDECIDED, SHORT, *{OPEN} & {each.verdict for each in study.conclusions.of()}]
    for own in grouped(study.conclusions.of(), lambda each: each.series.estimator):
        worst = min(own, key=lambda each: each.figures["coverage"] - each.series.nominal)
        verdicts = [each.verdict for each in own]
        rows.append(
            [
                worst.series.estimator,
                ", ".join(f"{level:g}" for level in sorted({each.series.nominal for each in own})),
                *(f"{verdicts.count(verdict):,}" for verdict in kinds),
                with_error(worst.figures["coverage"], worst.figures["coverage_se"]),
                *[cell_name(worst.cell.levels, factors)] * bool(factors),
            ]
        )
    columns = [
        *headings("estimator", "nominal"),
        *(("cells", verdict) for verdict in kinds),
        *headings("lowest coverage", *["found at"] * bool(factors)),
    ]
    note = (
        f"An estimator keeps its level where it is shown to have {_floors(study.conclusions)}, and falls "
        "short where it is shown to have less than the nominal level. All the verdicts hold together with "
        f"95% confidence. A replication with no {region_word(study.manifest)} counts as a miss."
    )
    return Table(
        "Coverage against the nominal level", columns, rows, 1, [note], int(bool(factors)), "overview"
    )
