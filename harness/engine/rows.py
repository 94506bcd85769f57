"""An estimator's outcomes, judged against the truth and laid out as columns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from generators.core.output import Floats
from harness.engine.replication import GeneratorFailure
from harness.plugins.reference import describe_error
from harness.procedures.estimator import Estimator
from harness.procedures.outcome import Outcome
from harness.regions.region import Region
from harness.regions.status import NoRegion, Status

Columns = dict[str, Any]

TEXT_COLUMNS = ("status", "message", "warning")
# `rejected` and `accepted` are 1 or 0, or NaN where the design asks for no such test.
NUMBER_COLUMNS = (
    "distance",
    "log_volume",
    "shadow_correlation",
    "observations",
    "cycles",
    "rejected",
    "accepted",
    "seconds",
    "generation_seconds",
    "covariance_bias",
    "covariance_error",
    "effective_sample_size",
)
# Each has a column STEM_1, STEM_2, ... for the measures.
MEASURE_STEMS = ("center", "half_width", "low", "high")
_JUDGED_TOGETHER = 64


def status_of(result: Region | BaseException) -> tuple[str, str]:
    """The status and its message."""
    if isinstance(result, Region):
        return Status.OK.value, ""
    if isinstance(result, NoRegion):
        return result.status.value, result.message
    if isinstance(result, GeneratorFailure) and result.__cause__:
        return Status.GENERATOR_ERROR.value, describe_error(result.__cause__)
    return Status.ERROR.value, describe_error(result)


class Rows:
    """Collects one estimator's rows. A replication without a region is a miss, never a gap."""

    def __init__(self, estimator: Estimator, truth: Floats) -> None:
        self._settings, self._truth = estimator.settings, truth
        self._true_long_run = estimator.true_long_run
        self._unknown = np.full(len(truth), np.nan)
        self._rows: list[Sequence[Any]] = []
        self._waiting: list[Outcome] = []

    def add(self, outcome: Outcome) -> None:
        """Regions are judged in groups, while the code is in the cache. A failure would pin its data."""
        self._waiting.append(outcome)
        if len(self._waiting) == _JUDGED_TOGETHER or not isinstance(outcome.result, Region):
            self._judge_waiting()

    def _judge_waiting(self) -> None:
        self._rows += map(self._row, self._waiting)
        self._waiting.clear()

    def _row(self, outcome: Outcome) -> Sequence[Any]:
        region, settings = outcome.result, self._settings
        rejected = math.nan if settings.test_mean is None else 0.0
        accepted = math.nan if settings.acceptable is None else 0.0
        if isinstance(region, Region):
            if settings.test_mean is not None:
                rejected = not region.contains(settings.test_mean)
            if settings.acceptable is not None:
                accepted = region.within(settings.acceptable)
            figures = (
                region.distance(self._truth),
                region.log_volume,
                region.correlation[0, 1] if len(region.names) > 1 else math.nan,
                region.observations,
                region.cycles,
            )
            warning, vectors = (
                ",".join(region.warning_codes),
                (region.center, region.half_widths, *region.intervals.T),
            )
            accuracy = (*self._covariance_errors(region), region.effective_sample_size)
        else:
            figures = (math.nan, math.nan, math.nan, outcome.observations, None)
            warning, vectors = "", (self._unknown,) * len(MEASURE_STEMS)
            accuracy = (math.nan,) * 3
        numbers = (*figures, rejected, accepted, outcome.seconds, outcome.generation_seconds, *accuracy)
        return (*status_of(region), warning), numbers, *vectors

    def _covariance_errors(self, region: Region) -> tuple[float, float]:
        truth = self._true_long_run
        if truth is None:
            return math.nan, math.nan
        error, unit = region.long_run_covariance - truth, truth.max()
        return (error.diagonal() / truth.diagonal()).mean(), np.linalg.norm(error / unit) / np.linalg.norm(
            truth / unit
        )

    def columns(self, first_replication: int) -> Columns:
        self._judge_waiting()
        texts, numbers, *by_measure = zip(*self._rows, strict=True)
        columns: Columns = {"replication": first_replication + np.arange(len(texts))}
        columns |= zip(TEXT_COLUMNS, zip(*texts, strict=True), strict=True)
        values = dict(zip(NUMBER_COLUMNS, np.array(numbers, dtype=np.float64).T, strict=True))
        columns |= {"covered": values["distance"] <= 1, **values}
        for name, vectors in zip(MEASURE_STEMS, by_measure, strict=True):
            columns |= {f"{name}_{number}": column for number, column in enumerate(np.array(vectors).T, 1)}
        return columns
