"""From what `harness analyze` was asked to the calls of the Python API that answer it."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any, Literal

from harness.cli import analyze_options as parse
from harness.cli.analyze_advice import joint_width_notice, with_advice
from harness.components.runs import delete_warmup, mser5
from harness.datafiles.reading import Reading, read_systems
from harness.datafiles.roles.given import Roles
from harness.datafiles.roles.wide_tables import without_constants
from harness.datafiles.source import FileFormat, Notify, display_name, first_of
from harness.errors import InputError, waiting
from harness.estimation.forming import Formed, form_region
from harness.estimation.projection import projection
from harness.estimation.steady_state import with_steady_state_checked
from harness.regions.estimate import NoRegion, Status
from harness.regions.region import result_of
from harness.report.region_text import Analysis

_TAKEN_BACK = (
    "the options fit the data only without the guesses at weights, labels, inputs and repeated rows, so the "
    "data were read again without them."
)


@dataclass(frozen=True)
class Request:
    """What the command was asked. Options that name measures stay as text until the file has been read."""

    systems: list[list[str]]  # the files of one system, or of two that are compared
    roles: Roles
    file_format: FileFormat
    method: str | None
    confidence: float
    options: dict[str, Any]
    warmup: int | Literal["auto"]
    paired: bool
    proportions: str | None
    contrasts: list[str]
    test_mean: str | None
    acceptable: list[str]
    precision: float | None
    absolute: bool

    def __post_init__(self) -> None:
        if self.precision is None:
            if self.absolute:
                raise InputError("--absolute needs --precision, the largest half-width that will do.")
        elif not 0 < self.precision < (math.inf if self.absolute else 1):
            raise InputError(
                f"--precision is a share of the estimate, such as 0.05, not {self.precision:g}. With "
                "--absolute it is a half-width above 0, in the measures' own units."
            )
        if not 0 < self.confidence < 1:
            raise InputError(f"--confidence is between 0 and 1, such as 0.95, not {self.confidence:g}.")
        if self.contrasts and "targets" in self.options:
            raise InputError(
                "give --target or --contrast, not both. A target can be a sum: mean(a) - mean(b)."
            )
        if self.paired and len(self.systems) == 1:
            raise InputError("--paired needs a second file. Name it with --compare.")
        if sum(files.count("-") for files in self.systems) > 1:
            raise InputError("only one of the files can be standard input.")
        if self.proportions and self.roles.replication and not self.method:
            raise InputError("--proportions and --replication call for different estimators. Give --method.")


def analysis_of(request: Request, notify: Notify) -> Analysis:
    notices: list[str] = []

    def notice(text: str) -> None:
        if text not in notices:
            notices.append(text)
            notify(text)

    files = [file for each in request.systems for file in each]
    with waiting(f"Reading {first_of(list(map(display_name, files)))}"):
        readings = read_systems(request.systems, request.roles, request.file_format, notice)
    try:
        return _analysis(request, readings, notice, notices)
    except InputError as misfit:
        if not (readings[0].guessed and all(map(os.path.isfile, files))):  # a pipe is read only once
            raise
        # The options show what the user takes the columns to be, and that outweighs a guess.
        literal, said = replace(request, roles=replace(request.roles, literal=True)), list[str]()
        try:
            analysis = analysis_of(literal, said.append)
        except (InputError, NoRegion):
            raise misfit from None
    for text in [_TAKEN_BACK, *(text for text in said if text not in notices)]:
        notify(text)
    return replace(analysis, notices=[_TAKEN_BACK, *said])


def _analysis(request: Request, readings: list[Reading], notice: Notify, notices: list[str]) -> Analysis:
    outputs = [reading.output for reading in readings]
    with waiting(
        f"Forming the region from {sum(map(len, outputs)):,} rows of {outputs[0].dimension:,} measures"
    ):
        try:
            method, formed = _method_and_region(request, readings, notice)
        except NoRegion as failure:
            if failure.status != Status.CONSTANT or not (settled := _settled(request, readings, notice)):
                raise
            readings = settled
            method, formed = _method_and_region(request, readings, notice)
    region, outputs, by_runs = formed.region, list(formed.outputs), formed.procedure.compares_runs
    if not (by_runs or any(reading.rows_are_runs for reading in readings)):  # independent rows have no order
        region = with_advice(with_steady_state_checked(formed), outputs)
    if "region" not in request.options and (text := joint_width_notice(region, method)):
        notice(text)
    mean = (
        parse.numbers_by_name(request.test_mean, region.names, "--test-mean") if request.test_mean else None
    )
    analysis = Analysis(
        region=region,
        method=method,
        systems=request.systems,
        outputs=outputs,
        paired=request.paired,
        warmup=result_of(region).warmup,
        notices=notices,
        test_mean=mean,
        acceptable=parse.ranges(request.acceptable, region.names),
        individual=request.options.get("region") == "individual",
        of_own_means=not (request.contrasts or {"targets", "compounds"} & set(request.options)),
    )
    if request.precision is None:
        return analysis
    needed = projection(
        region,
        outputs,
        request.precision,
        absolute=request.absolute,
        paired=request.paired,
        by_runs=by_runs,
        of_own_means=analysis.of_own_means,
    )
    return replace(analysis, projection=needed)


def _settled(request: Request, readings: list[Reading], notice: Notify) -> list[Reading] | None:
    """The readings without the measures that vary only in the warm-up, if there are any."""
    outputs = [reading.output for reading in readings]
    steps = max(map(mser5, outputs)) if request.warmup == "auto" else request.warmup
    rests = [delete_warmup(output, steps) for output in outputs]
    varying = without_constants(rests, request.roles, lambda text: notice(f"after the warm-up, {text}"))
    names = varying[0].names
    if names == outputs[0].names:
        return None
    return [replace(reading, output=reading.output.select(names)) for reading in readings]


def _method_and_region(request: Request, readings: list[Reading], notice: Notify) -> tuple[str, Formed]:
    outputs = [reading.output for reading in readings]

    def region_by(method: str) -> Formed:
        options = _options(request, method, outputs[0].names)
        options |= {"confidence": request.confidence, "warmup": request.warmup}
        # The notes advise replications, so that must answer wherever the default does.
        advised = not request.method or method.lower() == "replications"
        return form_region(outputs, method, options, paired=request.paired, by_default=advised, notify=notice)

    method = request.method or _natural_method(request, readings)
    _explain(request, method, readings[0], notice)
    try:
        return method, region_by(method)
    except NoRegion as failure:
        if request.method or method != "auto" or failure.status != Status.TOO_FEW:
            raise
        try:
            formed = region_by("replications")
        except (NoRegion, InputError):
            raise failure from None
        if not all(each.rows_are_runs or each.output.restarts is not None for each in readings):
            notice(
                "auto needs more rows, or fewer measures (see --columns). If each row is an independent "
                "replication, give --method replications"
            )
            raise
    notice("there are too few rows for auto, so the region comes from the spread of the runs' means.")
    return "replications", formed


def _natural_method(request: Request, readings: list[Reading]) -> str:
    if request.proportions:
        return "stratified"
    if request.roles.cycle:
        return "regenerative"
    return "replications" if request.roles.replication or all(each.stated for each in readings) else "auto"


def _options(request: Request, method: str, names: tuple[str, ...]) -> dict[str, Any]:
    options = dict(request.options)
    if request.contrasts:
        options["compounds"] = parse.compounds(request.contrasts, names)
    if request.proportions:
        if method.lower() != "stratified":
            raise InputError(f"--proportions is for the stratified estimator, not {method}. Leave one out.")
        try:
            options["proportions"] = parse.numbers_by_name(request.proportions, names, "--proportions")
        except InputError as error:
            raise InputError(f"{error} Strata come from --stratum and one measure in --columns.") from None
    if method.lower() == "stratified" and request.roles.cycle:
        options.setdefault("over", "cycles")
    return options


def _explain(request: Request, method: str, reading: Reading, notice: Notify) -> None:
    """Say what was assumed, wherever the options could be meant in another way."""
    output, method = reading.output, method.lower()
    if request.roles.weight and not request.roles.totals:
        notice("weighted values are taken as levels. If they are already times the weight, give --totals.")
    if request.roles.totals and "targets" in request.options:
        notice("a row's value is its total over its weight, so quantiles and variances are of such averages.")
    if method == "regenerative" and output.regenerations is None:
        raise InputError("regenerative needs the cycles. Name their column with --cycle.")
    unmarked = output.restarts is None and not reading.rows_are_runs
    if method == "replications" and unmarked and "runs" not in request.options:
        notice("each row is taken as an independent run. If a run has many rows, give --replication.")
