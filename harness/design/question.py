"""What a study asks of one estimator in one cell. It is decided once, and all verdicts read it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from harness.design.schema import Failures, Section

TruthSource = Literal["theory", "given", "pilot"]


class Question(Section):
    """Whether regions for these estimands cover the truth often enough, and at what cost."""

    estimands: dict[str, str]  # what each name stands for
    truth_from: TruthSource
    finite_run: tuple[int, int] | None  # the warm-up and steps of a finite horizon; None for a steady state
    confidence: float
    tolerance: float  # how far below `confidence` the coverage may lie
    jointly: bool  # or else each interval is to cover by itself
    failures: Failures
    steps: int | None  # that a replication simulates, with every warm-up; None if the estimator chooses
    test_mean: list[float] | None = None  # the null hypothesis of `rejection_rate`

    @property
    def floor(self) -> float:
        """The least coverage that keeps the level."""
        return max(round(self.confidence - self.tolerance, 12), 0)


def ask(
    names: Sequence[str],
    options: Mapping[str, Any],
    *,
    shape: str,
    confidence: float,
    truth_from: TruthSource,
    finite: bool,
    warmup: int,
    run_length: int | None,
    runs: int | None,
    tolerance: float | None = None,
    failures: Failures = "miss",
) -> Question:
    """The question for an estimator with these common `options`. Its `runs` share the `run_length`."""
    runs, test_mean = runs or 1, options.get("test_mean")
    each = None if run_length is None else run_length // runs
    return Question(
        estimands={name: _estimand(name, options) for name in names},
        truth_from=truth_from,
        finite_run=(warmup, each) if finite and each else None,
        confidence=confidence,
        tolerance=round((1 - confidence) / 2, 12) if tolerance is None else tolerance,
        jointly=shape != "individual" or len(names) == 1,
        failures=failures,
        steps=None if each is None else runs * (warmup + each),
        test_mean=[test_mean] * len(names) if isinstance(test_mean, int | float) else test_mean,
    )


def _estimand(name: str, options: Mapping[str, Any]) -> str:
    targets = options.get("targets")
    if isinstance(targets, Mapping) and isinstance(targets.get(name), str):
        text = targets[name]
    else:
        text = f"the compound {name}" if options.get("compounds") else f"mean({name})"
    return f"the difference in {text}" if options.get("difference") else text
