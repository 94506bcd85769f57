"""The rules that decide how long a run is, and the choice among them."""

from harness.procedures.setup import Setup
from harness.procedures.stopping.base import FixedLength, StoppingRule
from harness.procedures.stopping.checkpoints import AtCheckpoints
from harness.procedures.stopping.cycles import OverCycles
from harness.procedures.stopping.drawing import MethodsOwn

# The first that applies is used.
STOPPING_RULES: tuple[type[StoppingRule], ...] = (MethodsOwn, OverCycles, AtCheckpoints, FixedLength)


def stopping_rule(setup: Setup) -> StoppingRule:
    return next(rule for rule in STOPPING_RULES if rule.applies(setup))(setup)
