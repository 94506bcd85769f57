"""A user's function or class, adapted to be a Method."""

import copy
import hashlib
import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, keys_of, known, signature_model
from harness.components.method import BoundMethod, Method, Tags
from harness.components.open_run import Run
from harness.components.series import check_observed
from harness.faults import as_result
from harness.plugins.level import level_for, level_parameters
from harness.plugins.probes import check_estimates_mean, check_meaning
from harness.plugins.returned import parts_of, understood
from harness.procedures.feed import REPLICATION, Feed, SeriesDrawer
from harness.procedures.global_random import seeded_globals
from harness.regions.estimate import Result

_FOR_AN_ARRAY = "For a plain array, annotate it np.ndarray or give takes: array"
_MIXED_USE = (
    "It uses its data both as an array and as an Output. Keep to one, and give takes: array or output"
)


def plugin_method(
    name: str, target: Callable[..., Any], given: Mapping[str, Any]
) -> tuple[Method, dict[str, Any]]:
    """The Method that calls a user's estimator, and its options less `takes`.

    The call is `target(data, **options)`, or for a class `target(**options)(data)`.
    """
    is_class, options = isinstance(target, type), dict(given)
    if is_class and "__call__" not in dir(target):
        raise ParameterError(f"give the class {name} a method __call__(self, output).", "type")
    parameters = inspect.signature(target).parameters
    if not is_class and not parameters:
        raise ParameterError(f"{name} must take the output as its first argument.", "type")
    stated = None if "takes" in parameters else options.pop("takes", None)
    takes, skip = takes_of(target, stated), 0 if is_class else 1
    if "rng" in parameters and parameters["rng"].default in (None, inspect.Parameter.empty):
        options.setdefault("rng", None)
    # What a partial has fixed is as much the user's choice as a value in the design.
    chosen = {*options, *(target.keywords if isinstance(target, partial) else ())}
    levels, notes = level_parameters(name, dict(list(parameters.items())[skip:]), chosen)
    adapter = _Adapter(name, target, takes, levels, may_want_output=takes == "array" and stated is None)
    model = signature_model(target, skip=skip, supplied=levels, unchecked={"rng"})
    # One that has a parameter `quantile` estimates quantiles itself.
    targets = "own_quantiles" if "quantile" in keys_of(model) else "delta_method"
    tags = Tags(takes, needs={"single_steps"}, targets=targets)
    function = adapter.on_run if takes == "run" else adapter.on_output

    def on_bind(bound: BoundMethod) -> None:
        bound.notes += notes
        if bound.context.derives_series and targets == "delta_method" and takes != "run":
            bound.function = adapter.on_derived_series

    return Method(name, function, model, tags, on_bind, built_in=False), options


def takes_of(target: Callable[..., Any], stated: Any = None) -> Any:
    """What a user's estimator takes: as stated, or else as the annotation of its first argument says."""
    if stated is not None:
        return known("value", stated, ("output", "array", "run"), "takes")
    function = target.__call__ if isinstance(target, type) else target
    arguments = list(inspect.signature(function).parameters.values())[isinstance(target, type) :]
    annotation = arguments[0].annotation if arguments else None
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    if annotation is Run or text in ("Run", "harness.Run"):
        return "run"
    return "array" if re.match(r"(\w+\.)*(ndarray|NDArray)\b", text) else "output"


