"""A study's conclusions in words, and the table of the verdicts on which they rest."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from harness.analysis.conclusions import (
    KEEPS,
    OPEN,
    SHORT,
    UNDECIDED,
    UNMEASURED,
    Conclusions,
    Judgement,
    cheapest,
    grouped,
    problems,
    steps,
)
from harness.analysis.contents import Contents
from harness.report.cell_sets import describe_cells
from harness.report.headline import Finding, findings
from harness.report.methods import Methods
from harness.report.question import question_lines
from harness.report.tables.table import Table, headings
from harness.report.wording import (
    MISSING,
    cell_name,
    has_one_measure,
    in_words,
    listed,
    naming_factors,
    region_word,
    replications,
    shortened,
    with_error,
)
from harness.store.manifest import CellRecord

_MOST_CLAUSES, _MOST_NAMES, _MOST_PROBLEMS = 4, 5, 3
_KEEP = (("keeps its level", "keep their level"), ("keeps it", "keep theirs"))
_FALL = (("falls short", "fall short"),)
_COUNTED = {
    KEEPS: "level kept",
    UNDECIDED: "undecided",
    SHORT: "too low",
    OPEN: "not judged",
    UNMEASURED: "not measured",
}
_OFTEN, _MOSTLY = 0.2, 0.5  # shares of the runs that have a warning


@dataclass(frozen=True)
class _Advice:
    """The answer to which estimator and run to choose, as a sentence without its capital."""

    answer: str
    aside: str = ""  # what is against a cheaper choice
    has_choice: bool = True


def conclusions(study: Contents, methods: Methods) -> list[Finding]:
    """A study's findings on its estimators, and then on any published figures and claims."""
    words = _Sentences(study, methods)
    return [
        *words.keeping(),
        *words.falling_short(),
        *words.best(),
        *words.cheapest_choices(),
        *words.undecided(),
        *words.unjudged(),
        *words.unmeasured(),
        *words.on_the_model(),
        *words.on_the_truth(),
        *findings(study),
    ]


