"""From what `harness analyze` was asked to the calls of the Python API that answer it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from generators.core.output import Output
from harness.cli import analyze_options as parse
from harness.datafiles import read_output
from harness.errors import InputError, RegionWarning
from harness.estimation import compare, estimate
from harness.procedures.warmup import mser5
from harness.report.region_text import Analysis


@dataclass(frozen=True)
class Request:
    """Options that refer to the measures stay as text until the file has given their names."""

    files: list[str]
    reading: dict[str, Any]
    method: str | None
    confidence: float
    options: dict[str, Any]
    warmup: int | Literal["auto"]
    paired: bool
    proportions: str | None
    contrasts: list[str]
    test_mean: str | None
    acceptable: list[str]

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise InputError(f"--confidence is between 0 and 1, such as 0.95, not {self.confidence:g}.")
        if self.paired and len(self.files) == 1:
            raise InputError("--paired needs a second file. Name it with --compare.")
        if self.files == ["-", "-"]:
            raise InputError("only one of the two files can be standard input.")
        if self.proportions and self.reading["replication"] and not self.method:
            raise InputError("--proportions and --replication call for different estimators. Give --method.")


def analysis_of(request: Request, notify: Callable[[str], None]) -> Analysis:
    notices: list[str] = []

    def notice(text: str) -> None:
        notices.append(text)
        notify(text)

    outputs = [read_output(file, **request.reading, notify=notice) for file in request.files]
    method = request.method or _natural_method(request)
    options = _options(request, method, outputs[0].names)
    # One length for both files keeps paired rows together.
    warmup = max(map(mser5, outputs)) if request.warmup == "auto" else request.warmup
    _explain(request, method, outputs[0], notice)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RegionWarning)  # they are printed below the results
        if len(outputs) == 1:
            region = estimate(outputs[0], method, request.confidence, warmup=warmup, **options)
        else:
            first, second = outputs
            region = compare(
                first, second, method, request.paired, request.confidence, warmup=warmup, **options
            )
    mean = (
        parse.numbers_by_name(request.test_mean, region.names, "--test-mean") if request.test_mean else None
    )
    return Analysis(
        region=region,
        method=method,
        files=request.files,
        outputs=outputs,
        paired=request.paired,
        warmup=warmup,
        notices=notices,
        test_mean=mean,
        acceptable=parse.ranges(request.acceptable, region.names),
    )


def _natural_method(request: Request) -> str:
    if request.proportions:
        return "stratified"
    if request.reading["cycle"]:
        return "regenerative"
    return "replications" if request.reading["replication"] else "auto"


def _options(request: Request, method: str, names: tuple[str, ...]) -> dict[str, Any]:
    options = dict(request.options)
    if request.contrasts:
        options["compounds"] = parse.contrasts(request.contrasts, names)
    if request.proportions:
        if method.lower() != "stratified":
            raise InputError(f"--proportions is for the stratified estimator, not {method}. Leave one out.")
        try:
            options["proportions"] = parse.numbers_by_name(request.proportions, names, "--proportions")
        except InputError as error:
            raise InputError(f"{error} Strata come from --stratum and one measure in --columns.") from None
    if method.lower() == "stratified" and request.reading["cycle"]:
        options.setdefault("over", "cycles")
    return options


def _explain(request: Request, method: str, output: Output, notice: Callable[[str], None]) -> None:
    """Say what was assumed, wherever the options could be meant in another way."""
    if request.reading["weight"] and not request.reading["totals"]:
        notice("weighted values are taken as levels. If they are already times the weight, give --totals.")
    if output.restarts is not None and method.lower() != "replications":
        notice(f"{method} treats the {len(output.restarts)} runs as one, joined end to end.")
    if method.lower() == "regenerative" and output.regenerations is None:
        raise InputError("regenerative needs the cycles. Name their column with --cycle.")
    if method.lower() == "replications" and output.restarts is None and "runs" not in request.options:
        notice("each row is taken as an independent run. If a run has many rows, give --replication.")
