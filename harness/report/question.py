"""What a study asks of its estimators, in a line for each distinct question."""

from harness.design.question import Question
from harness.report.wording import shortened
from harness.store.manifest import Manifest

_MOST_NAMES, _MOST_LINES = 4, 6
_TRUTHS = {"theory": "from theory", "given": "as given", "pilot": "estimated by a pilot"}


def question_lines(manifest: Manifest) -> list[str]:
    """The questions in words. Those that differ only in their cost share a line."""
    labels: dict[str, dict[str, None]] = {}
    costs: dict[str, set[int | None]] = {}
    for series in (series for cell in manifest.cells for series in cell.series):
        text = _in_words(series.question)
        labels.setdefault(text, {})[series.estimator] = None
        costs.setdefault(text, set()).add(series.question.steps)
    lines = [
        f"Question for {shortened(list(names), _MOST_NAMES)}: {text} {_cost(costs[text])}"
        for text, names in labels.items()
    ]
    more = len(lines) - _MOST_LINES
    return lines if more < 2 else [*lines[:_MOST_LINES], f"manifest.json has {more} more questions."]


def _in_words(question: Question) -> str:
    estimands = shortened(list(question.estimands.values()), _MOST_NAMES)
    if len(question.estimands) == 1:
        covers = f"does the interval cover {estimands}"
    else:
        covers = f"does the region cover {estimands} jointly"
        covers = covers if question.jointly else f"does each interval by itself cover its own of {estimands}"
    horizon = "on average over a run of finite length" if question.finite_run else "in the steady state"
    failure = "counts as a miss" if question.failures == "miss" else "is left out"
    return (
        f"{covers}, {horizon}, with a chance of at least {question.floor:g} at a nominal "
        f"{question.confidence:g}? The truth is {_TRUTHS[question.truth_from]}, and an estimator's failure "
        f"{failure}."
    )


def _cost(steps: set[int | None]) -> str:
    fixed = sorted(each for each in steps if each is not None)
    costs = (
        [" to ".join(f"{each:,}" for each in dict.fromkeys([fixed[0], fixed[-1]])) + " steps"]
        if fixed
        else []
    )
    if None in steps:
        costs.append("the steps up to its stop")
    return f"A replication costs {' or '.join(costs)}, with any warm-up."
