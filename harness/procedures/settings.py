"""The options that every estimator takes, beside its own."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from generators.core.parameters import Parameters
from harness.regions.critical import Shape

Confidence = Annotated[float, Field(gt=0, lt=1)]
Warmup = NonNegativeInt | Literal["auto", "mser5"]


class Stop(Parameters):
    """Run until every interval is narrow enough."""

    precision: PositiveFloat = Field(description="the largest half-width allowed, as a share of |estimate|")
    rule: Literal["bonferroni", "roy_bose"] = Field("bonferroni", description="the intervals that are judged")
    absolute: bool = Field(False, description="precision is in the measures' own units")
    safe: bool = Field(False, description="regenerative only: allow for the variance estimate's own error")
    min_cycles: Annotated[int, Field(ge=2)] = Field(200, description="regenerative only: the first check")
    min_observations: PositiveInt = Field(1000, description="other estimators: the first check")
    max_observations: PositiveInt = Field(200_000_000, description="give up here, as not_converged")


class Settings(Parameters):
    confidence: Confidence = Field(0.95, description="the nominal level")
    region: Shape | None = Field(None, description="the shape; each estimator has its own default")
    measures: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="use only these measures"
    )
    compounds: (
        Annotated[dict[str, list[float] | dict[str, float]], Field(min_length=1)]
        | Annotated[list[list[float]], Field(min_length=1)]
        | None
    ) = Field(None, description="estimate these linear compounds of the measures")
    difference: Literal["paired", "independent"] | None = Field(
        None, description="estimate the first half of the measures less the second half"
    )
    warmup: Warmup = Field(0, description="steps to delete first, or auto for MSER-5")
    test_mean: list[float] | float | None = Field(None, description="in a design: test that this is the mean")
    acceptable: dict[str, tuple[float | None, float | None]] | None = Field(
        None, description="in a design: test that the region lies within [low, high], by measure"
    )
    stop: Stop | None = Field(None, description="run until this precision is reached")
