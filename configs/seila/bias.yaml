name: seila/bias
description: >
  Seila's section 4: the bias of the regenerative ratio over a fixed number of cycles, and two corrections.
  Tin's stands for the one that the paper credits to Fishman.
seed: 1
replications: 10000
confidence: 0.95

factors:
  k: [30, 100]

generator: {type: mm1, load: 0.5, measures: [delay]}
run_length: 600  # some 300 cycles, of which the first k are used
estimators:
  - {label: plain, type: regenerative, cycles: $k}
  - {label: jackknife, type: regenerative, cycles: $k, correction: jackknife}
  - {label: Tin, type: regenerative, cycles: $k, correction: tin}

tables:
  - {title: "The mean delay, which is 0.5, from k cycles", show: [bias, variance, rmse, coverage], layout: long}

claims:
  - {claim: The ratio estimator is biased., quantity: bias, of: plain, less_than: 0}
  - {claim: The jackknife cuts the bias., quantity: absolute_bias, of: jackknife, less_than: plain}
  - {claim: The jackknife raises the variance., quantity: variance, of: jackknife, greater_than: plain}
  - {claim: Tin's correction cuts the bias., quantity: absolute_bias, of: Tin, less_than: plain}
  - {claim: Tin's correction costs less variance than the jackknife., quantity: variance, of: Tin,
     less_than: jackknife}
