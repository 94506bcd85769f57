"""How often a conclusion, a claim or a check is false in whole studies of exact intervals, and their power.

python benchmarks/false_verdicts.py [SEEDS [STUDY ...]]

Student's interval and Hotelling's region are exact on normal white noise. The same batches with a chi-square
critical value cover about 0.85, and show what each verdict can find.
"""

import sys
import tempfile
from collections import Counter
from contextlib import redirect_stderr
from io import StringIO

from timing import Targets

import harness
from harness.analysis.conclusions import KEEPS, SHORT
from harness.analysis.regression import check_regressions
from harness.results import contents_of

REPLICATIONS = 150
SHAPES = ("hotelling", "roy_bose", "bonferroni", "sidak", "max_t", "individual")
# For each study: the measures, the estimators' options, and further keys of the design.
STUDIES = {
    **{shape: (2, {"region": shape}, {}) for shape in SHAPES},
    "a target": (2, {"targets": {"gap": "mean(x1) - mean(x2)"}}, {}),
    "a stop": (1, {"stop": {"precision": 100, "absolute": True, "min_observations": 20}}, {}),
    "a pilot": (1, {}, {"truth": "pilot"}),
}


def outcome(name: str, seed: int) -> tuple[dict[str, bool], dict]:
    """Which statements were false and which faults were found, and what a check would compare."""
    dimension, options, more = STUDIES[name]
    exact = {"type": "mbm", "batches": 4, "label": "exact", **options}
    narrow = exact | {"label": "narrow", "critical": "chi_square"}
    if name == "max_t":  # it is exact only if the correlation is known
        exact = {"type": "oracle", "label": "exact", **options}
    quantity = "measure_coverage" if name == "individual" else "coverage"
    claims = [
        {"claim": "true", "quantity": quantity, "of": "exact", "at_least": "nominal"},
        {"claim": "false", "quantity": quantity, "of": "exact", "less_than": "nominal"},
        {"claim": "to find", "quantity": quantity, "of": "narrow", "less_than": "nominal"},
    ]
    design = {
        "seed": seed,
        "replications": REPLICATIONS,
        "generator": {"type": "varma", "dimension": dimension},
        "run_length": 20,
        "estimators": [exact, narrow],
        "claims": claims,
    }
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(StringIO()):
        results = harness.run(design | more, folder, jobs=1, report=False)
        sound, unsound = (each.verdict for each in contents_of(results).conclusions.of())
        verdicts = {claim: set(rows.verdict) for claim, rows in results.claims.groupby("claim")}
        found = {
            "false conclusion": sound == SHORT or unsound == KEEPS,
            "false claim": "fails" in verdicts["true"] or verdicts["false"] == {"holds"},
            "conclusion's power": unsound == SHORT,
            "claim's power": verdicts["to find"] == {"holds"},
        }
        return found, contents_of(results).evidence()


def fails_check(current: dict, label: str, baseline: dict) -> bool:
    """Whether that estimator fails a check against another seed's exact one."""
    key, other = (frozenset(), "exact"), (frozenset(), label)
    return not check_regressions({"": ({key: current[other]}, {key: baseline[key]})}, 0.05, False)


if __name__ == "__main__":
    seeds, targets = int(sys.argv[1]) if len(sys.argv) > 1 else 200, Targets()
    for name in sys.argv[2:] or STUDIES:
        counts, baseline = Counter(), outcome(name, 0)[1]
        for seed in range(1, seeds + 1):
            found, evidence = outcome(name, seed)
            found["false check"] = fails_check(evidence, "exact", baseline)
            found["check's power"] = fails_check(evidence, "narrow", baseline)
            counts.update(what for what in found if found[what])
            baseline = evidence
        for kind in ("conclusion", "claim", "check"):
            power = counts[f"{kind}'s power"] / seeds
            # 16 of 200 is the most that a rate of 5% gives, but for a chance of 2.4%.
            targets.at_most(
                f"{name}, {kind} (power {power:.2f}), % false", 100 * counts[f"false {kind}"] / seeds, 8
            )
    targets.finish()
