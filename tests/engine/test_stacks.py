"""Stacks of replications change nothing in a study but its time."""

import json
import os
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import harness
from generators import Output
from generators.series.varma import Varma
from generators.support.digest import installation_digest
from harness.design.reader import read_design
from harness.engine import replication, worker
from harness.engine.plan import code_digest, plan
from harness.engine.tasks import POSITION_SIZE, Task
from harness.procedures import outcome

ESTIMATORS = [
    "bbm",
    {"type": "mbm", "test_mean": 0.1, "acceptable": {"x1": [None, 0.4]}},
    {"type": "lugsail", "batch_size": 15},
    {"type": "bartlett", "bandwidth": 6, "region": "sidak"},
    "initial_sequence",
]
HELD = np.empty((120, 2))


def unruly(rng, steps):
    """It fails, gives data of several forms and faults, and fills one array again and again."""
    kind, values = rng.integers(8), HELD[:steps]
    values[:] = rng.normal(size=values.shape)
    if kind == 0:
        raise ValueError(f"bad luck at {values[0, 0]}")
    values[:, 1] = {1: 3.0, 2: values[:, 0], 3: np.inf}.get(kind, values[:, 1])
    return Output(values, rng.random(steps) if kind == 4 else None)


@pytest.mark.parametrize(
    "changes",
    [
        {"generator": {"type": "varma", "ar": [0.6], "start": {"spread": [[-3, 0], [3, 0]]}}, "runs": 2},
        {"generator": {"type": unruly, "true_mean": [0, 0]}},
    ],
    ids=["drawn together", "drawn one by one"],
)
def test_the_rows_do_not_depend_on_the_stacks(run, untimed, monkeypatch, changes):
    design = {"replications": 40, "run_length": 120, "estimators": ESTIMATORS} | changes
    whole = untimed(run(design))
    monkeypatch.setattr(replication, "STACK_VALUES", 3 * 240)
    assert_frame_equal(untimed(run(design, "threes")), whole, check_exact=True)
    for limit in ("LONGEST_DRAWN", "LONGEST_COPIED"):
        monkeypatch.setattr(replication, limit, 0)
    assert_frame_equal(untimed(run(design, "none")), whole, rtol=1e-9)
    assert whole.warning.nunique() > 1 and ("runs" in changes or whole.status.nunique() == 5)


@pytest.mark.parametrize("options", [{}, {"region": "roy_bose", "compounds": [[1, k] for k in range(60)]}])
def test_a_stack_has_bounded_memory(small, options):
    (cell,) = read_design(
        small(factors={"phi": [0.5]}, estimators=[{"type": "bartlett", "bandwidth": 9, **options}])
    ).cells
    (entry,) = cell.entries.values()
    numbers = np.arange(replication.stack_size(entry.source, cell.generator, [entry.procedure]))
    list(replication.replicate_many(entry.source, cell.generator, [entry.procedure], numbers[:1]))
    tracemalloc.start()
    found = list(replication.replicate_many(entry.source, cell.generator, [entry.procedure], numbers))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32e6 and len(numbers) > 20 and (options or len(found) == 1)


def test_a_fault_in_a_stack_is_laid_at_its_replications_door(small, run, monkeypatch):
    design = small(factors={"phi": [0.5]}, estimators=["s20"])
    seventh, usual = harness.replay(design, replication=7).data.sums[0, 0], outcome.outcomes_on_stack

    def frail(stack, procedures, seconds, enter):
        enter(procedures[0])
        if seventh in stack.sums[:, 0, 0]:
            raise MemoryError
        return usual(stack, procedures, seconds, enter)

    monkeypatch.setattr(replication, "outcomes_on_stack", frail)
    monkeypatch.setattr(worker, "_STACK_SECONDS", 100)
    with pytest.raises(harness.RunError, match="replication 7, the estimator s20 met MemoryError"):
        run(design)


def test_a_users_subclass_of_a_model_is_asked_for_each_run(run):
    class Shifted(Varma):
        def simulate(self, steps, rng=None, *, warmup=0):
            return Output(super().simulate(steps, rng, warmup=warmup).sums + 100)

    design = {"generator": {"type": Shifted, "ar": [0.5]}, "run_length": 100, "estimators": ["s20"]}
    assert run(design, replications=5).summary.coverage.tolist() == [0]


