"""Quantiles, probabilities, variances and arithmetic on them, from any estimator of means."""
