"""The two-sided tests that comparisons share."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from generators.core.output import Floats


def two_rates(first: float, first_count: int, second: float, second_count: int) -> tuple[float, float]:
    """The pooled standard error of the difference, and the p-value of Fisher's exact test."""
    hits = round(first * first_count), round(second * second_count)
    pooled = sum(hits) / (first_count + second_count)
    se = math.sqrt(pooled * (1 - pooled) * (1 / first_count + 1 / second_count))
    if not se:
        return 0.0, 1.0
    table = [[hits[0], first_count - hits[0]], [hits[1], second_count - hits[1]]]
    return se, float(stats.fisher_exact(table).pvalue)


def t_test(difference: float, se: float, df: float) -> float:
    if se == 0:
        return 0.0 if difference else 1.0
    return float(2 * stats.t.sf(abs(difference) / se, df)) if math.isfinite(se) else math.nan


def welch_df(first_se: float, first_count: int, second_se: float, second_count: int) -> float:
    total = math.hypot(first_se, second_se)
    if not total or min(first_count, second_count) < 2:
        return math.nan
    return 1 / ((first_se / total) ** 4 / (first_count - 1) + (second_se / total) ** 4 / (second_count - 1))


def holm(p_values: Sequence[float]) -> Floats:
    """Adjusted for all the tests made, under any dependence. NaN stands for no test."""
    adjusted = np.array(p_values, dtype=np.float64)
    if (made := ~np.isnan(adjusted)).any():
        adjusted[made] = multipletests(adjusted[made], method="holm")[1]
    return adjusted
