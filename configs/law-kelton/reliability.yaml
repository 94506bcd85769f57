name: law-kelton/reliability
description: >
  Student's interval from n independent runs of a terminating simulation whose output is very skewed, against
  Table 9.3 of Law and Kelton. The model and the level are reconstructions.
seed: 1
replications: 4000
confidence: 0.9

factors:
  n: [5, 10, 20, 40]

generator: models.py:lifetime
horizon: finite
runs: $n
run_length: 1
estimators:
  - {type: replications, label: Student}

published:
  file: table-9-3.csv
  source: Law and Kelton, Table 9.3, as transcribed in JuanBonadeo/utn_brain
  replications: 500

tables:
  - {title: Coverage at a nominal 0.90 and half-width over the estimate, show: [coverage, relative_half_width]}
