"""What a call into R costs beyond the function itself."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from timing import Targets, best_times

from generators import Output
from harness.plugins.estimator import plugin_method
from harness.plugins.reference import named_plugin
from harness.procedures.procedure import Procedure

CALLS = 500
SOURCE = """student <- function(x, confidence) {
  mean(x) + c(-1, 1) * qt((1 + confidence) / 2, length(x) - 1) * sd(x) / sqrt(length(x))
}"""


def within_r(steps: int) -> float:
    loop = f"system.time(for (i in 1:{20 * CALLS}) student(x, 0.95))[['elapsed']]"
    program = f"{SOURCE}; x <- rnorm({steps}); cat(min(replicate(3, {loop})))"
    return float(subprocess.check_output(["Rscript", "-e", program])) / (20 * CALLS)


def from_the_harness(steps: int) -> float:
    """From the Output to the finished region."""
    output = Output(np.random.default_rng(1).normal(size=steps))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.R").write_text(SOURCE)
        plugin = named_plugin("mine.R:student", Path(folder))
    procedure = Procedure(*plugin_method(plugin.name, plugin.load(), {}), output.names)
    return best_times({"calls": lambda: [procedure(output) for _ in range(CALLS)]}, 5)["calls"] / CALLS


if __name__ == "__main__":
    targets = Targets()
    for steps in (200, 10_000):
        extra = 1000 * (from_the_harness(steps) - within_r(steps))
        targets.at_most(f"milliseconds beyond the function, at {steps:,} steps", extra, 2)
    targets.finish()
