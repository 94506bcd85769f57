"""A user's function or class, adapted to be a Generator and tried for its use of `rng`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from generators.core.base import Generator, Stream
from generators.core.output import Floats, Output, default_names
from generators.core.parameters import (
    ParameterError,
    Parameters,
    as_parameter_errors,
    keys_of,
    known,
    signature_model,
    validated,
)
from harness.errors import Refusal
from harness.faults import as_result
from harness.plugins.yielded import YieldedSteps, keys_yielded, names_yielded, yields


class _Declared(Parameters):
    """What a design may state on a plug-in's behalf."""

    true_mean: dict[str, float] | list[float] | float | None = None
    names: list[str] | None = None


class PluginGenerator(Generator):
    """A user's model.

    That is a function `f(rng, steps, **parameters)`, a function `f(rng, **parameters)` that yields one step
    after another, or a class with `simulate(rng, steps)` or `start(rng)`.
    """

    parameters: dict[str, Any]
    measures: tuple[str, ...]
    mean: tuple[float | None, ...]
    _defaults: set[str] = PrivateAttr()  # the parameters that have their default values
    _target: Any = PrivateAttr()
    _model: Any = PrivateAttr()  # the function itself, or an instance of the class

    @property
    def names(self) -> tuple[str, ...]:
        return self.measures

    @property
    def true_mean(self) -> Floats:
        return np.array(self.mean, dtype=np.float64)

    @property
    def regenerates(self) -> bool:
        return bool(getattr(self._model, "regenerates", not self._yields))

    @property
    def timed(self) -> bool:
        return bool(getattr(self._model, "timed", not self._yields))

    @cached_property
    def streams(self) -> bool:
        return hasattr(self._model, "start") or self._yields

    # Inspecting a function takes longer than a short run does.
    @cached_property
    def _yields(self) -> bool:
        return yields(self._target)

    @cached_property
    def _takes_rng_first(self) -> bool:
        simulate = getattr(self._model, "simulate", self._model)
        return list(inspect.signature(simulate).parameters)[1:2] != ["rng"]

    def identity(self) -> dict[str, Any]:
        return {name: value for name, value in self.parameters.items() if name not in self._defaults}

    def start(self, rng: np.random.Generator) -> Stream:
        if self._yields:
            return YieldedSteps(self._target(rng, **self.parameters), self.names)
        return _CheckedStream(self._drawing(rng), self.names)

    def until_it_ends(self, steps: int, rng: np.random.Generator, warmup: int) -> Output:
        """A run of a finite horizon. A function that yields may end it sooner, as when a day is over."""
        if not self._yields:
            return self.simulate(steps, rng, warmup=warmup)
        run = YieldedSteps(self._target(rng, **self.parameters), self.names).up_to(warmup + steps)
        if len(run) <= warmup:
            raise ValueError(f"the generator ended after {len(run):,} steps, which leaves none to keep")
        return run[warmup:]

    def _drawing(self, rng: np.random.Generator) -> Callable[[int], Any]:
        # Each run gets its own instance, so that no state passes from one replication to the next.
        target = self._target
        is_class = isinstance(target, type)
        model, parameters = (target(**self.parameters), {}) if is_class else (target, self.parameters)
        if self.streams:
            return model.start(rng).draw
        simulate = getattr(model, "simulate", model)
        if self._takes_rng_first:
            return lambda steps: simulate(rng, steps, **parameters)
        return lambda steps: simulate(steps, rng, **parameters)


