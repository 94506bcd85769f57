"""Which columns are measures, runs, clocks and weights."""
