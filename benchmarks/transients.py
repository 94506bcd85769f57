"""What a far start costs `auto` under a stop, beside Skart. None of these processes is the test bed's."""

import tempfile

from timing import Targets

import harness

QUEUE = {"type": "mm1", "load": 0.75, "measures": ["delay"]}
SERIES = {"type": "varma", "ar": [0.98], "mean": 50}
CASES = {
    "AR(0.98), steady": {"model": SERIES, "precision": 0.03},
    "AR(0.98) from 10 sd": {"model": SERIES | {"start": 0}, "precision": 0.03},
    "AR(0.98) from 100 sd": {"model": SERIES | {"start": 550}, "precision": 0.03},
    "M/M/1 0.75, steady": {"model": QUEUE | {"start": "steady"}, "precision": 0.15},
    "M/M/1 0.75 from 200": {"model": QUEUE | {"initial_customers": 200}, "precision": 0.15},
}
DESIGN = {
    "seed": 77,
    "replications": 400,
    "factors": {"case": CASES},
    "generator": "$case.model",
    "estimators": [
        {"type": "auto", "stop": {"precision": "$case.precision"}},
        {"type": "skart", "precision": "$case.precision"},
    ],
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        summary = harness.run(DESIGN, folder, jobs=1, report=False).summary.set_index(["case", "estimator"])
    print(summary[["coverage", "coverage_se", "observations", "observations_se"]].round(3).to_string())
    targets = Targets()
    for case, steps in summary.observations.unstack().iterrows():
        targets.at_most(f"{case}: auto's run length over Skart's", steps["auto"] / steps["skart"], 2.5)
    targets.finish()
