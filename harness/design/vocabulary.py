"""The names of result columns, which designs refer to and factors may not take."""

import re
from typing import Literal, get_args

JointQuantity = Literal[
    "coverage",
    "failure_rate",
    "warning_rate",
    "volume",
    "log_volume",
    "radius",
    "observations",
    "observations_sd",
    "cycles",
    "cycles_sd",
    "rejection_rate",
    "acceptance_rate",
    "seconds",
    "relative_seconds",
    "generation_seconds",
    "total_seconds",
]
MeasureQuantity = Literal[
    "bias", "absolute_bias", "variance", "scaled_variance", "rmse", "measure_coverage", "half_width"
]
Quantity = Literal[JointQuantity, MeasureQuantity]

JOINT_QUANTITIES: tuple[str, ...] = get_args(JointQuantity)
MEASURE_QUANTITIES: tuple[str, ...] = get_args(MeasureQuantity)

_OTHER_COLUMNS = """
    cell estimator replication replications failures nominal status message warning covered distance
    rejected accepted coverage_low coverage_high measure truth quantity published measured z p_value
    verdict reason source term contrast effect se stars aliases published_effect claim relation against
    reference gap gap_low gap_high shadow_correlation
"""
_RESERVED = {*JOINT_QUANTITIES, *MEASURE_QUANTITIES, *_OTHER_COLUMNS.split()}


def is_result_column(name: str) -> bool:
    return name.removesuffix("_se") in _RESERVED or bool(re.fullmatch(r"(center|half_width)_\d+", name))
