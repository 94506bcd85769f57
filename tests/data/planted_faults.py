"""Batch-means estimators with a fault that can be switched on."""

import warnings

import numpy as np

import harness

BATCHES = 10


def ellipsoid(output, fault="none"):
    for _ in range(80 if fault == "slow" else 1):  # some 20 times slower, with forming the region
        series = output.series()
        means = series[: len(series) // BATCHES * BATCHES].reshape(BATCHES, -1, series.shape[1]).mean(axis=1)
        covariance = np.cov(means.T) / BATCHES * (0.85 if fault == "small_covariance" else 1)
    center = means.mean(axis=0) + (0.3 * np.sqrt(covariance.diagonal()) if fault == "biased" else 0)
    return center, covariance, len(series) - 1 if fault == "wrong_df" else BATCHES - 1


def adaptive(output, fault="none"):
    """Batch means warn that so slow a series needs larger batches."""
    with warnings.catch_warnings(action="ignore"):
        region = harness.estimate(output.series().cumsum(axis=0), "mbm")
    return (region.center, region.covariance, region.df) if fault == "silent" else region


def box(output, confidence, fault="none"):
    shape = "individual" if fault == "no_split" else "bonferroni"
    return harness.estimate(output, "mbm", confidence, batches=BATCHES, region=shape)
