"""Sizes beyond which a design is refused at once, before it can exhaust time or memory."""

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
