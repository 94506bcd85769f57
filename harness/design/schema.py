"""The keys of a design file."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from generators.core.parameters import ParameterError
from harness.design.limits import MAX_RUNS
from harness.design.sections import ClaimSpec, EffectsSpec, PublishedSpec, Section, TableSpec, Texts, listed
from harness.procedures.settings import Confidence, Warmup


class CellSettings(Section):
    """The keys in which a $reference may stand, once it is replaced."""

    seed: NonNegativeInt = 1
    replications: PositiveInt = 1000
    confidence: Confidence = 0.95
    warmup: Warmup = 0
    run_length: PositiveInt | None = None
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    generator: Any
    estimators: Annotated[list[Any], BeforeValidator(listed), Field(min_length=1)]

    @model_validator(mode="after")
    def _has_estimators(self) -> Self:
        if self.estimators == [None]:
            raise ParameterError("list at least one estimator, as in [mbm].", "estimators")
        return self


class DesignSpec(Section):
    name: str | None = None
    description: str = ""
    factors: dict[str, Any] | None = None
    fraction: Texts | None = None
    points: Annotated[list[dict[str, Any]], Field(min_length=1)] | None = None
    let: dict[str, Any] | None = None
    seed: Any = None
    replications: Any = None
    confidence: Any = None
    warmup: Any = None
    run_length: Any = None
    runs: Any = None
    generator: Any
    estimators: Any
    effects: EffectsSpec = Field(default_factory=EffectsSpec)
    tables: list[TableSpec] = Field(default_factory=list)
    published: str | PublishedSpec | list[PublishedSpec] | None = None
    claims: list[ClaimSpec] = Field(default_factory=list)
    files: dict[str, str] = Field(default_factory=dict)
