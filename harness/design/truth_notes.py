"""What a reader should know about a design's truths, before any work."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from harness.design.cells import Cell, stable_hash
from harness.design.pilot_plan import shortest_pilots
from harness.design.truth import Pilot
from harness.plugins.generator import PluginGenerator

# Matched against a name's words. The second kind has other meanings too, as in `discard_rate`.
_COUNT = "(n|num|number|first|initial|to|steps|length|period|time|point|count|obs|observations|samples)"
_WARMUP = re.compile(
    r"\bn?(warm ?ups?|burn ?in|spin ?up|equilibration|thermali[sz]ation)\b"
    rf"|^({_COUNT} )*n?(warm|burn|transient|discard(ed)?|delet(e|ed|ion)|skip(ped)?|truncat(e|ion))"
    rf"( {_COUNT})*$"
)


def notes_on_truths(cells: list[Cell]) -> list[str]:
    notes = [*_true_means_of_runs(cells), *_truths_that_follow_a_warmup(cells), *_pilot_length(cells)]
    return list(dict.fromkeys(notes))


def _true_means_of_runs(cells: list[Cell]) -> Iterator[str]:
    """A plug-in does not say which mean it states."""
    for cell in cells:
        for entry in cell.entries.values() if isinstance(cell.generator, PluginGenerator) else ():
            spec, target = entry.truth.spec, entry.procedure.target
            if not entry.source.finite or isinstance(spec, Pilot):
                continue
            if not any(set(names) <= set(spec or ()) for names in (target.names, target.measures)):
                yield (
                    "Over a finite horizon, the model's true_mean is taken to be the expected mean of one "
                    "run. If it is that of a steady state in which the runs do not start, use truth: pilot, "
                    "or remove horizon: finite."
                )


def _truths_that_follow_a_warmup(cells: list[Cell]) -> Iterator[str]:
    """Only its name tells a model's warm-up from a parameter that should move the truth, such as a load."""
    groups: dict[str, list[tuple[Cell, str]]] = defaultdict(list)  # of models that differ in nothing else
    piloted = [
        (cell, entry.source.recipe, dict(_leaves(entry.source.recipe.options)))
        for cell in cells
        for entry in list(cell.entries.values())[:1]
        if isinstance(entry.truth.spec, Pilot) and not isinstance(entry.source.recipe.kind, str)
    ]
    if not piloted:
        return
    factors = [name for name in cells[0].levels if _is_warmup(name)]
    warmups = {
        key
        for key in {key for _, _, options in piloted for key in options}
        if _is_warmup(key[-1])
        or any(
            all(
                stable_hash(options[key]) == stable_hash(cell.levels.get(factor))
                for cell, _, options in piloted
                if key in options
            )
            for factor in factors
        )
    }
    for cell, recipe, options in piloted:
        own, rest = ({k: v for k, v in options.items() if (k in warmups) == side} for side in (True, False))
        groups[stable_hash(recipe.name, rest)].append((cell, stable_hash(own)))
    for group in groups.values():
        for factor in _deciding(group):
            yield (
                f"Factor '{factor}' seems to set a warm-up within the model. Each of its levels gets a pilot "
                "of its own, so the truth moves with it, and any bias from the start is hidden. To judge "
                "them all against one steady state, give its value under truth, or use the design's warmup."
            )


def _deciding(group: list[tuple[Cell, str]]) -> list[str]:
    """The factors whose levels decide these cells' settings, if those differ."""
    if len({setting for _, setting in group}) == 1:
        return []
    factors = list(group[0][0].levels)

    def decide(names: list[str]) -> bool:
        seen: dict[str, str] = {}
        keyed = ((repr([cell.levels[name] for name in names]), setting) for cell, setting in group)
        return all(seen.setdefault(levels, setting) == setting for levels, setting in keyed)

    alone = [name for name in factors if decide([name])]
    needed = [name for name in factors if not decide([other for other in factors if other != name])]
    return needed or [name for name in alone if _is_warmup(name)] or alone


def _leaves(options: Mapping[Any, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, str(key)))
        else:
            yield (*path, str(key)), value


def _is_warmup(name: str) -> bool:
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return bool(_WARMUP.search(" ".join(words).lower()))


def _pilot_length(cells: list[Cell]) -> Iterator[str]:
    pilots = shortest_pilots(cells)
    fixed = [each for each in pilots if all(client.entry.source.run_length for client in each.clients)]
    if fixed:
        longest = max(fixed, key=lambda each: each.runs * each.run_steps)
        total = sum(each.runs * each.run_steps for each in fixed)
        runs = f"{longest.runs:,} runs of {longest.source.run_length:,} steps"
        if longest.source.warmup:
            runs += f", each after a warm-up of {longest.source.warmup:,}"
        if len(pilots) == 1:
            yield f"The pilot takes {total:,} steps: {runs}."
        else:
            yield f"The pilots of fixed length take {total:,} steps in all. The longest has {runs}."
    if stopped := [client for each in pilots if each not in fixed for client in each.clients]:
        lengths = max(client.wanted // client.steps for client in stopped)
        yield f"Under a stop, a pilot is up to {lengths:,} times as long as the mean run, plus its warm-ups."
