name: format-1
replications: 6
factors:
  model:
    queue: {type: mm1, load: 0.5, measures: [delay, utilization]}
    stock: {type: inventory, measures: [cost, holding_cost]}
generator: $model
run_length: 200
estimators:
  - mbm
  - {type: regenerative, region: bonferroni, stop: {precision: 0.4, min_cycles: 20}}
  - {type: s100, label: too long}
published: {file: paper.csv, replications: 50}
claims:
  - {claim: It is unbiased., quantity: bias, of: mbm, equal_to: 0}
