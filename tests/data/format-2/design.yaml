name: format-2
replications: 6
factors:
  model:
    queue: {type: mm1, load: 0.5, measures: [delay, utilization]}
    series: {type: varma, ar: [{file: ar.csv}], covariance: {decay: 0.5}}
runs: 2
generator: $model
run_length: 200
estimators:
  - {type: mbm, batch_size: sqrt, lugsail: {r: 2, c: 0.5}}
  - auto
  - {type: s100, label: too long}
published: {file: paper.csv, replications: 50}
claims:
  - {claim: It is unbiased., quantity: bias, of: mbm, equal_to: 0}
