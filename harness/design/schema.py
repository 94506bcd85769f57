"""The keys of a design file, and those of its sections as they are resolved for a manifest."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from generators.core.parameters import ParameterError, Parameters
from harness.components.runs import Warmup
from harness.design.vocabulary import MAX_RUNS
from harness.regions.critical import Confidence

Label = bool | int | float | str
Failures = Literal["miss", "drop"]
Quantity = str  # checked once the design's own quantities are known


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Texts = Annotated[list[str], BeforeValidator(listed)]
Quantities = Annotated[list[Quantity], BeforeValidator(listed)]
# Selects cells, or rows of a published table, by one or several levels of each factor.
Where = dict[str, Annotated[list[Label], BeforeValidator(listed)]]


def same_label(first: Any, second: Any) -> bool:
    return first == second or str(first) == str(second)


def matches(values: Mapping[str, Any], where: Mapping[str, list[Label]]) -> bool:
    return all(any(same_label(values[name], label) for label in labels) for name, labels in where.items())


def describe_levels(levels: Mapping[str, Label]) -> str:
    return ", ".join(f"{name} = {label}" for name, label in levels.items())


class Section(Parameters):
    model_config = ConfigDict(coerce_numbers_to_str=True)


class EffectsSpec(Section):
    factors: Texts | None = None
    by: Texts = Field(default_factory=list)
    quantities: Quantities | None = None


class TableLine(Section):
    label: str | None = None
    quantity: Quantity
    estimator: str
    measure: str | None = None


class TableSpec(Section):
    title: str = ""
    kind: Literal["figures", "design", "effects"] = "figures"
    where: Where = Field(default_factory=dict)
    by: Texts | None = None
    show: Quantities = Field(["coverage"], min_length=1)
    estimators: Texts | None = None
    measures: Texts | None = Field(default=None, validation_alias=AliasChoices("measures", "measure"))
    lines: list[TableLine] | None = None
    layout: Literal["wide", "long", "transposed"] = "wide"
    scale: dict[Quantity, PositiveFloat] = Field(default_factory=dict)
    relative_to: str | None = None
    average: bool = False
    stars: PositiveInt | None = None
    note: str = ""

    @model_validator(mode="after")
    def _titled(self) -> Self:
        shown = dict.fromkeys([line.quantity for line in self.lines] if self.lines else self.show)
        words = ", ".join(shown).replace("_", " ")
        default = {"figures": words, "design": "the design", "effects": f"effects on {words}"}[self.kind]
        vars(self)["title"] = self.title or default.capitalize()
        return self


class PublishedColumn(Section):
    column: str
    quantity: Quantity | None = None
    estimator: str | None = None
    measure: str | None = None
    scale: PositiveFloat = 1
    sd: str | None = None
    se: str | None = None
    exact: bool | None = None

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if self.sd and self.se:
            raise ParameterError("give sd or se, not both.", "se")
        if self.exact and (self.sd or self.se):
            raise ParameterError("an exact figure has no sd or se. Remove one or the other.", "exact")
        return self


class Remark(Section):
    reason: str
    comparable: bool = True
    where: Where = Field(default_factory=dict)
    quantities: Quantities | None = None


class PublishedSpec(Section):
    file: str
    source: str | None = None
    replications: Annotated[int, Field(ge=2)] | None = None
    same_replications: bool = False
    exact: bool = False
    where: Where = Field(default_factory=dict)
    figures: list[PublishedColumn] | None = None
    remarks: list[Remark] = Field(default_factory=list)


class Operand(Section):
    estimator: str | None = None
    measure: str | None = None
    at: dict[str, Label] = Field(default_factory=dict)
    theory: str | None = None


Labels = Annotated[list[str], Field(min_length=1)]
Comparand = float | str | Operand | Labels | None
RELATIONS = ("less_than", "greater_than", "equal_to", "at_least", "at_most")


class ClaimSpec(Section):
    claim: str
    reason: str = ""  # the known cause, should it fail
    quantity: Quantity
    of: str | Operand | Labels
    measure: str | None = None
    where: Where = Field(default_factory=dict)
    average: bool = False
    less_than: Comparand = None
    greater_than: Comparand = None
    equal_to: Comparand = None
    at_least: Comparand = None
    at_most: Comparand = None
    within: PositiveFloat | Annotated[str, Field(pattern=r"^[0-9]+(\.[0-9]+)? ?%$")] | None = None

    @property
    def relation(self) -> str:
        return next(name for name in RELATIONS if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _has_one_relation(self) -> Self:
        if sum(getattr(self, name) is not None for name in RELATIONS) != 1:
            raise ParameterError(f"give exactly one of {', '.join(RELATIONS)}.")
        if self.within and self.relation in ("less_than", "greater_than"):
            raise ParameterError("within goes with equal_to, at_least or at_most.", "within")
        return self


class PublishedFigure(Section):
    source: str
    keys: dict[str, Label]  # the factors that the published row states
    cells: list[int]  # the cells that match them
    estimator: str
    measure: str | None = None  # for a measure's quantity
    quantity: str
    value: float
    resolution: float  # the unit of its last printed digit
    sd: float | None
    se: float | None = None
    replications: int | None
    same_replications: bool = False  # as the paper's other figures so marked, whatever their cell
    exact: bool = False  # from theory, and so without Monte Carlo error
    remark: str
    comparable: bool


class Side(Section):
    cell: int
    averaged_with: list[int] = Field(default_factory=list)
    estimator: str
    measure: str | None

    @property
    def cells(self) -> list[int]:
        return [self.cell, *self.averaged_with]


class ClaimCheck(Section):
    """One claim in one cell, or in the mean of several."""

    claim: str
    quantity: str
    subject: Side
    relation: str
    reference: Side | float
    reference_name: str
    margin: float | None
    margin_is_relative: bool


class CellSettings(Section):
    """The keys in which a $reference may stand, once it is replaced."""

    seed: NonNegativeInt = 1
    replications: PositiveInt = 1000
    confidence: Confidence = 0.95
    warmup: Warmup = 0
    run_length: PositiveInt | None = None
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    horizon: Literal["steady", "finite"] = "steady"
    truth: Any = "theory"
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    failures: Failures = "miss"
    targets: Any = None  # each estimator checks them
    generator: Any
    estimators: Annotated[list[Any], BeforeValidator(listed), Field(min_length=1)]
    added: Annotated[list[Any], BeforeValidator(listed)] = Field(default_factory=list)

    @field_validator("seed", "replications", "warmup", "run_length", "runs", mode="before")
    @classmethod
    def _without_commas(cls, value: Any) -> Any:
        """A count such as 10,000 can mean only one number."""
        is_grouped = isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", value)
        return int(value.replace(",", "")) if is_grouped else value

    @field_validator("runs")
    @classmethod
    def _one_as_default(cls, runs: int | None) -> int | None:
        return None if runs == 1 else runs

    @model_validator(mode="after")
    def _has_estimators(self) -> Self:
        if self.estimators == [None]:
            raise ParameterError("list at least one estimator, as in [mbm].", "estimators")
        return self


class DesignSpec(Section):
    name: str | None = None
    description: Annotated[str, BeforeValidator(lambda text: "" if text is None else text)] = ""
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
    horizon: Any = None
    truth: Any = None
    tolerance: Any = None
    failures: Any = None
    targets: Any = None
    generator: Any
    estimators: Any
    added: Any = None
    quantities: dict[str, dict[str, str]] = Field(default_factory=dict)
    effects: EffectsSpec = Field(default_factory=EffectsSpec)
    tables: list[TableSpec] = Field(default_factory=list)
    published: str | PublishedSpec | list[PublishedSpec] | None = None
    claims: list[ClaimSpec] = Field(default_factory=list)
    files: dict[str, str] = Field(default_factory=dict)
