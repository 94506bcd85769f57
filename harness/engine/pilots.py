"""The pilots that a design needs: which cells share one, how long it is, and what is doubtful about it."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from generators.support.digest import built_in_digest
from harness.design.cells import Cell, DataSpec, Design, Entry, stable_hash
from harness.design.truth import LEAST_PILOT, Pilot
from harness.design.vocabulary import MAX_REPLICATION_EVENTS, MAX_ROWS
from harness.engine.pilot_runs import pilot_run, pooled, unsettled, wavers
from harness.engine.plan import KEY_LENGTH, Job, built_in_classes, data_key
from harness.errors import InputError
from harness.plugins.generator import plugin_generator
from harness.procedures.procedure import Procedure
from harness.store.folder import Store
from harness.store.manifest import Manifest, TruthRecord
from harness.store.pilots import PilotStore

USUAL_RUNS, FEWEST_RUNS = 32, 4
MOST_VALUES = 2**23  # in one steady run; a longer pilot has more runs
WARMUP_FACTOR = 10


@dataclass(frozen=True, eq=False)
class Client:
    """An estimator in a cell, whose truth a pilot is to give."""

    cell: Cell
    entry: Entry
    steps: int  # of one replication

    @property
    def run_steps(self) -> int:
        return max(1, self.steps // (self.entry.source.runs or 1))

    @property
    def wanted(self) -> int:
        """The steps that it asks of the pilot."""
        spec, source = self.entry.truth.spec, self.entry.source
        assert isinstance(spec, Pilot)
        if spec.pilot:
            return spec.pilot * (self.run_steps if source.finite else self.steps)
        return max(self.cell.replications, LEAST_PILOT) * self.steps


class Pilots:
    def __init__(self, design: Design, rows: Store) -> None:
        groups: dict[str, list[Client]] = defaultdict(list)
        for cell, record in zip(design.cells, rows.manifest.cells, strict=True):
            for entry, series in zip(cell.entries.values(), record.series, strict=True):
                if isinstance(entry.truth.spec, Pilot):
                    steps = entry.source.run_length or max(1, math.ceil(rows.observations(series.work)))
                    groups[_sharing(cell, entry)].append(Client(cell, entry, steps))
        self.jobs: dict[str, Job] = {}
        self._clients: dict[tuple[str, int], list[Client]] = defaultdict(list)  # by work key and runs
        self._sources: dict[str, DataSpec] = {}
        wanted: dict[str, int] = {}
        for clients in groups.values():
            source, runs = _extent(clients)
            data = data_key(source, stable_hash(clients[0].cell.generator.model_dump()))
            assert source.run_length is not None
            longer = (source.warmup + source.run_length) / min(each.steps for each in clients)
            job = self.jobs.setdefault(data, Job(source, pilot=max(1.0, longer)))
            for client in clients:
                work = _work_key(data, client)
                job.estimators.setdefault(work, client.entry.recipe)
                job.labels.setdefault(work, (client.cell.number, client.entry.label))
                self._clients[work, runs].append(client)
                self._sources[work], wanted[work] = source, max(runs, wanted.get(work, 0))
        self.store = PilotStore(rows.folder, wanted)

    def settled(self, manifest: Manifest) -> Manifest:
        """With what the finished pilots found."""
        values: dict[tuple[int, str], tuple[str, list[float]]] = {}
        truths = {}
        for (work, count), clients in self._clients.items():
            source, procedure = self._sources[work], clients[0].entry.procedure
            names, formulas = procedure.target.names, procedure.target.of_one_system
            runs = self.store.values(work)[:count].reshape(count, -1, len(names))
            quantiles = [
                bool(formulas and formulas.each[at].kinds == {"quantile"}) for at in range(len(names))
            ]
            truth, errors = pooled(runs, quantiles)
            whose = _whose(clients)
            cautions = _too_short(clients, count * (source.run_length or 0))
            cautions += [
                f"{whose} has not settled: '{name}' {sign}. The model may have no steady state, and the "
                "figures then mean nothing. Check that it is stable, use a longer pilot, "
                "or set horizon: finite."
                for name, sign in zip(names, [] if source.finite else unsettled(runs), strict=False)
                if sign
            ]
            cautions += [
                f"{whose} found '{name}' to be {value:g} in every run, and so gives it no error. If it "
                "depends on rare events, the pilot is too short."
                for name, value, varied, atom in zip(names, truth, map(any, errors.T), quantiles, strict=True)
                if not (varied or atom)
            ]
            cautions += [
                f"{whose} found '{name}' to waver between a few values, and took the middle one, {value:g}. "
                "A longer pilot would tell which is true."
                for name, value, own, atom in zip(names, truth, runs[:, 0].T, quantiles, strict=True)
                if atom and not source.finite and wavers(own)
            ]
            if source.finite and 0 < (cut := int(runs[:, 1, 0].sum())) < count:
                cautions.append(
                    f"{whose} had {cut:,} of its {count:,} runs cut off at {source.run_length:,} steps. "
                    "The others ended by themselves. If every run is meant to end so, raise run_length."
                )
            key = f"{work}-{count}"
            truths[key] = TruthRecord(
                stream=stable_hash(source.seed, source.stream)[:KEY_LENGTH],
                errors=[[float(f"{value:.8g}") for value in row] for row in errors],
                runs=count,
                steps=source.run_length,
                warmup=source.warmup,
                doubts=cautions,
            )
            values |= {(each.cell.number, each.entry.label): (key, truth.tolist()) for each in clients}
        return manifest.with_pilots(values, truths)


def _sharing(cell: Cell, entry: Entry) -> str:
    """A steady state is the same for any run length and warm-up. A finite horizon is those very things."""
    source, generator = entry.source, cell.generator
    horizon = None
    if source.finite and source.run_length:
        horizon = source.warmup, source.run_length // (source.runs or 1), _starts(cell, entry)
    return stable_hash(
        source.seed,
        source.stream,
        source.recipe.fingerprint,
        generator.model_dump(),
        horizon,
        entry.truth.spec,
    )


def _starts(cell: Cell, entry: Entry) -> int | None:
    """The number of a replication's runs, if they differ in how they start."""
    runs, generator = entry.source.runs or 1, cell.generator
    return None if generator.for_run(0, runs) == generator.for_run(runs - 1, runs) else runs


