name: test-bed/quantiles
description: >
  Quantiles of the delay in an M/M/1 queue that starts with 113 customers, from a run of fixed length with no
  warm-up given. FQUEST is a reconstruction.
seed: 1
replications: 1000
confidence: 0.95

factors:
  p: {0.5: "quantile(delay, 0.5)", 0.9: "quantile(delay, 0.9)", 0.99: "quantile(delay, 0.99)"}
generator: {type: mm1, load: 0.8, arrival_rate: 0.8, initial_customers: 113, measures: [delay]}
run_length: 200_000
targets: {quantile: $p}
estimators: [fquest, sectioning, auto]

published: {file: fquest.csv, source: imperial-qore/line-solver, replications: 500}

effects: {factors: []}
tables:
  - {title: Coverage at a nominal 0.95, show: coverage}
  - {title: Size of the intervals, show: [half_width, half_width_sd, interval_score, warning_rate], layout: long}
