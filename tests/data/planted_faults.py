"""Batch-means estimators with a fault that can be switched on."""

import numpy as np

import harness

BATCHES = 10


def ellipsoid(output, fault="none"):
    series = output.series()
    means = series[: len(series) // BATCHES * BATCHES].reshape(BATCHES, -1, series.shape[1]).mean(axis=1)
    covariance = np.cov(means.T) / BATCHES * (0.85 if fault == "small_covariance" else 1)
    return means.mean(axis=0), covariance, len(series) - 1 if fault == "wrong_df" else BATCHES - 1


def box(output, confidence, fault="none"):
    shape = "individual" if fault == "no_split" else "bonferroni"
    return harness.estimate(output, "mbm", confidence, batches=BATCHES, region=shape)
