"""An estimator's function with its tags, and the same once it is bound to its options and measures."""

import inspect
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, Parameters, signature_model
from harness.components.open_run import Run
from harness.regions.critical import Shape
from harness.regions.diagnostics import Diagnostics
from harness.regions.estimate import Result

Need = Literal["regenerations", "durations", "restarts", "one_run", "single_steps"]
# The needs that are parts of an `Output`.
MARKS: frozenset[Need] = frozenset({"regenerations", "durations", "restarts"})
_MISSING_MARK: dict[Need, str] = {
    "regenerations": "regeneration points, which this output does not have. Use mbm or auto",
    "durations": "the simulated time of each step, which this output does not have. Batch by count",
}
# A method with a parameter of one of these names is handed it by the harness, and not by the user.
SUPPLIED = ("confidence", "point")


@dataclass(frozen=True)
class Tags:
    """All that the rest of the harness may ask about a method."""

    takes: Literal["series", "ratios", "cycles", "output", "array", "run"] = "series"
    """What it reads of the data.

    series  the one series whose mean is the ratio of sums to weights, as `standardize` gives it
    ratios  the sums and the weights apart
    cycles  only their totals over regenerative cycles, so that a stop need not keep the run
    output  a whole `Output`, in ways that are not known, as a user's estimator may
    array   the values alone, with no weights and no marks
    run     steps that it draws for itself from a `Run`
    """

    needs: Set[Need] = frozenset()
    """What the data must have: one of the MARKS, only one run, or single steps and not their averages."""

    returns: Literal["covariance", "variances", "known_covariance"] = "covariance"
    """Whether it estimates the whole covariance or only each measure's own error, or is told the truth."""

    shape: Shape = "hotelling"
    """The region's shape, unless the user asks for another."""

    targets: str = "delta_method"
    """The name of the strategy by which it serves targets; see procedures/target_strategies."""

    stacks: bool = False
    """Whether it takes a `Stack` of replications too; see numerics/lockstep.py."""

    self_checking: bool = False
    """Whether its diagnostics cover every known cause of poor coverage, so that it can run unwatched."""

    @property
    def reads_weights(self) -> bool:
        """Whether it tells sums from weights, so that a compound can be formed only of its estimate."""
        return self.takes in ("ratios", "cycles", "output")

    @property
    def reads_values(self) -> bool:
        """Whether it sees values alone and may return limits, so that a compound must be formed first."""
        return self.takes in ("array", "run")


class Context(NamedTuple):
    """What a method is bound to, beside its own options."""

    measures: tuple[str, ...]  # all that the data have
    chosen: tuple[str, ...]  # those left by the options `measures` and `difference`
    confidence: float
    region: Shape | None  # if the user names one
    independent: bool  # the region is for the difference of two independent systems
    long_run_covariance: Floats | None  # of the `measures`, if the model knows it
    derives_series: bool = False  # a target is more than a function of means, as a quantile or a variance is


@dataclass(frozen=True, eq=False)
class Method:
    """An estimator: `function(data, **options)` returns an `Estimate` or `Limits`.

    `on_bind` checks the options against each other and the context, and adjusts the bound method to them.
    """

    name: str
    function: Callable[..., Result]
    options_model: type[Parameters]
    tags: Tags = Tags()
    on_bind: Callable[["BoundMethod"], None] | None = None
    built_in: bool = True  # or else its options mean what their author says, and its code is not ours
    takes_level: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "takes_level", "confidence" in inspect.signature(self.function).parameters)

    def __call__(self, output: Output, /, **options: Any) -> Result:
        return self.function(output, **options)

    def variant(self, given: Mapping[str, Any]) -> "Method":
        """The method to use for the options as they were given, which is nearly always this one."""
        return self

    def bind(self, options: dict[str, Any], context: Context) -> "BoundMethod":
        """The method with these validated options, checked once."""
        bound = BoundMethod(self, options, context, self.tags, self.function)
        if self.built_in and (options.get("batch_size") or options.get("bandwidth")) not in (None, "andrews"):
            bound.require("single_steps")  # a width that is given counts steps
        if self.on_bind:
            self.on_bind(bound)
        return bound


@dataclass(eq=False)
class BoundMethod:
    """A method that needs only its data. Its `on_bind` may change any field but the first three."""

    method: Method
    options: dict[str, Any]
    context: Context
    tags: Tags
    function: Callable[..., Result]
    compounds: Mapping[str, list[float]] | None = None  # of the measures, if it reports some of its own
    unused: list[str] = field(default_factory=list)  # the options that can have no effect
    notes: Diagnostics = ()  # what the user should know of how it was bound

    def __post_init__(self) -> None:
        self.name, self.built_in = self.method.name, self.method.built_in

    def __call__(self, data: Output | Run, /, confidence: float | None = None, **supplied: Any) -> Result:
        """The result on these data. A target may ask for another level, or supply a `quantile` or `point`."""
        if self.method.takes_level:
            supplied["confidence"] = confidence or self.context.confidence
        if isinstance(data, Run):
            return self.function(data, **self.options | supplied)
        self.check_marks(data)
        result = self.function(data, **self.options | supplied)
        if result.observations is None:
            result.observations = len(data)
        return result

    def require(self, need: Need) -> None:
        self.tags = replace(self.tags, needs=self.tags.needs | {need})

    def check_marks(self, output: Output) -> None:
        """Refuse output that lacks a mark which the method needs."""
        for mark in _MISSING_MARK:
            if mark in self.tags.needs and getattr(output, mark) is None:
                raise self.missing(mark)

    def missing(self, mark: Need) -> ParameterError:
        return ParameterError(f"{self.name} needs {_MISSING_MARK[mark]}.", "type")


def options_of(function: Callable[..., Any]) -> type[Parameters]:
    """The validator of an estimator's options, from the annotations of its function."""
    return signature_model(function, skip=1, supplied=SUPPLIED)


def method(
    *, on_bind: Callable[[BoundMethod], None] | None = None, **tags: Any
) -> Callable[[Callable[..., Result]], Method]:
    """A decorator that makes a function an estimator with these `Tags`."""
    return lambda function: Method(function.__name__, function, options_of(function), Tags(**tags), on_bind)
