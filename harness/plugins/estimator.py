"""A user's function or class, adapted to be a Method."""

import copy
import hashlib
import inspect
import random
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, keys_of, known, signature_model
from harness.components.method import Method, Tags
from harness.components.open_run import Run
from harness.components.series import check_observed
from harness.errors import Refusal
from harness.faults import as_result
from harness.plugins.returned import parts_of, understood
from harness.procedures.feed import REPLICATION, Feed, SeriesDrawer
from harness.regions.estimate import Result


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
    takes = takes_of(target, None if "takes" in parameters else options.pop("takes", None))
    if "rng" in parameters and parameters["rng"].default in (None, inspect.Parameter.empty):
        options.setdefault("rng", None)
    adapter = _Adapter(name, target, takes, "confidence" in parameters)
    model = signature_model(target, skip=0 if is_class else 1, supplied={"confidence"}, unchecked={"rng"})
    # One that has a parameter `quantile` estimates quantiles itself.
    targets = "own_quantiles" if "quantile" in keys_of(model) else "delta_method"
    tags = Tags(takes, needs={"single_steps"}, targets=targets)
    function = adapter.on_run if takes == "run" else adapter.on_output
    return Method(name, function, model, tags, built_in=False), options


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
    def __init__(self, name: str, target: Callable[..., Any], takes: str, wants_level: bool) -> None:
        self._name, self._target, self._takes, self._wants_level = name, target, takes, wants_level
        self._trusted = False  # its numbers have been seen to mean what their places say

    def on_output(self, output: Output, /, *, confidence: float, **options: Any) -> Result:
        if self._takes == "array" and output.weights is not None:
            check_observed(output)
        result = self._called(self._given(output), output.names, confidence, options)
        if not self._trusted:
            self._check_meaning(result, output, confidence, options)
        return understood(result, output.names, self._name, confidence)

    def on_run(self, run: Run, /, *, confidence: float, **options: Any) -> Result:
        seen: list[Floats] = []

        def recorded(steps: int) -> Floats:
            seen.append(run.draw(steps).reshape(steps, -1))
            return seen[-1].copy()

        try:
            given = run if self._trusted else Run(recorded, run.names)
            returned = self._called(given, run.names, confidence, options)
        finally:
            run.draw(0)  # the end of the run stands, though the procedure caught it
        if seen:
            self._check_meaning(returned, Output(np.concatenate(seen), names=run.names), confidence, options)
        result = understood(returned, run.names, self._name, confidence)
        result.observations = run.steps
        return result

    def _given(self, output: Output) -> Any:
        """The estimator's own copy of the data, since the other ones must see them unchanged."""
        if self._takes == "run":
            return Run(SeriesDrawer(Feed(output), cap=len(output)).draw, output.names)
        if self._takes == "output":
            return copy.deepcopy(output)
        return np.array(output.series()[:, 0] if output.dimension == 1 else output.series())

    def _called(self, data: Any, names: tuple[str, ...], confidence: float, options: dict[str, Any]) -> Any:
        options = options | {"confidence": confidence} if self._wants_level else dict(options)
        with _seeded() as seed:
            if "rng" in options and options["rng"] is None:
                options["rng"] = np.random.default_rng(seed)
            try:
                is_class = isinstance(self._target, type)
                result = self._target(**options)(data) if is_class else self._target(data, **options)
            except (AttributeError, TypeError) as error:
                if self._takes == "output" and _mistook_output(error):
                    error.args = (f"{error}. For a plain array, annotate it np.ndarray or give takes: array",)
                raise
        return parts_of(result, names, confidence)

    def _check_meaning(self, result: Any, output: Output, confidence: float, options: dict[str, Any]) -> None:
        """Refuse bare numbers that would be misread. On shifted data limits move, and a spread does not."""
        numbers = _bare_numbers(result)
        self._trusted = numbers is None
        if numbers is None or np.isnan(numbers).any():
            return
        if numbers.shape == (2, 2):
            by_side, by_measure = (np.abs(numbers.mean(axis=axis) - output.ratio()).sum() for axis in (0, 1))
            if 4 * by_measure < by_side:  # read the other way, the limits lie round the means
                raise Refusal(
                    f"{self._name} seems to return (low, high) for each measure. Return (lows, highs)."
                )
        shift = 10 * float(np.std(output.series(), axis=0).max())
        again = self._on_shifted(output, shift, confidence, options)
        if found := _misread(numbers, again if np.shape(again) == numbers.shape else numbers * np.nan, shift):
            raise Refusal(
                f"{self._name} returns {found}: when the data are shifted, limits move and a variance does "
                "not. Return harness.Interval(low, high, estimate), or (centre, its variance, degrees of "
                "freedom)."
            )
        self._trusted = shift > 0

    def _on_shifted(self, output: Output, shift: float, confidence: float, options: dict[str, Any]) -> Any:
        shifted = copy.copy(output)
        vars(shifted)["sums"] = output.sums + shift * output.full_weights()
        try:
            with warnings.catch_warnings(action="ignore"):
                return _bare_numbers(self._called(self._given(shifted), output.names, confidence, options))
        except Exception as error:  # it may suit only data in some range
            as_result(error)
            return None


def _mistook_output(error: AttributeError | TypeError) -> bool:
    """Whether the estimator seems to have used an Output as an array. It only adds a hint to the error."""
    # A TypeError names the type at fault in its text alone.
    return isinstance(error.obj, Output) if isinstance(error, AttributeError) else "Output" in str(error)


def _bare_numbers(parts: Any) -> Floats | None:
    """The parts as one array, if they are a pair, or a triple that holds no matrix."""
    try:
        return np.array([np.squeeze(each) for each in parts], np.float64) if isinstance(parts, list) else None
    except (TypeError, ValueError):
        return None


def _misread(numbers: Floats, again: Floats, shift: float) -> str | None:
    """What misread numbers are in truth, given what became of them when the data shifted."""
    with np.errstate(invalid="ignore"):
        changes = again - numbers
    moved = [bool(np.all(np.abs(change - shift) < shift / 2)) for change in changes]
    if len(numbers) == 2:
        # A limit that is held at a bound, such as 1, does not move either.
        stayed = np.all(np.abs(changes[1]) < np.abs(numbers[1]) / 3) and np.any(
            again[1] != np.round(again[1])
        )
        return "an estimate and its spread" if moved[0] and stayed else None
    # The limits of a share cannot move far, but nor can degrees of freedom be below 1.
    of_a_share = np.all((numbers[:2] <= numbers[2]) & (numbers[2] < 1)) and not np.allclose(
        again[2], numbers[2]
    )
    return "limits among three numbers" if moved[1] or moved[2] or of_a_share else None


def study_seed() -> int | None:
    """The seed of the replication under way, if this is a study. It is small enough for R."""
    if (replication := REPLICATION.get()) is None:
        return None
    return int.from_bytes(hashlib.sha256(ascii(replication).encode()).digest()[:4]) >> 1


@contextmanager
def _seeded() -> Iterator[int | None]:
    """Seed the global generators for a while, so that an estimator that resamples does so repeatably."""
    if (seed := study_seed()) is None:
        yield None
        return
    numpys, pythons = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield seed
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)
