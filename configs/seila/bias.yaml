name: seila/bias
description: >
  Seila's section 4: the bias of the regenerative ratio over a fixed number of cycles, and two corrections.
  Tin's stands for the one that the paper credits to Fishman.
seed: 1
replications: $run.replications
confidence: 0.95

factors:
  k: [30, 100, 1000]
points:  # a run holds far more than the k cycles used; a smaller bias takes more replications to see
  - {k: 30, run: {steps: 250, replications: 3000}}
  - {k: 100, run: {steps: 500, replications: 15000}}
  - {k: 1000, run: {steps: 2700, replications: 1000}}

generator: {type: mm1, load: 0.5, measures: [delay]}
run_length: $run.steps
estimators:
  - {label: plain, type: regenerative, cycles: $k}
  - {label: jackknife, type: regenerative, cycles: $k, correction: jackknife}
  - {label: Tin, type: regenerative, cycles: $k, correction: tin}

tables:
  - {title: "The mean delay, which is 0.5, from k cycles", show: [bias, variance, rmse, coverage], layout: long}

claims:
  - {claim: The ratio estimator is biased., quantity: bias, where: &few {k: [30, 100]}, of: plain, less_than: 0}
  - {claim: The jackknife cuts the bias., quantity: absolute_bias, where: *few, of: jackknife, less_than: plain}
  - {claim: The jackknife raises the variance., quantity: variance, of: jackknife, greater_than: plain}
  - {claim: Tin's correction cuts the bias., quantity: absolute_bias, where: *few, of: Tin, less_than: plain}
  - claim: With many cycles Tin's correction leaves the variance as it is, to within 5%.
    quantity: variance
    where: {k: 1000}
    of: Tin
    equal_to: plain
    within: 5%
