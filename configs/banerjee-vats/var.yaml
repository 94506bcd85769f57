name: banerjee-vats
description: >
  Banerjee and Vats, "Efficient Multivariate Initial Sequence Estimator for MCMC": batch means, a lag window
  and two initial-sequence estimators, on a slowly mixing VAR(1) in twelve dimensions.

factors:
  n: [5000, 8000, 10000, 30000, 50000, 80000, 100000, 300000, 500000]
points:  # the two longest runs take most of the work, and so have fewer replications
  - {n: [5000, 8000, 10000, 30000, 50000, 80000, 100000], let: {count: 1000}}
  - {n: [300000, 500000], let: {count: 200}}
replications: $count

generator: {type: varma, ar: [{file: ar.csv}], start: {normal: 1}}
run_length: $n
estimators:
  - {label: BM, type: mbm, batch_size: liu, critical: chi_square}
  - {label: SVE, type: tukey, bandwidth: liu, critical: chi_square}
  - {label: mISE, type: initial_sequence, form: multivariate, critical: chi_square}
  - {label: CC-ISE, type: initial_sequence, form: correlation, critical: chi_square}

published: {file: coverages.csv, source: Banerjee and Vats, replications: 1000}
tables:
  - {title: Coverage at a nominal 0.95, show: coverage}
