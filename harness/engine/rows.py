"""An estimator's outcomes, judged against the truth and laid out as columns."""

import math
from typing import Any

import numpy as np

from generators.core.base import Generator
from harness.design.cells import DataSpec
from harness.engine.replication import GeneratorFailure
from harness.plugins.reference import describe_error
from harness.procedures.outcome import Outcome
from harness.procedures.procedure import Procedure
from harness.regions.estimate import NoRegion, Status
from harness.regions.region import Region, estimate_behind
from harness.store.chunks import ELLIPSOID, MEASURE_STEMS, NUMBER_COLUMNS, TEXT_COLUMNS, Columns

_OWN_FIGURES = ("center", "log_volume", "observations", "cycles", "effective_sample_size")
_JUDGED_TOGETHER, _VALUES_HELD = 128, 2**18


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

    def __init__(self, procedure: Procedure, generator: Generator, source: DataSpec) -> None:
        self._settings, self._later = procedure.settings, source.judged_later
        self._true_long_run = None if source.finite else procedure.true_long_run
        unknown = np.full(len(procedure.target.names), np.nan)
        self._truth = truth = unknown if self._later else procedure.target.exact(generator)
        # The cost of a run that was not of a fixed length counts every step drawn.
        self._discarded = None if source.run_length else source.warmup * (source.runs or 1)
        self._judged: list[Columns] = []
        self._waiting: list[Outcome] = []
        self._group = max(1, min(_JUDGED_TOGETHER, _VALUES_HELD // len(truth) ** 2))

    def add(self, outcome: Outcome) -> None:
        """Regions are judged in groups, as arrays. A failure, which would pin its data, ends one."""
        self._waiting.append(outcome)
        if len(self._waiting) == self._group or not isinstance(outcome.result, Region):
            self._judge_waiting()

    def columns(self, first_replication: int) -> Columns:
        self._judge_waiting()
        columns = {name: np.concatenate([each[name] for each in self._judged]) for name in self._judged[0]}
        for stem in MEASURE_STEMS:
            columns |= {f"{stem}_{number}": column for number, column in enumerate(columns.pop(stem).T, 1)}
        numbers = first_replication + np.arange(len(columns["status"]))
        covered = np.full(len(numbers), None) if self._later else columns["distance"] <= 1
        return {"replication": numbers, "covered": covered, **columns}

    def _judge_waiting(self) -> None:
        outcomes, self._waiting = self._waiting, []
        if regions := [each for each in outcomes if isinstance(each.result, Region)]:
            self._judged.append(self._filled(regions, self._figures([each.result for each in regions])))
        if len(regions) < len(outcomes):
            self._judged.append(
                self._filled(outcomes[-1:], {"observations": [outcomes[-1].cost.steps or None]})
            )

    def _filled(self, outcomes: list[Outcome], figures: Columns) -> Columns:
        """All the columns. A test that the design asks for does not pass without a region."""
        count, settings = len(outcomes), self._settings
        statuses, messages = zip(*(status_of(each.result) for each in outcomes), strict=True)
        given = {
            "status": statuses,
            "message": messages,
            "warning": [""] * count,
            "rejected": [math.nan if settings.test_mean is None else 0] * count,
            "accepted": [math.nan if settings.acceptable is None else 0] * count,
            "second_opinion": [""] * count,
            ELLIPSOID: [b""] * count,
            "seconds": [each.cost.seconds for each in outcomes],
            "generation_seconds": [each.cost.generation_seconds for each in outcomes],
        } | figures
        if self._discarded is not None:
            given["observations"] = [each.cost.steps + self._discarded for each in outcomes]
        unknown = np.full((count, len(self._truth)), np.nan)
        return (
            {name: np.array(given[name], object) for name in (*TEXT_COLUMNS, ELLIPSOID)}
            | {name: np.array(given.get(name, unknown[:, 0]), np.float64) for name in NUMBER_COLUMNS}
            | {stem: np.array(given.get(stem, unknown)) for stem in MEASURE_STEMS}
        )

    def _figures(self, regions: list[Any]) -> Columns:
        settings = self._settings
        figures: Columns = {name: [getattr(each, name) for each in regions] for name in _OWN_FIGURES}
        estimates = list(map(estimate_behind, regions))
        figures["warning"] = [",".join(each.warnings) for each in estimates]
        figures["second_opinion"] = [",".join(each.second_opinion) for each in estimates]
        if self._later:
            below = np.tril_indices(len(self._truth), -1)
            figures[ELLIPSOID] = [
                each.correlation[below].astype("<f8").tobytes() if each.shape == "hotelling" else b""
                for each in regions
            ]
        else:
            figures["distance"] = [each.distance(self._truth) for each in regions]
        figures["half_width"] = [each.half_widths for each in regions]
        figures["low"], figures["high"] = np.array([each.intervals for each in regions]).transpose(2, 0, 1)
        if len(self._truth) > 1:
            figures["shadow_correlation"] = [each.correlation[0, 1] for each in regions]
        if settings.test_mean is not None:
            figures["rejected"] = [not each.contains(settings.test_mean) for each in regions]
        if settings.acceptable is not None:
            figures["accepted"] = [each.within(settings.acceptable) for each in regions]
        if (truth := self._true_long_run) is not None and truth.diagonal().min() > 0:
            errors, unit = np.array([each.long_run_covariance for each in regions]) - truth, truth.max()
            figures["covariance_bias"] = (errors.diagonal(axis1=1, axis2=2) / truth.diagonal()).mean(axis=1)
            figures["covariance_error"] = np.linalg.norm(errors / unit, axis=(1, 2)) / np.linalg.norm(
                truth / unit
            )
            for name in ("covariance_bias", "covariance_error"):
                figures[name] = figures[name].round(12)  # so that an exact estimate shows no error
        return figures