def plugin_generator(target: Callable[..., Any], given: Mapping[str, Any]) -> Generator:
    if isinstance(target, type) and issubclass(target, Generator):
        with as_parameter_errors(given, target):
            return target(**given)
    is_class = isinstance(target, type)
    if is_class and not (hasattr(target, "simulate") or hasattr(target, "start")):
        raise ParameterError(
            "give the class a method simulate(self, rng, steps) or start(self, rng).", "type"
        )
    supplied = 0 if is_class else 1 if yields(target) else 2
    if not is_class and len(inspect.signature(target).parameters) < supplied:
        raise ParameterError(
            "a generator function takes (rng, steps, ...) and returns steps x measures, "
            "or takes (rng, ...) and yields one step after another.",
            "type",
        )
    options = signature_model(target, skip=supplied)
    if (
        supplied == 1
        and "steps" not in given
        and (steps := options.model_fields.get("steps"))
        and steps.is_required()
    ):
        raise ParameterError(
            "a function that yields is not told the steps. Remove that parameter and let it go on for ever, "
            "or have it return an array.",
            "type",
        )
    with as_parameter_errors(given, options, _Declared):
        declared = _Declared(**{key: given[key] for key in _Declared.model_fields if key in given})
        own = {k: v for k, v in given.items() if k in keys_of(options) or k not in _Declared.model_fields}
        parameters = validated(options, own)
    model = target(**parameters) if is_class else target
    stated = declared.true_mean
    names, mean = _truth(
        getattr(model, "true_mean", None) if stated is None else stated, {} if is_class else parameters
    )
    # The model's own names give the order of its columns, which need not be that of the true means.
    columns = tuple(declared.names or getattr(model, "names", None) or ())
    if declared.names and mean and set(names) != set(columns):
        # A list on the model is in the order of the model's names, and one in the design in the design's.
        keys = names or (tuple(getattr(model, "names", None) or ()) if stated is None else ())
        if len(keys) == len(mean) and (sources := _sources(columns, keys, target, model, parameters)):
            theory = dict(zip(keys, mean, strict=True))
            names, mean = columns, tuple(theory.get(source) for source in sources)
    if not columns and (not mean or yields(target)):
        found = _names_found(target, model, parameters)
        columns = found if not mean or found != default_names(len(found)) else ()
        for name in names if columns else ():
            known("measure", name, columns, "true_mean")
    if not mean or (names and set(names) < set(columns) and yields(target)):  # theory for some, or none
        names, mean = columns, tuple(dict(zip(names, mean, strict=True)).get(name) for name in columns)
    if names and sorted(columns) == sorted(names):
        names, mean = columns, tuple(mean[names.index(name)] for name in columns)
    elif declared.names and (clash := _out_of_place(columns, names)):
        raise ParameterError(f"names has {clash}. Spell them alike.", "names")
    names = tuple(declared.names or names or columns or default_names(len(mean)))
    if len(set(names)) != len(mean) or len(names) != len(mean):
        raise ParameterError(
            f"the true mean has {len(mean)} values, so give {len(mean)} different names.", "names"
        )
    generator = PluginGenerator(parameters=parameters, measures=names, mean=mean)
    generator._target, generator._model = target, model
    defaults = zip(keys_of(options), (field.default for field in options.model_fields.values()), strict=True)
    generator._defaults = {name for name, default in defaults if name not in own or _same(own[name], default)}
    return generator


def _names_found(target: Callable[..., Any], model: Any, parameters: dict[str, Any]) -> tuple[str, ...]:
    """From a short run, which is no part of any result."""
    rng = np.random.default_rng(0)
    if yields(target):
        return names_yielded(target(rng, **parameters))
    nameless = PluginGenerator(parameters=parameters, measures=(), mean=())
    nameless._target, nameless._model = target, model
    return _as_output(nameless._drawing(rng)(_TRIAL_STEPS)).names


def _sources(
    given: tuple[str, ...],
    keys: tuple[str, ...],
    target: Callable[..., Any],
    model: Any,
    parameters: dict[str, Any],
) -> tuple[str, ...]:
    """The model's measure that each of a design's names picks or renames.

    It is empty unless the true mean's `keys` speak of the model's measures, and these are known by name.
    """
    try:
        if yields(target):
            shown = keys_yielded(target(np.random.default_rng(0), **parameters))
        else:
            shown = _names_found(target, model, parameters)
            shown = () if shown == default_names(len(shown)) else shown
    except (Exception, SystemExit) as error:
        as_result(error)
        shown = ()  # the rows will say what it raises
    if set(given) <= set(shown):
        return given if set(keys) <= set(shown) or set(keys) & (set(shown) - set(given)) else ()
    own = shown or tuple(getattr(model, "names", None) or ())
    renames = len(own) == len(given) and not _out_of_place(given, own)
    return own if renames and set(keys) <= set(own) else ()


def _as_output(result: Any) -> Output:
    return result if isinstance(result, Output) else Output(result, names=getattr(result, "columns", None))


