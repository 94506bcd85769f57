"""The options that every estimator takes, beside its own."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from generators.core.parameters import Parameters
from harness.components.runs import Warmup
from harness.procedures.criteria import CRITERIA, Criterion
from harness.regions.critical import Confidence, Shape

FIRST_CHECK = 1000
# The options that many estimators offer as their own.
AXES = {
    "batch_size": "a number of steps or a rule; by default from the data",
    "bandwidth": "a number or a rule; by default from the data. L lags are a bandwidth of L + 1",
    "lugsail": "{r: 3, c: 0.5} corrects the estimate S(b) to (S(b) - c S(b / r)) / (1 - c)",
    "repair": "what to do with a matrix that is not positive definite",
    "pool": "whether several runs are centred on their common mean or each on its own",
}


class Stop(Parameters):
    """Run until the region is small enough."""

    precision: PositiveFloat | None = Field(
        description="the largest half-width, as a share of |estimate|; for volume and effective_sample_size, "
        "the region's size as a share of the spread of one step; null for any region without a warning"
    )
    rule: Literal[*CRITERIA] = Field(  # type: ignore[valid-type]
        "bonferroni", description="what is judged: intervals of this shape, or the whole region"
    )
    absolute: bool = Field(False, description="precision is in the measures' own units")
    safe: bool = Field(False, description="regenerative only: allow for the variance estimate's own error")
    min_cycles: Annotated[int, Field(ge=2)] = Field(200, description="regenerative only: the first check")
    min_observations: PositiveInt | None = Field(
        None, description=f"the first check; by default `every` or {FIRST_CHECK}, but none for regenerative"
    )
    every: PositiveInt | None = Field(
        None, description="the steps between checks; by default the run grows by a quarter"
    )
    max_observations: PositiveInt = Field(200_000_000, description="give up here, as not_converged")

    @property
    def criterion(self) -> type[Criterion]:
        return CRITERIA[self.rule]

    @property
    def judges_intervals(self) -> bool:
        return self.criterion.shape is not None


class Settings(Parameters):
    confidence: Confidence = Field(0.95, description="the nominal level")
    region: Shape | None = Field(None, description="the shape; each estimator has its own default")
    critical: Literal["f", "chi_square"] = Field(
        "f", description="whether critical values allow for the degrees of freedom; lag windows add fixed_b"
    )
    measures: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="use only these measures"
    )
    targets: Annotated[dict[str, str], Field(min_length=1)] | None = Field(
        None,
        description="estimate these, by name: arithmetic on mean, quantile, probability, variance and sd",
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
    max_observations: PositiveInt | None = Field(
        None, description="for a plug-in that draws its own data: give up here"
    )
    stop: Stop | None = Field(None, description="run until this precision is reached")
