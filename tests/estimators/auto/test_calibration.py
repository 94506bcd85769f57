"""The script that fits the constants of `auto` judges the regions that users get, on cells of its own."""

import runpy
from pathlib import Path

import numpy as np
import yaml

from generators.registry import create
from harness.estimators.auto.diagnosis import THRESHOLDS
from harness.estimators.auto.fit import FITTED, allowances
from harness.procedures.procedure import Procedure

ROOT = Path(__file__).parents[3]


def test_the_script_counts_the_misses_and_warnings_of_the_real_regions(monkeypatch):
    script = runpy.run_path(str(ROOT / "calibration" / "fit_auto.py"))
    monkeypatch.setitem(script["simulated"].__globals__, "REPLICATIONS", 40)
    cell = script["simulated"]("cell", 2000, {"type": "tandem", "loads": [0.6, 0.7]})
    model, rng = create("tandem", loads=[0.6, 0.7]), np.random.default_rng([script["SEED"], *b"cell"])
    estimator = Procedure("auto", {"confidence": 0.5}, model.names)
    regions = [estimator(model.simulate(2000, rng, warmup=script["WARMUP"])) for _ in range(40)]
    forms = script["judged"](cell, allowances(cell.fit, FITTED), 0.5)[0]
    assert list(forms <= 1) == [region.contains(model.true_mean) for region in regions]
    assert list(script["warned"](cell, FITTED, THRESHOLDS)) == [bool(region.warnings) for region in regions]


def test_no_held_out_model_is_fitted_on():
    cells = yaml.safe_load((ROOT / "calibration" / "cells.yaml").read_text("utf-8"))
    held_out = yaml.safe_load((ROOT / "configs" / "stress" / "held-out.yaml").read_text("utf-8"))
    fitted = [model for _, model, *_ in cells.values()]
    assert not [model for model in held_out["factors"]["model"].values() if model in fitted]
