name: ratio-estimates/queue
description: >
  What the paper on ratio estimates leaves to future work: simultaneous intervals for the shares of a
  queue's customers who are delayed at most 0, 1 and 4 time units.
seed: 1
replications: 2000
confidence: 0.95

generator:
  type: periods
  length: 10
  source: {type: mm1, load: 0.6, measures: [delay_at_most_0, delay_at_most_1, delay_at_most_4]}
warmup: 100
run_length: 2000
estimators:
  - {label: ratio of sums, type: proportion, batches: 20}
  - {label: every fifth, type: proportion, every: 5}
  - {label: mean of ratios, type: proportion, form: mean_of_ratios, batches: 20}

tables:
  - {title: Simultaneous coverage, layout: long}
  - {title: Each share, show: [bias, half_width, measure_coverage], layout: long}

claims:
  - claim: In a queue the ratio of sums is still unbiased, to within 0.005.
    quantity: bias
    of: ratio of sums
    equal_to: 0
    within: 0.005
  - claim: In a queue, where busy periods have longer delays, the mean of ratios is biased upwards.
    quantity: bias
    of: mean of ratios
    greater_than: 0
  - &simultaneous
    claim: The simultaneous intervals are valid, to within 0.04.
    quantity: coverage
    of: ratio of sums
    at_least: nominal
    within: 0.04
  - {<<: *simultaneous, of: every fifth}