class _Sentences:
    def __init__(self, study: Contents, methods: Methods) -> None:
        self._manifest, self._shown, self._methods = study.manifest, study.conclusions, methods
        self._factors, self._region = naming_factors(study.manifest), region_word(study.manifest)
        self._cells: dict[str, list[CellRecord]] = defaultdict(list)
        for each in self._shown.of():
            self._cells[each.series.estimator].append(each.cell)

    def keeping(self) -> Iterator[Finding]:
        """Silent if every cell has one other verdict, since that sentence then says it all."""
        if kept := self._with(KEEPS):
            yield Finding(f"{self._clauses(kept, _KEEP, f'({_floors(self._shown)})')}.", "good")
        elif len({each.verdict for each in self._shown.of()}) > 1:
            yield Finding(f"No estimator is shown to keep its level ({_floors(self._shown)}).")

    def falling_short(self) -> Iterator[Finding]:
        if not (short := self._with(SHORT)):
            return
        worst = min(short, key=lambda each: min(each.coverages))
        owner = f", for {self._names([worst])}" if len({j.series.estimator for j in short}) > 1 else ""
        level, *others = {level for level, _ in self._shown.floors}
        text = self._clauses(short, _FALL, "of the nominal level" if others else f"of the nominal {level:g}")
        text += f". The {'lowest coverage' if len(short) > 1 else 'coverage'} is {_coverage(worst)}{owner}."
        for own in grouped(short, lambda each: each.series.estimator):
            if (warned := sum(each.figures["warning_rate"] for each in own) / len(own)) >= _OFTEN:
                text += f" Where {self._names(own[:1])} falls short, it warns in {warned:.0%} of its runs."
        yield Finding(text, "bad")

    def best(self) -> Iterator[Finding]:
        size = "narrowest intervals" if has_one_measure(self._manifest) else "smallest regions"
        for quantity, prize in (("log_volume", f"the {size}"), ("observations", "the shortest runs")):
            contests = [each for each in self._shown.contests if each.quantity == quantity]
            if winners := [each.winner for each in contests if each.winner]:
                verbs = ((f"has {prize}", f"have {prize}"), ("has them", "have them"))
                text = self._clauses(winners, verbs, together=False)
                yield Finding(f"Among those shown to keep their level, {text}.")
            elif contests:
                yield Finding(f"Among those shown to keep their level, none is shown to have {prize}.")

    def cheapest_choices(self) -> Iterator[Finding]:
        advice = self._advice(None)
        for each in advice:
            yield Finding(f"{_capital(each.answer)} {each.aside}".strip(), "good" if each.has_choice else "")
        targets: dict[str, list[str]] = defaultdict(list)
        for measure in dict.fromkeys(each.measure for each in self._shown.judgements if each.measure):
            own = self._advice(measure)
            if own and [each.answer for each in own] == [each.answer for each in advice]:
                text = "the answer is the same as for the whole region."
            else:
                sentences = [part for each in own for part in (each.answer, each.aside) if part]
                first, *others = sentences or [self._alone(measure)]
                text = " ".join([first, *map(_capital, others)])
            targets[text].append(in_words(measure))
        for text, names in targets.items():
            yield Finding(f"For {listed(names, 'or')} alone, {text}")

    def _alone(self, measure: str) -> str:
        if kept := self._with(KEEPS, measure):
            return f"{self._clauses(kept, _KEEP)}."
        if short := self._with(SHORT, measure):
            return f"no estimator is shown to keep its level: {self._clauses(short, _FALL)}."
        return "no estimator is shown to keep its level."

    def _advice(self, measure: str | None) -> list[_Advice]:
        """The advice for each model. Empty if no choice of run will do, or if there are too many."""
        asked = problems(j for j in self._shown.of(measure) if not self._is_yardstick(j))
        runs = ({(steps(j), j.series.method.get("warmup")) for j in choices} for choices in asked)
        has_choice = any(len(each) > 1 for each in runs)
        if not has_choice or not any(map(cheapest, asked)):
            return []
        answers = [self._answer(choices) for choices in asked]
        if len(set(answers)) == 1:
            return answers[:1]
        if len(asked) > _MOST_PROBLEMS:
            return []
        pairs = sorted(zip(self._questions(asked), answers, strict=True), key=lambda p: not p[1].has_choice)
        return [replace(each, answer=f"{question}, {each.answer}") for question, each in pairs]

    def _answer(self, choices: list[Judgement]) -> _Advice:
        """The cheapest of the choices with the mildest caveats, and what is against any cheaper one."""
        kept = [each for each in choices if each.verdict == KEEPS]
        least = min(map(_caveat_rank, kept), default=0)
        soundest = cheapest(each for each in kept if _caveat_rank(each) == least)
        best = max(grouped(soundest, lambda each: each.cell.number), key=len, default=[])
        if not best:
            return _Advice("no choice is shown to keep the level.", has_choice=False)
        best = [each.winner for each in self._shown.contests if each.winner and each.winner in best] or best
        text = self._choice(best[:1] if least else best, choices)
        if least:
            text += f", though it {_caveat(best[0])}"
        cheaper = cheapest(kept)[0]
        if steps(cheaper) == steps(best[0]):
            return _Advice(f"the cheapest choice shown to keep the level is {text}.")
        other = self._choice([cheaper], choices)
        aside = f"A cheaper one, {other}, also keeps the level but {_caveat(cheaper)}."
        return _Advice(f"the recommended choice is {text}.", aside)

    def _choice(self, best: list[Judgement], choices: list[Judgement]) -> str:
        chosen = [name for name in self._factors if len({each.cell.levels[name] for each in choices}) > 1]
        return " with ".join(filter(None, [cell_name(best[0].cell.levels, chosen), self._names(best, "or")]))

    def _questions(self, asked: list[list[Judgement]]) -> list[str]:
        """What tells the problems apart: their levels, or else their measures and nominal levels too."""
        given = [
            name
            for name in self._factors
            if all(len({each.cell.levels[name] for each in choices}) == 1 for choices in asked)
        ]
        firsts = [choices[0] for choices in asked]
        conditions = [f"where {cell_name(each.cell.levels, given)}" if given else "" for each in firsts]
        if all(conditions) and len(set(conditions)) == len(conditions):
            return conditions
        is_mixed = len({each.series.question.jointly for each in firsts}) > 1
        levels = [
            ((" jointly" if each.series.question.jointly else " one by one") if is_mixed else "")
            + (f" at a level of {each.series.nominal:g}" if len(self._shown.floors) > 1 else "")
            for each in firsts
        ]
        return [
            f"for {shortened(list(map(in_words, each.series.names)), _MOST_NAMES)}{level} {condition}".strip()
            for each, level, condition in zip(firsts, levels, conditions, strict=True)
        ]

    def undecided(self) -> Iterator[Finding]:
        if not (open_ones := self._with(UNDECIDED)):
            return
        cells, needed = self._manifest.cells, self._shown.replications_needed
        text = self._clauses(open_ones, [("is undecided", "are undecided")])
        if len(open_ones) == len(self._shown.of()):
            text = f"no estimator is shown either to keep its level ({_floors(self._shown)}) or to fall short"
        text = f"With {replications(cells)}, {text}."
        if needed > 1.2 * min(cell.replications for cell in cells):
            rounded = round(needed, 1 - int(math.log10(needed)))
            text += f" It takes about {rounded:,} to show that a valid estimator keeps its level."
        yield Finding(text)

    def unjudged(self) -> Iterator[Finding]:
        if found := self._with(OPEN):
            text = self._clauses(found, [("", "")], everywhere="")
            yield Finding(
                f"Coverage is not judged for {text}, because most of those {self._region}s have an "
                "infinite limit and none misses."
            )

    def unmeasured(self) -> Iterator[Finding]:
        if found := self._with(UNMEASURED):
            text = self._clauses(found, [("", "")], everywhere="")
            yield Finding(f"No coverage was measured for {text}, because every replication failed.", "bad")

    def on_the_model(self) -> Iterator[Finding]:
        by_cell = grouped(self._shown.of(), lambda each: each.cell.number)
        if count := sum(max(each.model_failures for each in own) for own in by_cell):
            total = sum(cell.replications for cell in self._manifest.cells)
            yield Finding(
                f"The model failed in {count:,} of {total:,} replications. No estimator is blamed for those, "
                "so the figures hold only for the runs that it finished.",
                "bad",
            )

    def on_the_truth(self) -> Iterator[Finding]:
        truths = self._manifest.truths.values()
        if not truths:
            return
        ways = dict.fromkeys(
            "estimated by a pilot" if each.runs else "given with an error" for each in truths
        )
        text = f"The truth is {listed(ways, 'or')}, and these verdicts allow for its error."
        if any(map(_rests_on_the_truth, self._with(UNDECIDED))):
            text += " A more precise truth would settle more cells than further replications would."
        yield Finding(text)
        if cautions := list(dict.fromkeys(text for each in truths for text in each.doubts)):
            more = f" The notes list {len(cautions) - 1} more." if len(cautions) > 1 else ""
            yield Finding(
                f"The truth may be wrong, and these conclusions with it: {cautions[0]}{more}", "bad"
            )

    def _with(self, verdict: str, measure: str | None = None) -> list[Judgement]:
        return [each for each in self._shown.of(measure) if each.verdict == verdict]

    def _is_yardstick(self, judgement: Judgement) -> bool:
        method = self._methods.get(str(judgement.series.method.get("type")))
        return method is not None and method.is_yardstick

    def _names(self, judgements: Iterable[Judgement], conjunction: str = "and") -> str:
        return shortened([self._name(each.series.estimator) for each in judgements], _MOST_NAMES, conjunction)

    def _name(self, label: str) -> str:
        """A label made of ordinary words, such as "safe", is quoted, or it would run into the sentence."""
        is_word = re.fullmatch("[a-z]+", label) and label not in self._methods
        return f"“{label}”" if is_word or " " in label else label

    def _clauses(
        self,
        found: Sequence[Judgement],
        verbs: Sequence[tuple[str, str]],
        gloss: str = "",
        *,
        together: bool = True,
        everywhere: str = "in every cell",
    ) -> str:
        """Clauses such as "a and b fall short in every cell; c falls short at n = 100", most cells first.

        `verbs` has the singular and plural for the first clause, which takes the `gloss`, and then for the
        others if those differ.
        """
        # By the cells in words, whether a pronoun must follow those, and the label if it is to stand alone.
        by_cells: dict[tuple[str, bool, str], list[Judgement]] = defaultdict(list)
        for own in sorted(grouped(found, lambda each: each.series.estimator), key=len, reverse=True):
            label = own[0].series.estimator
            cells, takes_pronoun = self._cells[label], False
            if len(own) < len(cells):
                where = describe_cells({each.cell.number for each in own}, cells, self._factors)
            elif everywhere and len(cells) < len(self._manifest.cells):
                where, takes_pronoun = f"{everywhere} that includes", True
            else:
                where = everywhere if len(cells) > 1 else ""
            by_cells[where, takes_pronoun, "" if together else label].append(own[0])
        groups = []
        for (where, takes_pronoun, _), own in by_cells.items():
            pronoun = "them" if len(own) > 1 else "it"
            groups.append((self._names(own), len(own) > 1, f"{where} {pronoun}" if takes_pronoun else where))
        if len(groups) > _MOST_CLAUSES:
            rest = sum(map(len, list(by_cells.values())[_MOST_CLAUSES - 1 :]))
            groups[_MOST_CLAUSES - 1 :] = [(f"each of {rest} others", False, "in some cells")]
        clauses: list[str] = []
        for names, several, where in groups:
            singular, plural = verbs[-1] if clauses else verbs[0]
            words = [names, plural if several else singular, "" if clauses else gloss, where]
            clauses.append(" ".join(filter(None, words)))
        return "; ".join(clauses)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _coverage(judgement: Judgement) -> str:
    """The lowest coverage in words. One of 0 or 1 has an estimated error of 0, so the count stands in."""
    (coverage, se), count = min(judgement.coverages), judgement.count
    if not count:
        return MISSING
    return with_error(coverage, se) if se else f"{round(coverage * count):,} of {count:,}"


