name: seila-carson
description: >
  Seila and Carson's stratified estimators on a priority queue whose three classes have known shares,
  against the unstratified mean. The paper gives no figures; the queue is our choice.
seed: 1
replications: 3000
confidence: 0.95

factors:
  n: [2000, 10000]

generator:
  type: priority
  load: 0.7
  probabilities: &shares [0.2, 0.3, 0.5]
  measures: [delay_1, delay_2, delay_3, delay]
warmup: 1000
run_length: $n
estimators:  # `individual` gives the paper's intervals, each at 95%
  - {label: unstratified, type: batch_ratio, measures: [delay], compounds: {overall: [1]}, region: individual}
  - &stratified
    label: batches
    type: stratified
    measures: [delay_1, delay_2, delay_3]
    proportions: *shares
    region: individual
  - {<<: *stratified, label: cycles, over: cycles}
  - {<<: *stratified, label: multinomial, variant: multinomial}
  - {<<: *stratified, label: multinomial as printed, variant: multinomial, variance: paper}

tables:
  - title: The overall mean delay
    show: [measure_coverage, bias, variance, half_width, failure_rate]
    measures: overall
    layout: long
    note: >
      The paper's variance formula for the multinomial variant is often negative, which gives no interval.
      The bias and variance in that row are of the remaining replications.
  - title: Each stratum
    show: [measure_coverage, bias, variance]
    estimators: [batches, cycles, multinomial]
    measures: [delay_1, delay_2, delay_3]
    layout: long

claims:
  - {claim: The multinomial variant is unbiased., quantity: bias, of: multinomial, equal_to: 0}
  - &larger
    claim: In each stratum the multinomial variant has a larger variance than the ratio estimator.
    quantity: variance
    measure: delay_1
    of: multinomial
    greater_than: batches
  - {<<: *larger, measure: delay_2}
  - {<<: *larger, measure: delay_3}
  - {<<: *larger, measure: overall, claim: Its overall estimate has the larger variance too.}
  - claim: The printed variance formula gives the multinomial variant valid intervals, to within 0.04.
    reason: Read literally, that formula is often negative. The default uses the sample variance.
    quantity: measure_coverage
    measure: overall
    where: {n: 10000}
    of: multinomial as printed
    at_least: nominal
    within: 0.04