def test_a_users_model_gets_numpys_own_generator(run):
    def model(rng, steps):
        sequence = rng.bit_generator.seed_seq
        assert type(sequence) is np.random.SeedSequence
        return np.random.default_rng(sequence.spawn(1)[0]).normal(size=steps)

    design = {"generator": {"type": model, "true_mean": 0}, "run_length": 100, "estimators": ["s20"]}
    assert set(run(design, replications=5).replications.status) == {"ok"}


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
def test_a_region_without_a_steady_state_has_no_say_in_the_rows_beside_it(run):
    def model(rng, steps):
        return rng.normal(size=steps) + rng.integers(2) * np.arange(steps) / 10

    def handed_on(output):
        return harness.estimate(output, "s20")

    design = {"generator": {"type": model, "true_mean": 0}, "run_length": 240, "estimators": [handed_on]}
    rows = run(design, replications=12).replications
    drifts = rows.warning.str.contains("no_steady_state")
    assert drifts.nunique() == 2 and list(rows.effective_sample_size.isna()) == list(drifts)


def test_a_stack_ends_well_within_the_time_limit(small, tmp_path, monkeypatch):
    """By a clock on which a replication takes a millisecond."""
    sizes, usual = [], worker.replicate_many

    def counted(source, generator, estimators, numbers, *more, **named):
        sizes.append(len(numbers))
        return usual(source, generator, estimators, numbers, *more, **named)

    monkeypatch.setattr(worker, "replicate_many", counted)
    monkeypatch.setattr(worker, "time", SimpleNamespace(perf_counter=lambda: sum(sizes) / 1000))
    ((data, job),) = plan(read_design(small(factors={"phi": [0.5]})), tmp_path)[1].items()
    task = Task(data, job.source, job.estimators, 0, 300, 1, installation_digest(), "run", None, 0.1)
    assert worker.run_task(task, [0] * POSITION_SIZE).count == 300 and 10 < max(sizes) < 50


# A model that spoils a built-in estimator in the worker, since none is known to crash.
SPOILER = """
import multiprocessing, os, time
from harness.engine import replication

usual = replication.outcomes_on_stack

def frail(stack, procedures, seconds, enter):
    enter(procedures[0])
    if (stack.sums == 99).any():
        {incident}
    return usual(stack, procedures, seconds, enter)

def model(rng, steps):
    values = rng.normal(size=steps)
    if rng.bit_generator.seed_seq.spawn_key[-2:] == (7, 0):
        assert multiprocessing.parent_process()
        replication.outcomes_on_stack, values[0] = frail, 99
    return values
"""


@pytest.mark.skipif(os.name != "posix", reason="the exit status is read as POSIX gives it")
@pytest.mark.parametrize(
    "incident, what", [("os._exit(3)", "ended its process"), ("time.sleep(60)", "ran past the time limit")]
)
@pytest.mark.usefixtures("forked_workers")
def test_a_crash_or_a_hang_in_a_stack_is_named_and_costs_one_row(cli, tmp_path, monkeypatch, incident, what):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("harness.engine.tasks.IMPORT_SECONDS", 2.0)  # the workers have done their imports
    (tmp_path / "mine.py").write_text(SPOILER.format(incident=incident))
    generator = {"type": "mine.py:model", "true_mean": 0}
    design = {"generator": generator, "run_length": 100, "replications": 20, "estimators": ["s20"]}
    (tmp_path / "d.yaml").write_text(json.dumps(design))
    limit = ["--time-limit", 1] * ("limit" in what)
    status, _, errors = cli("run", "d.yaml", "--out", "out", "--jobs", 1, *limit)
    assert status == 1 and "1 of its rows could not be computed" in errors
    assert errors.count(f"replication 7, the estimator s20 {what}") == errors.count("In cell") == 2


def test_the_code_of_stacks_is_part_of_a_rows_key(small, monkeypatch):
    from generators.core import seeds
    from generators.support import digest
    from harness.numerics import lockstep

    (cell,) = read_design(small(factors={"phi": [0.5]})).cells
    keys = {code_digest(cell.generator, cell.entries["mbm"].procedure)}
    monkeypatch.setattr("harness.engine.plan.built_in_digest", digest.built_in_digest.__wrapped__)
    for module, name in (
        (seeds, "_MIX_LEFT"),
        (outcome, "ALONE"),
        (lockstep, "ALONE"),
        (replication, "LONGEST_DRAWN"),
    ):
        monkeypatch.setattr(module, name, 1)
        keys.add(code_digest(cell.generator, cell.entries["mbm"].procedure))
    assert len(keys) == 5
