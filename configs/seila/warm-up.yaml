name: seila/warm-up
description: >
  Seila's section 3 asks that the initial transient be deleted before batching. A queue at load 0.9 starts
  empty; MSER-5 stands for the truncation rule that the paper cites.
seed: 1
replications: 3000
confidence: 0.95

factors:
  warmup: {none: 0, fixed: 2000, MSER-5: auto}

generator: {type: mm1, load: 0.9, measures: [delay]}
warmup: $warmup
run_length: 1000
estimators:
  - {label: batches, type: batch_ratio, batches: 8, form: ratio_of_sums}

tables:
  - {title: Delay by warm-up, show: [bias, rmse, coverage, observations], measures: delay, layout: long}

claims:
  - claim: Deleting a long warm-up cuts the bias of the delay.
    quantity: absolute_bias
    measure: delay
    of: {estimator: batches, at: {warmup: fixed}}
    less_than: {at: {warmup: none}}
