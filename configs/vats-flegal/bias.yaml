name: vats-flegal
description: >
  Vats and Flegal, "Lugsail lag windows for estimating time-average covariance matrices": the relative
  bias of batch means and of three lugsail corrections, on a VAR(1) in ten dimensions.
replications: 1000

factors:
  n: [5000, 10000, 50000, 100000]
let:
  b: $(floor(sqrt(n)))
  L: $(log(floor(n / b)))

generator: {type: varma, dimension: 10, ar: [0.95], covariance: {decay: 0.9}, start: {normal: 1}}
run_length: $n
estimators:
  - &BM {label: BM, type: mbm, batch_size: $b, critical: chi_square}
  - &zero {<<: *BM, label: zero, repair: nearest, lugsail: {r: 2, c: 0.5}}
  - {<<: *zero, label: adapt, lugsail: {r: 2, c: $((L + 1) / (2 * L + 1))}}
  - {<<: *zero, label: over, lugsail: {r: 3, c: 0.5}}

published: {file: biases.csv, source: Vats and Flegal, replications: 1000}
tables:
  - {title: Relative bias of the long-run variances, show: covariance_bias}
