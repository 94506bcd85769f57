name: seila/delay-utilization
description: >
  Seila's first example: delay and utilization of one queue, estimated jointly over cycles and over
  batches by count and by time. The paper gives no figures; the queue and its load are our choice.
seed: 1
replications: 2000
confidence: 0.95

factors:
  n: [500, 2000, 20000]

generator: {type: mm1, load: 0.7, measures: [delay, utilization]}
warmup: 1000
run_length: $n
estimators:
  - {label: joint, type: regenerative, convention: seila,
     acceptable: {delay: [null, 2.5], utilization: [0.6, 0.8]}}
  - {label: delay alone, type: regenerative, convention: seila, measures: [delay]}
  - {label: utilization alone, type: regenerative, convention: seila, measures: [utilization]}
  - {label: batches by count, type: batch_ratio, by: count}
  - {label: batches by time, type: batch_ratio, by: time}

tables:
  - {title: Coverage}
  - title: Regions wholly within the acceptable range
    show: acceptance_rate
    estimators: joint
    note: The range is a delay of at most 2.5 and a utilization from 0.6 to 0.8. The truth lies in it.

claims:
  - claim: On a short run a joint region covers less often than one interval.
    quantity: coverage
    where: {n: [500, 2000]}
    of: joint
    less_than: delay alone
  - claim: On a short run a joint region covers less often than one interval.
    quantity: coverage
    where: {n: [500, 2000]}
    of: joint
    less_than: utilization alone
  - &valid_when_long
    claim: On a long run the joint regions are valid, to within 0.04.
    quantity: coverage
    where: {n: 20000}
    of: joint
    at_least: nominal
    within: 0.04
  - {<<: *valid_when_long, of: batches by count}
  - {<<: *valid_when_long, of: batches by time}
