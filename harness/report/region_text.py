"""One analysis of a user's data, as plain text or JSON."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rich.cells import cell_len

from generators.core.output import Output
from generators.support.splitting import as_typed
from harness.datafiles.source import display_name, first_of
from harness.errors import printable
from harness.estimation.projection import Caveat, Projection, count_runs
from harness.regions.region import Region

_SHAPES = {
    "hotelling": "Hotelling ellipsoid",
    "roy_bose": "Roy-Bose box",
    "bonferroni": "Bonferroni box",
    "sidak": "Sidak box",
    "max_t": "max-t box",
    "individual": "individual intervals",
    "limits": "limits",
}


@dataclass(frozen=True)
class Analysis:
    """A region with what it came from and what was asked of it. Two outputs mean first less second."""

    region: Region
    method: str
    systems: list[list[str]]  # the files of each
    outputs: list[Output]
    paired: bool = False
    warmup: int = 0
    notices: list[str] = field(default_factory=list)
    test_mean: list[float] | None = None
    acceptable: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    of_own_means: bool = True  # and not of compounds or targets
    individual: bool = False  # each interval was asked to hold by itself
    projection: Projection | None = None

    @property
    def labels(self) -> list[str]:
        return [first_of(list(map(display_name, files))) for files in self.systems]

    @property
    def runs(self) -> int:
        return count_runs(self.outputs, self.paired)

    @property
    def title(self) -> str:
        level = 100 * self.region.confidence
        shape = "interval" if len(self.region.names) == 1 else _SHAPES[self.region.shape]
        pairing = "" if len(self.systems) == 1 else ", paired" if self.paired else ", independent"
        return f"{' less '.join(self.labels)}{pairing}: {level:.10g}% {shape} by {printable(self.method)}"


def remark(kind: str, text: str) -> str:
    return f"{kind}: {printable(text)}"


def as_text(analysis: Analysis) -> str:
    """The analysis as text. It is never cut to the terminal's width, which would lose digits."""
    region = analysis.region
    rows = [["measure", "estimate", "low", "high", "half-width", "std. error"]]
    for at, name in enumerate(region.names):
        width = region.half_widths[at]
        numbers = (region.center[at], *region.intervals[at], width, region.standard_errors[at])
        rows.append([printable(name), *(_rounded(number, width) for number in numbers)])
    filled = [
        column for column in zip(*rows, strict=True) if set(column[1:]) != {"-"} or column[0] == "measure"
    ]
    how = (
        "one at a time, not together"
        if analysis.individual or region.shape == "individual"
        else "simultaneously"
    )
    # Only its author knows whether a plug-in's limits hold together.
    known = region.shape != "limits" or analysis.method.isidentifier()
    holding = [f"The intervals hold {how}."] if known and len(region.names) > 1 else []
    facts = [f"{label}: {printable(value)}" for label, value in _facts(analysis).items()]
    return "\n".join([analysis.title, "", *_aligned(filled), "", *holding, *facts])


def as_json(analysis: Analysis) -> str:
    region = analysis.region
    fields: dict[str, Any] = {
        "files": [as_typed(file) for files in analysis.systems for file in files],
        "method": analysis.method,
        "region": region.shape,
        "confidence": region.confidence,
        "names": region.names,
        "center": region.center,
        "intervals": region.intervals,
        "half_widths": region.half_widths,
        "standard_errors": region.standard_errors,
        "correlation": region.correlation,
        "volume": region.volume,
        "log_volume": region.log_volume,
        "df": region.df,
        "observations": region.observations,
        "runs": analysis.runs,
        "cycles": region.cycles,
        "warmup": analysis.warmup,
        "effective_sample_size": region.effective_sample_size,
        "details": region.details,
        "warnings": region.warnings,
        "warning_codes": region.warning_codes,
        "notices": analysis.notices,
    }
    if len(analysis.systems) == 2:
        fields["paired"] = analysis.paired
    if analysis.test_mean is not None:
        fields["test"] = {"mean": analysis.test_mean, **vars(region.test(analysis.test_mean))}
    if analysis.acceptable:
        fields["acceptable"] = {"ranges": analysis.acceptable, "within": region.within(analysis.acceptable)}
    if projection := analysis.projection:
        fields["precision"] = {
            "asked": projection.asked,
            "absolute": projection.absolute,
            "reached": projection.reached,
            "run_length_needed": projection.run_length_needed,
            "runs_needed": projection.runs_needed,
            "measure": None if projection.length_needed is None else projection.measure,
            "remark": _remark_on(projection, analysis.warmup),
        }
        fields["length_needed"] = projection.length_needed
    return json.dumps(_strict(fields), allow_nan=False)


