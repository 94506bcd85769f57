"""What the server of `forking` loads once for all its processes."""

import gc

import pandas  # noqa: F401
import scipy.stats  # noqa: F401

import generators
from generators.support.digest import installation_digest
from harness.estimators.registry import ESTIMATORS, find_method

for name in ESTIMATORS:
    find_method(name)
installation_digest()
# Numba finishes its own imports at the first compiled call.
generators.create("varma", dimension=2, autocorrelation=0.5).simulate(10, 1)
gc.freeze()  # a collection in a worker would otherwise copy every page
