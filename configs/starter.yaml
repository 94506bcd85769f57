# A coverage study. Check it with `harness run FILE --dry-run`, then run it without the flag.
# `harness list` shows every generator and estimator with its parameters.

seed: 1
replications: 1000            # coverage then has a standard error of about 0.01
confidence: 0.95

factors:                      # crossed in full, unless `fraction` or `points` says otherwise
  load: [0.5, 0.8]
  n: {short: 2000, long: 10_000}    # levels may be named

generator:
  type: tandem                # or varma, mm1, priority, ... or your own: model.py:simulate
  loads: [$load, $load]       # $name stands for the factor's level
  measures: [delay_1, delay_2, time_in_system]

warmup: 2000                  # steps to discard first, or auto
run_length: $n                # $(...) does arithmetic, as in $(2 * n)

estimators:                   # all see the same data, so their differences are paired
  - bbm
  - mbm
  - {type: spectral, m: 20, label: S20}
  - auto
  # - mine.py:estimator       # your own; naming a plug-in runs its code
