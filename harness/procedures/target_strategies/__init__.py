"""The ways in which a method is made to estimate what a region is about, and the choice among them."""

from harness.procedures.setup import Setup
from harness.procedures.target_strategies.base import TargetStrategy
from harness.procedures.target_strategies.delta_method import DeltaMethod, FunctionsOfMeans
from harness.procedures.target_strategies.inversion import Inversion
from harness.procedures.target_strategies.means import OfMeans
from harness.procedures.target_strategies.methods_own import OwnEstimates, OwnQuantiles

# By the name that a method gives as its tag `targets`.
TARGET_STRATEGIES: dict[str, type[TargetStrategy]] = {
    "delta_method": DeltaMethod,
    "functions_of_means": FunctionsOfMeans,
    "inversion": Inversion,
    "own_estimates": OwnEstimates,
    "own_quantiles": OwnQuantiles,
}


def target_strategy(setup: Setup) -> TargetStrategy:
    return (TARGET_STRATEGIES[setup.method.tags.targets] if setup.target.formulas else OfMeans)(setup)
