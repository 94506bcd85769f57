"""What a design is held to: the limits on its size, and the names of the result columns."""

import re
from collections.abc import Container

MAX_VALUES = 200_000  # in a design, or in one cell, with aliases and $references expanded
MAX_EXPANDED_VALUES = 5_000_000  # in all cells together
MAX_DEPTH = 40
MAX_CELLS = 10_000
MAX_ROWS = 50_000_000
MAX_RUNS = 100_000
MAX_REPLICATION_EVENTS = 10**11  # the fastest model takes a quarter of an hour over these
MAX_REPLICATION_BYTES = 4 * 2**30
# A value in a run is held about this often: as sum and weight, and in an estimator's working copies.
COPIES_PER_VALUE = 6


JOINT_QUANTITIES = (
    *("coverage", "failure_rate", "warning_rate", "volume", "log_volume", "radius"),
    *("observations", "observations_sd", "cycles", "cycles_sd", "rejection_rate", "acceptance_rate"),
    *("seconds", "relative_seconds", "generation_seconds", "total_seconds", "silent_miss_rate"),
    *("calibrated_radius", "covariance_bias", "covariance_error", "effective_sample_size"),
    "second_opinion_rate",
)
MEASURE_QUANTITIES = (
    *("bias", "absolute_bias", "variance", "scaled_variance", "rmse"),
    *("measure_coverage", "half_width", "interval_score", "miss_above", "miss_below"),
    *("relative_half_width", "half_width_sd", "relative_bias"),
)
QUANTITIES = JOINT_QUANTITIES + MEASURE_QUANTITIES
AVERAGE = "average"  # in place of a measure: the mean over them all, unless one has this name
# Shares of all replications.
RATES = frozenset(name for name in QUANTITIES if re.search("coverage$|_rate$|^miss_", name))
# Positive quantities, which are best compared by their ratios.
SIZES = (
    frozenset(QUANTITIES)
    - RATES
    - {"log_volume", "bias", "absolute_bias", "relative_bias", "covariance_bias"}
)

# The columns of format 1. This list cannot grow, since a design may have a factor of any other name.
_RESERVED = """
    coverage failure_rate warning_rate volume log_volume radius observations observations_sd cycles cycles_sd
    rejection_rate acceptance_rate seconds relative_seconds generation_seconds total_seconds
    bias absolute_bias variance scaled_variance rmse measure_coverage half_width
    cell estimator replication replications failures nominal status message warning covered distance
    rejected accepted coverage_low coverage_high measure truth quantity published measured z p_value
    verdict reason source term contrast effect se stars aliases published_effect claim relation against
    reference gap gap_low gap_high shadow_correlation
"""


def is_result_column(name: str) -> bool:
    """Whether a factor is barred from this name."""
    return name.removesuffix("_se") in _RESERVED.split() or bool(
        re.fullmatch(r"(center|half_width)_\d+", name)
    )


def result_column(name: str, factors: Container[str]) -> str:
    """The heading of a result in a table. A factor keeps its name, and the result is then `result NAME`."""
    return result_column(f"result {name}", factors) if name in factors else name