def _extent(clients: list[Client]) -> tuple[DataSpec, int]:
    """One run of the pilot, on random numbers that no replication has, and the number of such runs."""
    first, total = clients[0], max(each.wanted for each in clients)
    source = first.entry.source
    if source.finite:
        steps, warmup, starts = first.run_steps, source.warmup, _starts(first.cell, first.entry)
        runs = math.ceil(max(total / steps, FEWEST_RUNS) / (starts or 1)) * (starts or 1)
    else:
        longest, starts = max(each.steps for each in clients), None
        runs = min(USUAL_RUNS, max(FEWEST_RUNS, total // longest))
        # A run of fixed length is known to fit in memory. One under a stop was never held whole.
        fits = max(
            MOST_VALUES / len(first.cell.generator.names),
            *(each.entry.source.run_length or 0 for each in clients),
        )
        runs = max(runs, math.ceil(total / fits))
        steps = 2 * math.ceil(total / runs / 2)
        # A pilot that shared the study's bias would hide it.
        warmup = max(
            steps // 4,
            *(max(min(each.run_steps, 4 * steps), WARMUP_FACTOR * _warmup(each.entry)) for each in clients),
        )
    if (warmup + steps) * first.cell.generator.events_per_step > MAX_REPLICATION_EVENTS or runs > MAX_ROWS:
        raise InputError(
            f"the pilot of cell {first.cell.number} would have {runs:,} runs of {warmup + steps:,} steps, "
            "and might never end. Use a shorter one. The study's rows are kept."
        )
    stream = stable_hash(source.stream, "pilot")
    return replace(source, stream=stream, warmup=warmup, run_length=steps, runs=starts), runs


def _warmup(entry: Entry) -> int:
    own = entry.procedure.settings.warmup
    return entry.source.warmup + (own if isinstance(own, int) else 0)


def _work_key(data: str, client: Client) -> str:
    procedure = client.entry.procedure
    target = procedure.target
    code = [built_in_digest(pilot_run, Procedure, plugin_generator)]
    code += map(built_in_digest, built_in_classes(client.cell.generator))
    what = (
        target.names,
        target.measures,
        target.matrix,
        procedure.settings.targets,
        procedure.settings.difference,
    )
    return stable_hash(code, data, what)[:KEY_LENGTH]


def _whose(clients: list[Client]) -> str:
    numbers = list(dict.fromkeys(str(each.cell.number) for each in clients))
    return (
        f"The pilot of cell{'s' * (len(numbers) > 1)} {', '.join(numbers[:8])}{', ...' * (len(numbers) > 8)}"
    )


def _too_short(clients: list[Client], steps: int) -> list[str]:
    """At a quarter of the default, the truth's error in a bias is twice that of the replications."""
    short = [each for each in clients if steps < each.steps * max(LEAST_PILOT, each.cell.replications / 4)]
    if not short:
        return []
    worst = max(short, key=lambda each: each.steps)
    return [
        f"{_whose(short)} is too short: it is as long as {steps / worst.steps:.3g} replications, so its "
        f"error is {math.sqrt(worst.steps / steps):.0%} of one estimate's and blurs every figure. "
        "More replications will not shrink that. Use a longer pilot, as truth: pilot gives."
    ]
