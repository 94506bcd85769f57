"""An estimator's outcomes, judged against the truth and laid out as columns."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from generators.core.base import Generator
from generators.core.output import Steps
from harness.design.cells import DataSpec
from harness.engine.replication import GeneratorFailure
from harness.plugins.reference import describe_error
from harness.procedures.outcome import Outcome, StackOutcomes
from harness.procedures.procedure import Procedure
from harness.regions.diagnostics import Diagnostics, SecondOpinion, codes_of
from harness.regions.estimate import NoRegion, Status
from harness.regions.region import Region, kind_of, result_of, stacked
from harness.store.chunks import ELLIPSOID, MEASURE_STEMS, NUMBER_COLUMNS, TEXT_COLUMNS, Columns

_OWN_FIGURES = ("center", "log_volume", "observations", "cycles", "effective_sample_size")
# Until they are judged: the most outcomes, and the most numbers in one of their matrices together.
_OUTCOMES_HELD, _VALUES_HELD = 256, 2**14


def status_of(result: Region | BaseException) -> tuple[str, str]:
    """The status and its message."""
    if isinstance(result, Region):
        return Status.OK.value, ""
    if isinstance(result, NoRegion):
        return result.status.value, result.message
    if isinstance(result, GeneratorFailure) and result.__cause__:
        return Status.GENERATOR_ERROR.value, describe_error(result.__cause__)
    return Status.ERROR.value, describe_error(result)


def _code_columns(diagnostics: Diagnostics) -> tuple[str, str]:
    """The codes of the method's own diagnostics, and those of a second opinion."""
    if not diagnostics:
        return "", ""
    own = [each for each in diagnostics if not isinstance(each, SecondOpinion)]
    second = [each for each in diagnostics if isinstance(each, SecondOpinion)]
    return ",".join(codes_of(own)), ",".join(codes_of(second))


def _type_of(column: str) -> type:
    return object if column in (*TEXT_COLUMNS, ELLIPSOID) else np.float64


class Rows:
    """Collects one estimator's rows. A replication without a region is a miss, never a gap."""

    def __init__(self, procedure: Procedure, generator: Generator, source: DataSpec) -> None:
        self._settings, self._later = procedure.settings, source.judged_later
        self._true_long_run = None if source.finite else procedure.true_long_run
        unknown = np.full(len(procedure.target.names), np.nan)
        self._truth = unknown if self._later else procedure.target.exact(generator)
        # The cost of a run that was not of a fixed length counts every step drawn.
        self._discarded = None if source.run_length else source.warmup * (source.runs or 1)
        self._judged: list[Columns] = []
        self._waiting: dict[Hashable, StackOutcomes] = {}
        self._outcomes = self._values = 0

    def add(self, numbers: Steps, outcome: Outcome) -> None:
        """Add the outcome of these replications. Regions wait to be judged as one stack for each kind."""
        result = outcome.result
        # A failure would pin its data, so only its words are kept.
        kept: Any = result if isinstance(result, Region) else status_of(result)
        kind = kind_of(result) if isinstance(result, Region) else None
        self._waiting.setdefault(kind, []).append((numbers, Outcome(kept, outcome.cost)))
        self._outcomes += 1
        self._values += len(numbers) * len(self._truth) ** 2
        if self._outcomes >= _OUTCOMES_HELD or self._values >= _VALUES_HELD:
            self._judge_waiting()

    def columns(self, stop: int) -> Columns:
        """The rows of the replications before `stop`."""
        self._judge_waiting()
        columns = {name: np.concatenate([each[name] for each in self._judged]) for name in self._judged[0]}
        numbers = columns["replication"]
        if numbers[-1] >= stop or (numbers[1:] < numbers[:-1]).any():
            order = numbers.argsort(kind="stable")[: np.count_nonzero(numbers < stop)]
            columns = {name: column[order] for name, column in columns.items()}
        for stem in MEASURE_STEMS:
            columns |= {f"{stem}_{number}": column for number, column in enumerate(columns.pop(stem).T, 1)}
        covered = np.full(len(columns["status"]), None) if self._later else columns["distance"] <= 1
        return {"replication": columns.pop("replication"), "covered": covered, **columns}

    def _judge_waiting(self) -> None:
        waiting, self._waiting, self._outcomes, self._values = self._waiting, {}, 0, 0
        for kind, found in waiting.items():
            numbers, outcomes = zip(*found, strict=True)
            results, costs = zip(*outcomes, strict=True)
            steps, seconds, generation_seconds = zip(*costs, strict=True)
            # These hold for all the replications of an outcome.
            common: Columns = {"seconds": seconds, "generation_seconds": generation_seconds}
            if kind is None:
                figures: Columns = {}
                common["status"], common["message"] = zip(*results, strict=True)
                common["observations"] = [each or None for each in steps]
            else:
                figures = self._figures(stacked(results))
                codes = [_code_columns(result_of(each).diagnostics) for each in results]
                common["warning"], common["second_opinion"] = zip(*codes, strict=True)
            if self._discarded is not None:
                common["observations"] = [each + self._discarded for each in steps]
            counts = list(map(len, numbers))
            for name, values in common.items():
                figures[name] = np.array(values, _type_of(name)).repeat(counts)
            self._judged.append(self._filled(np.concatenate(numbers), figures))

    def _filled(self, numbers: Steps, figures: Columns) -> Columns:
        """All the columns. A test that the design asks for does not pass without a region."""
        defaults: dict[str, Any] = dict.fromkeys(TEXT_COLUMNS, "") | {
            "status": Status.OK.value,
            ELLIPSOID: b"",
        }
        defaults |= dict.fromkeys((*NUMBER_COLUMNS, *MEASURE_STEMS), math.nan)
        for name, test in (("rejected", self._settings.test_mean), ("accepted", self._settings.acceptable)):
            defaults[name] = math.nan if test is None else 0
        columns: Columns = {"replication": numbers}
        for name, default in defaults.items():
            shape = (len(numbers), len(self._truth)) if name in MEASURE_STEMS else (len(numbers),)
            columns[name] = np.empty(shape, _type_of(name))
            columns[name][:] = figures.get(name, default)
        return columns

    def _figures(self, regions: Region) -> Columns:
        settings = self._settings
        figures: Columns = {name: getattr(regions, name) for name in _OWN_FIGURES}
        if not self._later:
            figures["distance"] = regions.distance(self._truth)
        elif regions.shape == "hotelling":
            below = regions.correlation[:, *np.tril_indices(len(self._truth), -1)].astype("<f8")
            figures[ELLIPSOID] = np.array([each.tobytes() for each in below], object)
        figures["half_width"] = regions.half_widths
        figures["low"], figures["high"] = regions.intervals.transpose(2, 0, 1)
        if len(self._truth) > 1:
            figures["shadow_correlation"] = regions.correlation[:, 0, 1]
        if settings.test_mean is not None:
            figures["rejected"] = np.logical_not(regions.contains(settings.test_mean))
        if settings.acceptable is not None:
            figures["accepted"] = regions.within(settings.acceptable)
        if (truth := self._true_long_run) is not None and truth.diagonal().min() > 0:
            errors, unit = regions.long_run_covariance - truth, truth.max()
            figures["covariance_bias"] = (errors.diagonal(axis1=1, axis2=2) / truth.diagonal()).mean(axis=1)
            figures["covariance_error"] = np.linalg.norm(errors / unit, axis=(1, 2)) / np.linalg.norm(
                truth / unit
            )
            for name in ("covariance_bias", "covariance_error"):
                figures[name] = figures[name].round(12)  # so that an exact estimate shows no error
        return figures