def _caveat_rank(judgement: Judgement) -> int:
    """How grave a judgement's caveats are: from 0, if it has none, to 2."""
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
    coverage, se = min(judgement.coverages)
    return bool(se**2 > 2 * coverage * (1 - coverage) / judgement.count)


def _floors(shown: Conclusions) -> str:
    (level, floor), *others = shown.floors
    floors = [f"{floor:g} at a nominal {level:g}", *(f"{floor:g} at {level:g}" for level, floor in others)]
    each = (
        ", for each interval that is not simultaneous"
        if any(not j.series.question.jointly for j in shown.of())
        else ""
    )
    return f"coverage at least {listed(floors)}{each}"


def coverage_overview(study: Contents) -> Table:
    factors, rows = naming_factors(study.manifest), []
    kinds = [
        KEEPS,
        UNDECIDED,
        SHORT,
        *sorted({OPEN, UNMEASURED} & {each.verdict for each in study.conclusions.of()}),
    ]
    for own in grouped(study.conclusions.of(), lambda each: each.series.estimator):
        worst = min(own, key=lambda each: (not each.count, min(each.coverages)[0] - each.series.nominal))
        verdicts = [each.verdict for each in own]
        rows.append(
            [
                worst.series.estimator,
                ", ".join(f"{level:g}" for level in sorted({each.series.nominal for each in own})),
                *(f"{verdicts.count(verdict):,}" for verdict in kinds),
                _coverage(worst),
                *([cell_name(worst.cell.levels, factors)] if factors else []),
            ]
        )
    columns = [
        *headings("estimator", "nominal"),
        *(("cells", _COUNTED[verdict]) for verdict in kinds),
        *headings("lowest coverage", *(["found at"] if factors else [])),
    ]
    note = (
        f"An estimator keeps its level in a cell if a one-sided 5% test shows {_floors(study.conclusions)}. "
        "Otherwise its coverage is too low if it is shown to be below the nominal level, by Holm's method "
        "over all the cells."
    )
    notes = [*question_lines(study.manifest), note]
    return Table(
        "Coverage against the nominal level", columns, rows, 1, notes, int(bool(factors)), "overview"
    )
