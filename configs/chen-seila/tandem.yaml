name: chen-seila
description: >
  Multivariate batch means at 97.5% on two M/M/1 stations in series, against the six coverages of Chen
  and Seila that Charnes and Kelton quote. The warm-up and the test for the batch size are reconstructions.
seed: 1
replications: 1000
confidence: 0.975

factors:
  load: [0.5, 0.75, 0.9]
  run_length: [2000, 5000]

generator:
  type: tandem
  loads: [$load, $load]
  measures: [delay_1, delay_2, time_in_system]
warmup: 5000
run_length: $run_length
estimators:
  - {type: mbm, label: MBM}

published:  # the number of replications is not given, so 100 is assumed
  file: coverages.csv
  source: Chen and Seila, in section 3 of Charnes and Kelton

tables:
  - {title: Coverage at a nominal 0.975, show: [coverage, warning_rate]}
