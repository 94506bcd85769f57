name: seila/two-policies
description: >
  Seila's second example: do two service policies differ in delay and utilization? Here one fast server
  stands against two of half its speed, at load 0.7, in independent runs and on common random numbers.
seed: 1
replications: 1000
confidence: 0.95

factors:
  runs:
    independent: {common: false, difference: independent}
    paired: {common: true, difference: paired}
  n: [2000, 20000]

generator:
  type: two_systems
  first: {type: mm1, load: 0.7, measures: [delay, utilization]}
  second: {type: mmc, servers: 2, load: 0.7, measures: [delay, utilization]}
  common_random_numbers: $runs.common
warmup: 1000
run_length: $n
estimators:
  - {label: difference, type: batch_ratio, difference: $runs.difference, test_mean: 0}

tables:
  - {title: "The region for the difference, and the test that there is none",
     show: [coverage, rejection_rate, radius], layout: long}

claims:
  - claim: On a long run the joint test finds that the policies differ more often than by chance.
    quantity: rejection_rate
    where: {n: 20000}
    of: difference
    greater_than: 0.05
  - claim: On a long run the region for the difference is valid, to within 0.04.
    quantity: coverage
    where: {n: 20000}
    of: difference
    at_least: nominal
    within: 0.04
