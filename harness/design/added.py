"""An estimator that is added to a design, as by `--estimator`, and so must be set the others' task."""

from collections.abc import Callable, Mapping
from typing import Any

from generators.core.parameters import keys_of
from harness.components.method import Method
from harness.design.cells import Entry, Recipe
from harness.design.schema import CellSettings
from harness.estimators.registry import find_method
from harness.plugins.estimator import plugin_method
from harness.procedures.settings import Settings

# What an added estimator takes over: what is to be estimated, and how precisely.
_TASK = ("confidence", "measures", "targets", "compounds", "difference", "test_mean", "acceptable")
_GOAL = ("precision", "rule", "absolute", "max_observations")
# When a stop looks. It takes these over if all the stops that could have them agree.
_AT_CHECKPOINTS = ("min_observations", "every")
_OVER_CYCLES = ("min_observations", "min_cycles", "safe")
# Each estimator's own choice, though a comparison may be unfair if only the added one lacks it.
_OWN_CHOICES = ("warmup", "region", "critical")


def with_shared_task(
    given: Any,
    written: Recipe,
    settings: CellSettings,
    level_of: Callable[[str], Any],
    factors: Mapping[str, bool],
    others: dict[str, Entry],
    notes: list[str],
) -> dict[str, Any]:
    """An added estimator as it would be listed for the others' task. `notes` is told what it was given.

    `factors` says of each whether the model or the run uses it.
    """
    newcomer = _Newcomer(written, [entry for entry in others.values() if not entry.added])
    newcomer.take_task(settings)
    if settings.run_length is None:
        newcomer.take_goal()
    elif not (newcomer.draws or "stop" in written.options) and all(
        entry.procedure.sequential for entry in newcomer.listed
    ):
        newcomer.remarks.append("is given run_length steps, though the others choose their own run lengths.")
    newcomer.take_factors(factors, level_of)
    taken, label = newcomer.taken, written.name.rpartition(":")[2]
    if taken:
        newcomer.remarks.insert(0, f"takes these options from the design: {', '.join(sorted(taken))}.")
    if label in others and ":" in written.name:  # its plain label is taken
        label = written.name.rpartition("/")[2]
    label = written.options.get("label", label)
    notes += [f"The added estimator {label} {remark}" for remark in newcomer.remarks]
    return taken | {"label": label} | (given if isinstance(given, dict) else {"type": given})


class _Newcomer:
    """Collects the options that an added estimator takes from the listed ones, and the remarks on them."""

    def __init__(self, written: Recipe, listed: list[Entry]) -> None:
        kind = written.kind
        if isinstance(kind, str):
            self.method, preset = find_method(kind)
        else:
            self.method, preset = plugin_method(written.name, kind.load(), written.options)
        self.stated, self.listed = {**preset, **written.options}, listed
        model = self.method.options_model
        self.parameters = dict(zip(keys_of(model), model.model_fields.values(), strict=True))
        self.draws = self.method.tags.takes == "run"
        self.taken: dict[str, Any] = {}
        self.remarks: list[str] = []

    def take_task(self, settings: CellSettings) -> None:
        """Take what is to be estimated, where the listed estimators agree on it."""
        designs = {"confidence": settings.confidence, "targets": settings.targets}
        for key in (key for key in _TASK if key not in self.stated):
            first, *rest = (_value_of(entry, key) for entry in self.listed)
            if any(each != first for each in rest):
                self.remarks.append(f"does not take the option {key}, on which the others differ.")
            elif first != designs.get(key):
                self.taken[key] = self.listed[0].recipe.options.get(key)
        for key in (key for key in _OWN_CHOICES if key not in self.stated):
            first, *rest = (getattr(entry.procedure.settings, key) for entry in self.listed)
            usual = settings.warmup if key == "warmup" and isinstance(settings.warmup, str) else None
            is_chosen = first not in (usual, Settings.model_fields[key].default)
            if is_chosen and all(each == first for each in rest):
                self.remarks.append(f"does not take the option {key}, which all the others set.")

    def take_goal(self) -> None:
        """Take the precision to run to, from the first listed estimator that has one."""
        if self.draws and "precision" in self.stated:
            return
        stops = [entry for entry in self.listed if entry.procedure.settings.stop]
        goals = {entry.label: goal for entry in stops or self.listed if (goal := _goal_of(entry))}
        if not goals or (not self.draws and "stop" in self.stated):
            return
        (label, goal), *rest = goals.items()
        if any(other != goal for _, other in rest):
            self.remarks.append(f"follows the stop of {label}, from which others differ.")
        if self.draws:
            self._pass_goal(goal)
            return
        stop = dict(goal)
        for key in _schedule_keys(self.method):
            values = [
                _stop_of(entry).get(key)
                for entry in stops
                if key in _schedule_keys(entry.procedure.method.method)
            ]
            if len(set(values)) == 1 and values[0] is not None:
                stop[key] = values[0]
        self.taken["stop"] = stop

    def take_factors(self, factors: Mapping[str, bool], level_of: Callable[[str], Any]) -> None:
        """Take each factor for the parameter of its name, unless the names seem to agree by chance."""
        theirs = {key for entry in self.listed for key in (*entry.recipe.options, *_stop_of(entry))}
        for name, shapes_data in factors.items():
            if name not in self.parameters or name in self.stated or name in self.taken:
                continue
            if not shapes_data or self.parameters[name].is_required() or name in theirs:
                self.taken[name] = level_of(name)
            elif not (self.method.built_in and name == "runs"):  # which follows the design's runs anyway
                self.remarks.append(
                    f"keeps the default of its parameter {name}, though a factor has that name. "
                    f"To pass the factor, give it the option {name}: ${name}."
                )

    def _pass_goal(self, goal: dict[str, Any]) -> None:
        """Hand the goal to a method that stops itself, through its own options."""
        for key, value in goal.items():
            if key in self.stated or value is None or (key == "max_observations" and "stop" in self.stated):
                continue
            # A plug-in's own `rule` need not mean a stop's.
            if key == "max_observations" or (key in self.parameters and key != "rule"):
                self.taken[key] = value
            else:
                self.remarks.append(
                    f"stops itself and cannot be told the others' {key}, so its task may differ from theirs."
                )


def _value_of(entry: Entry, key: str) -> Any:
    """A listed estimator's value of a common option, which a plug-in may have as its own parameter."""
    procedure = entry.procedure
    return entry.recipe.options.get(key) if key in procedure.options else getattr(procedure.settings, key)


def _schedule_keys(method: Method) -> tuple[str, ...]:
    return _OVER_CYCLES if method.tags.takes == "cycles" else _AT_CHECKPOINTS


def _stop_of(entry: Entry) -> dict[str, Any]:
    """The keys of a listed estimator's stop, less those at their defaults."""
    stop = entry.procedure.settings.stop
    return stop.model_dump(exclude_defaults=True) if stop else {}


def _goal_of(entry: Entry) -> dict[str, Any]:
    """What a listed estimator runs to, as the keys of a stop. Empty if that is not known."""
    procedure = entry.procedure
    if procedure.settings.stop:
        return {key: value for key, value in _stop_of(entry).items() if key in _GOAL}
    precision = procedure.options.get("precision", "")
    if not (procedure.sequential and isinstance(precision, float | int | None)):
        return {}
    more = {
        "absolute": procedure.options.get("absolute") is True,
        "max_observations": procedure.settings.max_observations,
    }
    return {"precision": precision} | {key: value for key, value in more.items() if value}
