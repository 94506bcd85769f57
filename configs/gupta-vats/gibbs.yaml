name: gupta-vats
description: >
  Gupta and Vats, "Estimating Monte Carlo variance from multiple Markov chains": ten runs of a bivariate
  Gibbs sampler from dispersed starts, pooled by averaged and by replicated batch means.
replications: 1000

factors:
  n: [100, 500, 1000, 1500, 2000, 5000, 10000]
let: {r: 0.5, v: $(1 - r^2)}

generator:  # the sampler for a normal with the correlation r is this VAR(1)
  type: varma
  mean: [2, 50]
  ar: [[[0, $r], [0, $(r^2)]]]
  covariance: [[$v, $(v * r)], [$(v * r), $(v * (1 + r^2))]]
  start: {spread: [[-1, 47], [5, 53]]}
runs: 10
run_length: $n
estimators:
  - &ABM {label: ABM, type: mbm, batch_size: sqrt, lugsail: {r: 3, c: 0.5}, pool: averaged,
          critical: chi_square}
  - {<<: *ABM, label: RBM, pool: replicated}
  - {label: naive, type: replications, critical: chi_square}
  - {label: "true", type: oracle, critical: chi_square}

published: {file: coverages.csv, source: Gupta and Vats, replications: 1000}
tables:
  - {title: Coverage at a nominal 0.95, show: coverage}
