name: safe-stop
description: Chen and Chen's stopping rule against the safe one, by Bonferroni coverage at 90% on M/M/1.
seed: 1
replications: 2000
confidence: 0.9

factors:
  load: [0.5, 0.7, 0.9]
  precision: [0.3, 0.2, 0.15, 0.1, 0.075, 0.05]

generator: {type: mm1, load: $load, measures: [delay, queue_length, utilization]}
estimators:
  - {label: paper, type: regenerative, region: bonferroni, stop: {precision: $precision}}
  - {label: safe, type: regenerative, region: bonferroni, stop: {precision: $precision, safe: true}}

tables:
  - {title: Coverage at a nominal 0.9}
  - {title: Run length of the safe rule, show: observations, estimators: safe, relative_to: paper}

claims:
  - {claim: The safe rule covers at least 0.88., quantity: coverage, of: safe, greater_than: 0.88}
  - claim: At precision 0.05 its runs are at most 30% longer.
    quantity: observations
    where: {precision: 0.05}
    of: safe
    at_most: paper
    within: 30%