def _facts(analysis: Analysis) -> dict[str, str]:
    region = analysis.region
    size = region.effective_sample_size
    facts = {"Observations": f"{region.observations:,}"}
    if any(output.restarts is not None for output in analysis.outputs):
        facts["Independent runs"] = f"{analysis.runs:,}"
    if analysis.warmup:
        each = " of each run" if analysis.runs > 1 or analysis.paired else ""
        facts["Warm-up deleted"] = f"{analysis.warmup:,} row{'s' if analysis.warmup > 1 else ''}{each}"
    if region.cycles is not None:
        facts["Cycles"] = f"{region.cycles:,}"
    if math.isfinite(size):
        facts["Effective sample size"] = f"{size:,.{size < 100:d}f}"
    if not np.isnan(region.df).all():
        facts["Degrees of freedom"] = _brief(
            region.df if len(np.unique(region.df)) > 1 else np.ravel(region.df)[0]
        )
    if math.isfinite(region.log_volume):
        in_range = 0 < region.volume < math.inf
        volume = f"{region.volume:.4g}" if in_range else f"exp({region.log_volume:.6g})"
        facts["Width" if len(region.names) == 1 else "Volume"] = volume
    if region.details:
        facts["Settings"] = ", ".join(f"{key} = {_brief(value)}" for key, value in region.details.items())
    if analysis.test_mean is not None:
        test = region.test(analysis.test_mean)
        verdict = "rejected" if test.rejected else "not rejected"
        p_value = "" if math.isnan(test.p_value) else f", p = {test.p_value:.3g}"
        facts[f"Test of mean {_brief(analysis.test_mean)}"] = verdict + p_value
    if analysis.acceptable:
        outside = [name for name, ends in analysis.acceptable.items() if not region.within({name: ends})]
        facts["Within the acceptable range"] = f"no ({', '.join(outside)})" if outside else "yes"
    if projection := analysis.projection:
        style = ".3g" if projection.absolute else ".2%"
        if math.isfinite(projection.reached):
            facts["Precision"] = f"{projection.reached:{style}}, where {projection.asked:{style}} was asked"
        facts["Length needed"] = _needs(analysis, projection)
    return facts


def _needs(analysis: Analysis, projection: Projection) -> str:
    note = _remark_on(projection, analysis.warmup)
    if projection.length_needed is None:
        return f"unknown: {note}"
    text = f"about {projection.length_needed:,} rows" + (" with the warm-up" if analysis.warmup else "")
    ways = []
    if projection.run_length_needed and analysis.runs > 1:
        ways.append(f"{analysis.runs:,} runs of {projection.run_length_needed:,}")
    if projection.runs_needed:
        ways.append(f"{projection.runs_needed:,} runs as long as these")
    text += f" ({', or '.join(ways)})" if ways else ""
    text += f", for '{projection.measure}'" if len(analysis.region.names) > 1 else ""
    return f"{text}. {note}".strip()


def _remark_on(projection: Projection, warmup: int) -> str:
    text = {
        None: "",
        Caveat.NO_STEADY_STATE: "the output shows no steady state",
        Caveat.TRANSIENT: "delete the warm-up first",
        Caveat.OPEN_SIDE: f"the interval for '{projection.measure}' is open on one side",
        Caveat.MAY_BE_ZERO: f"'{projection.measure}' may be 0, and no run comes within a share of 0. For a "
        "precision in the measures' own units, add --absolute",
        Caveat.IRREGULAR: "an interval rests on repeated values or few events, and narrows only in leaps",
        Caveat.OUT_OF_REACH: "no run could be long enough",
        Caveat.TOO_SHORT: "This run is too short to tell well, so analyze the longer one again.",
        Caveat.NARROWS_SLOWLY: "It may take far more, for the reason in the warning.",
    }[projection.caveat]
    if projection.growth is None:
        return text
    after = " after the warm-up" if warmup else ""
    return f"Make each system's runs {projection.growth:.3g} times as long{after}. {text}".strip()


def _rounded(number: float, half_width: float) -> str:
    """The number, to the place of the half-width's fourth digit."""
    if math.isnan(number):
        return "-"
    if not (math.isfinite(number) and 0 < half_width < math.inf):
        return f"{number:g}"
    places = 3 - math.floor(math.log10(half_width))
    if -6 <= places <= 10 and abs(number) < 1e15:
        return f"{number:.{max(places, 0)}f}"
    digits = places + math.floor(math.log10(abs(number) or half_width))
    return f"{number:.{min(max(digits, 0), 16)}e}"


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"({', '.join(map(_brief, value))})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _aligned(columns: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(cell_len, column)) for column in columns]
    return [
        "  ".join([name + " " * (widths[0] - cell_len(name)), *map(str.rjust, numbers, widths[1:])])
        for name, *numbers in zip(*columns, strict=True)
    ]


def _strict(value: Any) -> Any:
    """The value with null for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
