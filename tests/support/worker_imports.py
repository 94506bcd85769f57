"""What the server of `forking` loads once for all its workers."""

import gc

import scipy.stats  # noqa: F401

import generators

# Numba finishes its own imports at the first compiled call.
generators.create("varma", dimension=2, autocorrelation=0.5).simulate(10, 1)
gc.freeze()  # a collection in a worker would otherwise copy every page