class _Adapter:
    """Calls a user's estimator with the data in its form, and reads what it returns."""

    def __init__(
        self,
        name: str,
        target: Callable[..., Any],
        takes: str,
        levels: Sequence[str],
        *,
        may_want_output: bool,
    ) -> None:
        self._name, self._target, self._takes, self._levels = name, target, takes, levels
        self._may_want_output = may_want_output  # only an annotation says that it takes an array
        self._trusted = False  # its numbers have been seen to mean what their places say
        self._tried_on_shares = False

    def on_output(self, output: Output, /, *, confidence: float, **options: Any) -> Result:
        if self._takes == "array" and output.weights is not None:
            check_observed(output)
        parts = self._parts_on(output, confidence, options)
        if not self._trusted:
            self._check_meaning(parts, output, confidence, options)
        return understood(parts, output.names, self._name, confidence)

    def on_derived_series(self, output: Output, /, *, confidence: float, **options: Any) -> Result:
        """The result on a series whose mean stands for a target, which only an estimator of means serves."""

        def read(data: Output) -> Result:
            parts = self._unseen_parts_on(data, confidence, options)
            return understood(parts, data.names, self._name, confidence)

        result = self.on_output(output, confidence=confidence, **options)
        if not self._tried_on_shares:
            check_estimates_mean(self._name, output, partial(_tried, read))
            self._tried_on_shares = True
        return result

    def on_run(self, run: Run, /, *, confidence: float, **options: Any) -> Result:
        seen: list[Floats] = []

        def recorded(steps: int) -> Floats:
            seen.append(run.draw(steps).reshape(steps, -1))
            return seen[-1].copy()

        try:
            given = run if self._trusted else Run(recorded, run.names)
            parts = self._called(given, run.names, confidence, options)
        finally:
            run.draw(0)  # the end of the run stands, though the procedure caught it
        if seen:
            self._check_meaning(parts, Output(np.concatenate(seen), names=run.names), confidence, options)
        result = understood(parts, run.names, self._name, confidence)
        result.observations = run.steps
        return result

    def _parts_on(self, output: Output, confidence: float, options: dict[str, Any]) -> Any:
        """What it returns on its own copy of the data, since the other estimators must see them unchanged."""
        call = partial(self._called, names=output.names, confidence=confidence, options=options)
        if self._takes == "run":
            return call(Run(SeriesDrawer(Feed(output), cap=len(output)).draw, output.names))
        if self._takes == "output":
            return call(copy.deepcopy(output))
        try:
            return call(np.array(output.series()[:, 0] if output.dimension == 1 else output.series()))
        except AttributeError as error:
            wants_output = isinstance(error.obj, np.ndarray) and hasattr(output, error.name or "")
            if not (wants_output and self._may_want_output):
                raise
        return call(copy.deepcopy(output))

    def _unseen_parts_on(self, output: Output, confidence: float, options: dict[str, Any]) -> Any:
        """The same, in a call that uses up none of the caller's random numbers."""
        own = {"rng": copy.deepcopy(options["rng"])} if "rng" in options else {}
        with seeded_globals(0):
            return self._parts_on(output, confidence, options | own)

    def _called(self, data: Any, names: tuple[str, ...], confidence: float, options: dict[str, Any]) -> Any:
        options = options | {name: level_for(name, confidence) for name in self._levels}
        with seeded_globals(seed := study_seed()):
            if "rng" in options and options["rng"] is None:
                options["rng"] = np.random.default_rng(seed)
            try:
                is_class = isinstance(self._target, type)
                result = self._target(**options)(data) if is_class else self._target(data, **options)
            except (AttributeError, TypeError) as error:
                if isinstance(data, Output) and _mistook_output(error):
                    error.args = (f"{error}. {_MIXED_USE if self._may_want_output else _FOR_AN_ARRAY}",)
                raise
        return parts_of(result, names, confidence)

    def _check_meaning(self, parts: Any, output: Output, confidence: float, options: dict[str, Any]) -> None:
        trials = (
            partial(_tried, partial(call, confidence=confidence, options=options))
            for call in (self._parts_on, self._unseen_parts_on)
        )
        self._trusted = check_meaning(self._name, parts, output, *trials)


def _tried(function: Callable[[Output], Any], output: Output) -> Any:
    """The function's value on altered data, or None if it fails there."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return function(output)
    except Exception as error:  # it may suit only data in some range
        as_result(error)
        return None


def _mistook_output(error: AttributeError | TypeError) -> bool:
    """Whether the estimator seems to have used an Output as an array. It only adds a hint to the error."""
    # A TypeError names the type at fault in its text alone.
    return isinstance(error.obj, Output) if isinstance(error, AttributeError) else "Output" in str(error)


def study_seed() -> int | None:
    """The seed of the replication under way, if this is a study. It is small enough for R."""
    if (replication := REPLICATION.get()) is None:
        return None
    return int.from_bytes(hashlib.sha256(ascii(replication).encode()).digest()[:4]) >> 1
