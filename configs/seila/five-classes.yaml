name: seila/five-classes
description: >
  Seila's third example: the mean delays of five classes of customer, here in a priority queue at load 0.7.
seed: 1
replications: 1000
confidence: 0.95

factors:
  n: [500, 2000, 8000, 32000]

generator: {type: priority, load: 0.7, classes: 5, measures: [delay_1, delay_2, delay_3, delay_4, delay_5]}
run_length: $n
estimators:
  - {label: joint, type: regenerative, convention: seila}
  - {label: simultaneous intervals, type: regenerative, convention: seila, region: roy_bose}
  - {label: class 3 alone, type: regenerative, convention: seila, measures: [delay_3]}
  - {label: class 5 alone, type: regenerative, convention: seila, measures: [delay_5]}

tables:
  - {title: Coverage}

claims:
  - &longer_run
    claim: A joint region needs a longer run than one interval to reach the same coverage.
    quantity: coverage
    where: {n: [500, 2000]}
    of: joint
    less_than: class 3 alone
  - {<<: *longer_run, less_than: class 5 alone}
  - claim: On a long run the five simultaneous intervals cover at least as often as stated.
    quantity: coverage
    where: {n: 32000}
    of: simultaneous intervals
    at_least: nominal
