"""Each hand-made shortcut, switched off by itself. One stays only while it saves 5% of a replication.

The replication is that of replication.py. Each contender has a process to itself, since the allocator's
state cannot be put back.
"""

import subprocess
import sys
from contextlib import ExitStack
from functools import partial

from timing import Targets, best_times

WITHOUT = {
    "nothing": "",
    "stacks": "import harness.engine.replication as m; m.LONGEST_DRAWN = 0",
    "the ziggurat": "import generators.series.linear.shocks as m, numpy; rng = numpy.random.default_rng(1)\n"
    "m.standard_normals = lambda states, n: rng.standard_normal((len(states), n))",
    "sharing among estimators": "import harness.components.sharing as m\n"
    "m.Sharing.__enter__ = lambda self: self; m.Sharing.__exit__ = lambda *_: None\n"
    "m.Sharing.seconds_saved = 0",
    "the recursion in registers": "import generators.series.linear.engines as m; m.STACK_FLOATS = 0",
    "dot products for a few rows": "import harness.numerics.linear as m; m.FEW_ROWS = 0",
}
# Whether freed memory goes back to the system depends on the size of the arrays.
ON_LONG_RUNS = {
    "nothing": "",
    "keeping freed memory": "import harness.engine.replication as m; m.keep_freed_memory = lambda: None",
}
WORKER = """
import sys
import numpy as np
from threadpoolctl import threadpool_limits
from harness.design.reader import read_design
from harness.engine.replication import replicate_many, stack_size

steps = int(sys.argv[1])
generator = {"type": "varma", "dimension": 4, "autocorrelation": 0.7}
design = {"generator": generator, "run_length": steps, "estimators": ["bbm", "mbm", "s20", "s100"]}
(cell,) = read_design(design).cells
entries = list(cell.entries.values())
work = entries[0].source, cell.generator, [entry.procedure for entry in entries]
numbers, size = np.arange(2_000_000 // steps), stack_size(*work) or 1
list(replicate_many(*work, numbers[:1]))
with threadpool_limits(1):
    for _ in sys.stdin:
        for first in numbers[::size]:
            list(replicate_many(*work, numbers[first : first + size]))
        print(flush=True)
"""


def turn(worker: subprocess.Popen) -> None:
    print(file=worker.stdin, flush=True)
    assert worker.stdout.readline()


def compare(without: dict[str, str], steps: int, targets: Targets) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(
                subprocess.Popen([sys.executable, "-c", switch + WORKER, str(steps)], **pipes)
            )
            for name, switch in without.items()
        }
        best = best_times({name: partial(turn, worker) for name, worker in workers.items()}, 20)
    whole = best.pop("nothing")
    for name, seconds in best.items():
        targets.at_least(f"{steps:,} steps without {name}, over with it", seconds / whole, 1.05)


if __name__ == "__main__":
    targets = Targets()
    compare(WITHOUT, 10_000, targets)
    compare(ON_LONG_RUNS, 100_000, targets)
    targets.finish()
