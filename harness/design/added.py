"""An estimator that is added to a design, as by `--estimator`, and so must be set the others' task."""

from collections.abc import Callable, Iterable
from typing import Any

from generators.core.parameters import (
    keys_of,
)
from harness.design.cells import Entry, Recipe
from harness.design.schema import CellSettings
from harness.estimators.registry import find_method
from harness.plugins.estimator import plugin_method

# What an added estimator takes over: what is to be estimated, and how precisely.
_TASK = ("confidence", "measures", "targets", "compounds", "difference", "test_mean", "acceptable")
_GOAL = ("precision", "absolute", "max_observations")


def with_shared_task(
    given: Any,
    written: Recipe,
    settings: CellSettings,
    level_of: Callable[[str], Any],
    factors: Iterable[str],
    others: dict[str, Entry],
) -> dict[str, Any]:
    """An added estimator, with the factors that it has parameters for and the task that others share."""
    kind, own = (
        written.kind,
        [entry.recipe.options for entry in others.values()][: len(settings.estimators)],
    )
    method = (
        find_method(kind)[0]
        if isinstance(kind, str)
        else plugin_method(written.name, kind.load(), written.options)[0]
    )
    shared = {
        key: own[0][key] for key in _TASK if all(key in each and each[key] == own[0][key] for each in own)
    }
    stops = [
        each["stop"] for each in own if isinstance(each.get("stop"), dict) and "precision" in each["stop"]
    ]
    if settings.run_length is None and stops and method.tags.takes != "run":
        shared["stop"] = {key: value for key, value in stops[0].items() if key in _GOAL}
    taken = {name: level_of(name) for name in factors if name in keys_of(method.options_model)}
    if written.name.rpartition(":")[2] in others and ":" in written.name:  # its plain label is taken
        taken["label"] = written.name.rpartition("/")[2]
    return shared | taken | (given if isinstance(given, dict) else {"type": given})
