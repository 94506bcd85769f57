"""A design's pilots as work, and what they found: the truths, and what is doubtful about them."""

import math
from collections import defaultdict

import numpy as np

from generators.core.parameters import ParameterError
from generators.support.digest import built_in_digest
from harness.design.cells import DataSpec, Design, stable_hash
from harness.design.pilot_plan import Client, plan_pilots
from harness.design.truth import LEAST_PILOT, Pilot
from harness.engine.pilot_runs import pilot_run, pooled, unsettled
from harness.engine.plan import KEY_LENGTH, Job, built_in_classes, data_key
from harness.errors import InputError
from harness.plugins.generator import plugin_generator
from harness.procedures.procedure import Procedure
from harness.store.folder import Store
from harness.store.manifest import Manifest, TruthRecord
from harness.store.pilots import PilotStore


class Pilots:
    def __init__(self, design: Design, rows: Store) -> None:
        pilots = plan_pilots(
            Client(cell, entry, entry.source.run_length or max(1, math.ceil(rows.observations(series.work))))
            for cell, record in zip(design.cells, rows.manifest.cells, strict=True)
            for entry, series in zip(cell.entries.values(), record.series, strict=True)
            if isinstance(entry.truth.spec, Pilot)
        )
        self.jobs: dict[str, Job] = {}
        self._clients: dict[tuple[str, int], list[Client]] = defaultdict(list)  # by work key and runs
        self._sources: dict[str, DataSpec] = {}
        wanted: dict[str, int] = {}
        for pilot in pilots:
            try:
                pilot.check()  # again, now that the lengths under a stop are known
            except ParameterError as error:
                raise InputError(f"{error} The study's rows are kept.") from None
            clients, source, runs = pilot.clients, pilot.source, pilot.runs
            data = data_key(source, stable_hash(clients[0].cell.generator.model_dump()))
            longer = pilot.run_steps / min(each.steps for each in clients)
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
            found = pooled(self.store.values(work)[:count], procedure.target, source)
            runs, truth, errors = found.runs, found.truth, found.errors
            quantiles = [
                bool(formulas and formulas.each[at].kinds == {"quantile"}) for at in range(len(names))
            ]
            whose = _whose(clients)
            if not (finite := np.isfinite([truth, *errors]).all(axis=0)).all():
                raise InputError(
                    f"{whose} gave no finite value of '{names[finite.argmin()]}', so there is no truth. "
                    "If it depends on rare events, use a longer pilot."
                )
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
                f"{whose} found {text} to waver between a few values, and took {each.value:g}. "
                "A longer pilot would tell which is true."
                for text, each in found.quantiles.items()
                if each.wavers
            ]
            cautions += [
                f"{whose} seldom reached {text}, so its value of {each.value:g} may be off by more than "
                "its error says. Use a longer pilot."
                for text, each in found.quantiles.items()
                if each.seldom_reached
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
