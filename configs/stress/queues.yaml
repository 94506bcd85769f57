name: stress/queues
description: >
  The mean delay in a single queue, which is skewed, so that a symmetric interval misses on one side only.
  The interval score charges for both width and misses. All but the last two cells were used in fitting auto.
seed: 1
replications: 3000
confidence: 0.95

factors:
  model:
    M/M/1 0.5: {type: mm1, load: 0.5, measures: [delay]}
    M/M/1 0.8: {type: mm1, load: 0.8, measures: [delay]}
    M/M/1 0.9: {type: mm1, load: 0.9, measures: [delay]}
    M/D/1 0.8: {type: mg1, service: deterministic, load: 0.8, measures: [delay]}
    M/H2/1 0.6: {type: mg1, service: hyperexponential, cv: 2, load: 0.6, measures: [delay]}
    M/M/1 0.8 LCFS: {type: mm1, load: 0.8, discipline: lcfs, measures: [delay]}
  n: [2000, 3000, 5000, 10000]

points:
  - {model: M/M/1 0.5, n: 5000}
  - {model: M/M/1 0.8, n: 2000}
  - {model: M/M/1 0.8, n: 10000}
  - {model: M/M/1 0.9, n: 5000}
  - {model: M/D/1 0.8, n: 3000}
  - {model: M/H2/1 0.6, n: 5000}
  - {model: M/M/1 0.8 LCFS, n: 5000}

generator: $model
warmup: 5000
run_length: $n
estimators: [mbm, initial_sequence, auto]

tables:
  - {title: Coverage at a nominal 0.95, by: [model, n]}
  - {title: Interval score relative to MBM, by: [model, n], show: interval_score, relative_to: mbm}
  - {title: Misses on each side, by: [model, n], show: [miss_above, miss_below], layout: long}
  - {title: Warnings and silent misses, by: [model, n], show: [warning_rate, silent_miss_rate], layout: long}
