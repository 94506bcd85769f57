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
  # Each claim about a correction also sets it against the other, so that none holds of both.
  - {claim: &bias "The jackknife cuts the bias, and corrects by more than Tin's formula.", where: *few,
     quantity: absolute_bias, of: jackknife, less_than: plain}
  - {claim: *bias, where: *few, quantity: bias, of: jackknife, greater_than: Tin}
  - {claim: "The jackknife raises the variance, and by more than Tin's formula.",
     quantity: variance, of: jackknife, greater_than: [plain, Tin]}
  - {claim: &cheaper "Tin's formula cuts the bias, and leaves a smaller total error than the jackknife.", where: *few,
     quantity: absolute_bias, of: Tin, less_than: plain}
  - {claim: *cheaper, where: *few, quantity: rmse, of: Tin, less_than: jackknife}
  - {claim: &same "With many cycles Tin's formula leaves the variance within 5%, and nearer than the jackknife.",
     where: &many {k: 1000}, quantity: variance, of: Tin, equal_to: plain, within: 5%}
  - {claim: *same, where: *many, quantity: variance, of: Tin, less_than: jackknife}
