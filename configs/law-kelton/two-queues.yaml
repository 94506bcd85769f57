name: law-kelton/two-queues
description: >
  How often the means of n runs favour the wrong one of two queues, against Table 10.2 of Law and Kelton. A run
  is the first 100 delays from an empty start, in M/M/1 and in an independent M/M/2 of the same capacity.
seed: 1
replications: 2000

factors:
  n: [1, 5, 10, 20]

generator:
  type: two_systems
  first: {type: mm1, load: 0.9, measures: [delay]}
  second: {type: mmc, load: 0.9, servers: 2, measures: [delay]}
horizon: finite
truth: pilot
runs: $n
run_length: 100
estimators:
  - {type: models.py:sample_mean, label: difference, difference: paired}
  - {type: models.py:sample_mean, label: each}

quantities:
  wrong_choice: {mean: center * truth < 0}
  pilot_mean: {mean: truth}

published:
  file: table-10-2.csv
  source: Law and Kelton, Table 10.2, as transcribed in JuanBonadeo/utn_brain
  replications: 100
  figures:
    - {column: wrong_choice, estimator: difference}

effects: {quantities: [wrong_choice]}

tables:
  - {title: Share of experiments that favour the wrong queue, show: [wrong_choice], estimators: [difference]}
  - {title: Mean delay by the pilot, show: [pilot_mean], estimators: [each], where: {n: 20}}

claims:  # the exact means follow from the chain of the number of customers that arrivals find
  - claim: The pilot finds the exact mean delay of M/M/1
    quantity: pilot_mean
    of: {estimator: each, measure: first.delay}
    where: {n: 20}
    equal_to: 4.134185
    within: 2%
  - claim: The pilot finds the exact mean delay of M/M/2
    quantity: pilot_mean
    of: {estimator: each, measure: second.delay}
    where: {n: 20}
    equal_to: 3.70002
    within: 2%
