"""Hide the truth of five models, and count how often a coverage's 95% limits hold the true coverage.

The true coverage comes from many further replications, judged by theory. An argument sets the seeds.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import Targets

from harness.analysis.rowset import Rowset
from harness.analysis.summary import coverage_limits, wilson
from harness.design.reader import read_design
from harness.engine.plan import plan
from harness.engine.runner import ExecutionOptions
from harness.store.folder import Store
from harness.study import fill

MODELS = {
    "M/M/1 0.8, delay": {"type": "mm1", "load": 0.8, "measures": ["delay"]},
    "M/H2/1 0.6, delay": {
        "type": "mg1",
        "service": "hyperexponential",
        "cv": 2,
        "load": 0.6,
        "measures": ["delay"],
    },
    "tandem 0.7, two delays": {"type": "tandem", "loads": [0.7, 0.7], "measures": ["delay_1", "delay_2"]},
    "inventory, cost": {"type": "inventory", "measures": ["cost"]},
    "VAR(1) 0.9, three measures": {"type": "varma", "dimension": 3, "autocorrelation": 0.9},
}
PILOTS = {"default": "pilot", "20 run lengths": {"pilot": 20}}
DESIGN = {"warmup": 200, "run_length": 2000, "estimators": ["s20"], "replications": 150}
SEEDS, REFERENCE_REPLICATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 100, 8000


def rows_of(written: dict) -> Rowset:
    """Without the tables, which would take most of the time."""
    with tempfile.TemporaryDirectory() as folder:
        design = read_design(DESIGN | written)
        manifest, work = plan(design, Path(folder))
        store = Store(Path(folder), manifest, print)
        store.open()
        fill(design, work, store, ExecutionOptions(jobs=1), lambda message: None, progress=False)
        return Rowset(Path(folder), store.manifest)


targets = Targets()
for name, model in MODELS.items():
    (reference,) = rows_of({"generator": model, "seed": 0, "replications": REFERENCE_REPLICATIONS})
    coverage = reference["covered"].mean()
    se = np.sqrt(coverage * (1 - coverage) / REFERENCE_REPLICATIONS)
    print(f"{name}: true coverage {coverage:.3f} ± {se:.3f}")
    factors = {"s": list(range(1, SEEDS + 1)), "pilot": PILOTS}
    rowset = rows_of({"generator": model, "factors": factors, "seed": "$s", "truth": "$pilot"})
    for pilot in PILOTS:
        studies = [rows for rows in rowset if rows.cell.levels["pilot"] == pilot]
        ours = np.array([coverage_limits(rowset, rows) for rows in studies])
        plain = np.array([wilson(rows["covered"].mean(), len(rows.table)) for rows in studies])
        held, naive = (np.mean((each[:, 0] <= coverage) & (coverage <= each[:, 1])) for each in (ours, plain))
        se, width = np.sqrt(held * (1 - held) / SEEDS), np.diff(ours).mean()
        beside = f"se {se:.2f}; width {width:.3f}; Wilson's alone {naive:.2f}"
        targets.at_least(f"  pilot {pilot}, limits hold it ({beside})", held, 0.9)
targets.finish()
