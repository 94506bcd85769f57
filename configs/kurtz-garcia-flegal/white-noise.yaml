name: kurtz-garcia-flegal
description: >
  Kurtz-Garcia and Flegal, "Inference Optimal Long Run Variance Estimation with Lugsail Kernels":
  Bartlett's window and its zero lugsail on white noise, with chi-square and fixed-b critical values.
replications: 1000

factors:
  dimension: [2, 3, 4]
  bandwidth: [10, 50, 100, 250]

generator: {type: varma, dimension: $dimension}
run_length: 500
estimators:
  - {type: bartlett, bandwidth: $bandwidth, critical: chi_square, label: bartlett chi_square}
  - {type: bartlett, bandwidth: $bandwidth, critical: fixed_b, label: bartlett fixed_b}
  - {type: bartlett, bandwidth: $bandwidth, critical: chi_square, label: zero lugsail chi_square,
     lugsail: {r: 2, c: 0.5}, repair: nearest}

published:
  file: coverages.csv
  source: Kurtz-Garcia and Flegal
  replications: 1000
  remarks:
    - where: {estimator: zero lugsail chi_square, bandwidth: [100, 250]}
      reason: Many matrices need repair, and the authors' floor for eigenvalues is lower, so ours cover more often.
tables:
  - {title: Coverage at a nominal 0.95, show: coverage}
