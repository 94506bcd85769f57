name: stress/many-measures
description: >
  Gaussian white noise with few rows for each measure. Hotelling's region, which is MBM's with batches
  of one row, is exact.
seed: 1
replications: 1000
confidence: 0.95

points:
  - {d: 4, n: 16}
  - {d: 10, n: 40}
  - {d: 32, n: 10000}
  - {d: 40, n: 200}
  - {d: 60, n: 300}
  - {d: 100, n: 400}
  - {d: 100, n: 500}

generator: {type: varma, dimension: $d}
run_length: $n
estimators: [{type: mbm, batch_size: 1, label: Hotelling}, mbm, auto]

tables:
  - {title: Coverage at a nominal 0.95, by: [d, n]}
  - {title: Median radius relative to Hotelling's, by: [d, n], show: radius, relative_to: Hotelling}
  - {title: Warnings and silent misses, by: [d, n], show: [warning_rate, silent_miss_rate], layout: long}
