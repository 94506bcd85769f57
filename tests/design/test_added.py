"""An estimator that is added to a design does what it would do if it were listed there."""

import numpy as np
import pytest

import harness
from harness.design.reader import read_design
from harness.engine.replication import replicate
from harness.regions.region import Region

MODEL = {"type": "varma", "dimension": 2, "autocorrelation": 0.4, "mean": [4, 6]}
TASKS = [
    {},
    {"measures": ["x2"]},
    {"compounds": {"total": [1, 1]}},
    {"targets": {"ratio": "mean(x1) / mean(x2)"}},
    {"targets": {"high": "quantile(x1, 0.8)"}},
]


def batches(x: np.ndarray, n: int = 12):
    means = np.array([part.mean(axis=0) for part in np.array_split(x, n)])
    return means.mean(axis=0), np.cov(means.T) / n, n - 1


def entry_of(design, *added):
    read = read_design(design, added=added)
    return read.cells[0], list(read.cells[0].entries.values())[-1], " ".join(read.notes)


def rows(design, *added):
    cell, entry, _ = entry_of(design, *added)
    found = [replicate(entry.source, cell.generator, [entry.procedure], number)[0] for number in range(2)]
    return [
        (result.intervals.tolist() if isinstance(result, Region) else result.status, cost.steps)
        for result, cost in found
    ]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 150))]
)
def test_adding_gives_the_rows_of_listing(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    task = pick(*TASKS) | pick({}, {"confidence": 0.8})
    kind, own = pick(
        ("mbm", {}), ("obm", {"batch_size": 20}), (batches, {}), (batches, {"n": 8}), ("skart", {})
    )
    design = {"generator": MODEL, "seed": seed}
    goal = theirs = {}
    if pick(True, True, False):
        stop = {"precision": pick(0.03, 0.1)} | pick({}, {"max_observations": 2000})
        rule = (
            "bonferroni" if "targets" in task or kind == "skart" else pick("volume", "effective_sample_size")
        )
        stop |= pick({}, {"absolute": True}, {"rule": rule, "precision": 0.15})
        theirs = goal = {"stop": stop | pick({}, {"every": 700}, {"min_observations": 300})}
        if kind == "skart":
            task = TASKS[seed % 3]
            goal = {key: value for key, value in stop.items() if key != "rule"}
    else:
        design |= {"factors": {"n": [400]}, "run_length": "$n"}
    listed = [{"type": "mbm", "label": "first", **task, **theirs}, {"type": "s20", **task, **theirs}]
    newcomer = {"type": kind, **own}
    assert rows(design | {"estimators": listed}, newcomer) == rows(
        design | {"estimators": [*listed, newcomer | task | goal]}
    )


def test_a_stop_is_made_of_the_precision_of_one_that_stops_itself():
    design = {"generator": MODEL, "estimators": [{"type": "skart", "precision": 0.1, "absolute": True}]}
    stop = entry_of(design, "mbm")[1].recipe.options["stop"]
    assert stop == {"precision": 0.1, "absolute": True}


def test_a_stop_takes_only_the_keys_that_apply_to_it():
    cycles = {"type": "regenerative", "stop": {"precision": 0.1, "min_cycles": 50, "safe": True}}
    design = {"generator": {"type": "mm1", "load": 0.5}, "estimators": [cycles]}
    assert entry_of(design, "mbm")[1].recipe.options["stop"] == {"precision": 0.1}
    assert (
        entry_of(design, {"type": "regenerative", "label": "b"})[1].recipe.options["stop"] == cycles["stop"]
    )


def test_stating_a_default_is_no_disagreement():
    stops = [{"precision": 0.1}, {"precision": 0.1, "rule": "bonferroni", "every": None}]
    listed = [{"type": "mbm", "stop": stops[0]}, {"type": "s20", "stop": stops[1], "measures": None}]
    notes = entry_of({"generator": MODEL, "estimators": listed}, "obm")[2]
    assert "takes these options from the design: stop." in notes and "differ" not in notes


def test_a_factor_is_passed_only_where_it_is_meant():
    def mine(x: np.ndarray, phi, batch_size=1, n=20, k=1):
        return 0, 1

    design = {
        "factors": {"phi": [0.3], "batch_size": [7], "n": [400], "k": [3]},
        "generator": MODEL | {"autocorrelation": "$phi"},
        "run_length": "$n",
        "estimators": [{"type": "mbm", "batch_size": "$batch_size"}],
    }
    _, entry, notes = entry_of(design, mine)
    assert entry.procedure.options == {"phi": 0.3, "batch_size": 7, "n": 20, "k": 3} and "n: $n" in notes
    assert entry_of(design, {"type": mine, "n": "$n"})[1].procedure.options["n"] == 400


def test_each_difference_of_task_is_noted():
    def fixed(run: harness.Run):
        return 0, 1

    listed = [
        {"type": "mbm", "warmup": 9, "stop": {"precision": 0.1}},
        {"type": "s20", "warmup": 9, "stop": {"precision": 0.2}, "measures": ["x1"]},
    ]
    notes = entry_of({"generator": MODEL, "estimators": listed}, fixed)[2]
    for words in ("option measures", "option warmup", "the stop of mbm", "the others' precision"):
        assert words in notes
