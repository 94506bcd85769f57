name: format-4
replications: 6
factors:
  model:
    queue: {type: mm1, load: 0.8, measures: [delay, utilization]}
    series: {type: varma, dimension: 2, autocorrelation: 0.5, mean: [1, 2]}
generator: $model
run_length: 200
tolerance: 0.04
failures: drop
estimators:
  - mbm
  - {type: s20, region: individual, warmup: auto, stop: {precision: 0.5}, label: stopped}
  - {type: s100, label: too long}
published: {file: paper.csv, replications: 50}
claims:
  - {claim: It is unbiased., quantity: bias, of: mbm, equal_to: 0}