def _truth(value: Any, parameters: Mapping[str, Any]) -> tuple[tuple[str, ...], tuple[float | None, ...]]:
    if callable(value):
        value = value(**parameters)
    if value is None:
        return (), ()
    keys = list(value.keys()) if hasattr(value, "keys") else []  # of a mapping or a Series
    names = tuple(keys) if isinstance(value, Mapping) or all(isinstance(key, str) for key in keys) else ()
    mean = np.array([value[name] for name in names] if names else value, dtype=np.float64, ndmin=1)
    if mean.ndim != 1 or not mean.size or not np.isfinite(mean).all():
        raise ParameterError("the true mean must be one finite number for each measure.", "true_mean")
    return names, tuple(mean.tolist())


def _same(value: Any, default: Any) -> bool:
    try:
        return bool(np.array_equal(value, default))
    except (TypeError, ValueError):
        return False


def _out_of_place(given: Sequence[str], names: Sequence[str]) -> str | None:
    """Names that differ are matched by position, unless one shows that the order differs too."""
    for name, in_its_place in zip(given, names, strict=False):
        alike = [each for each in names if each.lower() in (name.lower(), *name.lower().split("_"))]
        if alike and in_its_place not in alike and tuple(names) != default_names(len(names)):
            return f"{', '.join(given)}, but the true mean has {', '.join(names)}"
    return None


@dataclass(frozen=True)
class _CheckedStream:
    source: Callable[[int], Any]
    names: tuple[str, ...]

    def draw(self, steps: int) -> Output:
        output, names = _as_output(self.source(steps)), self.names
        if output.sums.shape != (steps, len(names)):
            raise ValueError(
                f"the generator was asked for {steps} steps of {len(names)} measures, "
                f"but returned shape {output.sums.shape}"
            )
        if set(output.names) == set(names):
            return detached(output, names)
        if clash := _out_of_place(output.names, names):
            raise Refusal(f"the generator's columns are {clash}. Spell them alike.")
        own = detached(output, output.names)
        return Output(
            own.sums, own.weights, own.regenerations, names, durations=own.durations, restarts=own.restarts
        )


def detached(output: Output, names: Sequence[str]) -> Output:
    """A copy that shares no array with a user's model, which may fill them again.

    If its columns have these names, it has them in this order.
    """
    own = output.select(names if set(names) == set(output.names) else output.names)
    regenerations, durations, restarts = (
        None if each is None else each.copy() for each in (own.regenerations, own.durations, own.restarts)
    )
    return Output(own.sums, own.weights, regenerations, own.names, durations=durations, restarts=restarts)


_TRIAL_STEPS = 500


def unrepeatable(generator: Generator, run_length: int | None, next_trial: Callable[[], None]) -> str | None:
    """What is wrong, judged from a few short runs, or None if they show nothing."""
    steps = min(run_length or _TRIAL_STEPS, _TRIAL_STEPS)
    trials = []
    try:
        for seed in (1, 1, 2):
            next_trial()
            trials.append(_trial(generator, steps, seed))
    except (Exception, SystemExit) as error:
        as_result(error)
        return None  # the rows will say what it raises
    (first, drew), (again, _), (other, _) = trials
    if first.shape != again.shape or not np.allclose(first, again, rtol=1e-9, atol=0, equal_nan=True):
        return (
            "gives different data from the same seed, so its runs cannot be repeated, replayed or paired. "
            "Take all randomness from the rng that it is given, and keep no state between calls."
        )
    if not drew and np.array_equal(first, other, equal_nan=True):
        return (
            "gives the same data from different seeds, so every replication is a copy of the first. "
            "Take all randomness from the rng that it is given, and set no seed of your own."
        )
    return None


def _trial(generator: Generator, steps: int, seed: int) -> tuple[np.ndarray, bool]:
    """The values, and whether any number was drawn. Rare events may be absent under both seeds."""
    seeds = np.random.SeedSequence(seed)
    rng = np.random.default_rng(seeds)
    before = rng.bit_generator.state
    if isinstance(generator, PluginGenerator):
        values = generator.until_it_ends(steps, rng, 0).sums.copy()
    else:
        values = generator.simulate(steps, rng).sums.copy()
    return values, rng.bit_generator.state != before or seeds.n_children_spawned > 0
