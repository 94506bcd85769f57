name: charnes-kelton/white-noise
description: >
  A control: Charnes and Kelton's dimensions and run lengths on independent standard normal data.
  Compared with the paper on volume.
seed: 1
replications: 1000
confidence: 0.95

factors:
  dimension: [2, 4]
  run_length: [5000, 10000]

points:  # each pair differs only in its correlations, which white noise lacks, and so shares its data
  - {point: 1, dimension: 2, run_length: 5000}
  - {point: 2, dimension: 2, run_length: 5000}
  - {point: 3, dimension: 2, run_length: 10000}
  - {point: 4, dimension: 2, run_length: 10000}
  - {point: 5, dimension: 4, run_length: 5000}
  - {point: 6, dimension: 4, run_length: 5000}
  - {point: 7, dimension: 4, run_length: 10000}
  - {point: 8, dimension: 4, run_length: 10000}

generator: {type: varma, dimension: $dimension}
run_length: $run_length
estimators:
  - {type: bbm, label: BBM}
  - {type: mbm, label: MBM}
  - {type: spectral, m: 20, label: S20}
  - {type: spectral, m: 100, label: S100}

effects: {by: dimension}

published:
  file: table-2.csv
  source: Charnes and Kelton, Table 2
  replications: 50
  figures:
    - {column: volume_x10000, quantity: volume, scale: 10000}
  remarks:
    - where: {dimension: 4}
      reason: >-
        In 4 dimensions the published regions are larger than white noise gives. The paper states no
        variances, and the cause is unknown.
    - where: {dimension: 2, estimator: BBM}
      reason: >-
        A box depends on each coordinate's long-run variance and batch size, which the paper's models
        need not share with white noise.
    - where: {dimension: 2, estimator: MBM}
      reason: >-
        The test is too sharp here. The paper gives no spread of volumes, so white noise's stands in, and
        the standard errors in its Table 4 show that its own was wider.

tables:
  - {title: "Table 2: volume on white noise", by: [point, dimension, run_length], show: volume,
     scale: {volume: 10000}}
  - {title: Coverage on white noise, by: [dimension, run_length], where: {point: [1, 3, 5, 7]},
     note: The spectral regions are exact here.}

claims:  # section 5, at the four points that differ here
  - {claim: MBM has the smallest volume at every point., quantity: volume, where: &distinct {point: [1, 3, 5, 7]},
     of: MBM, less_than: [BBM, S20, S100]}
  - {claim: The ellipsoids are smaller than BBM's box., quantity: volume, where: *distinct,
     of: [MBM, S20, S100], less_than: BBM}
  - {claim: A longer run gives a smaller volume., quantity: volume, where: {point: 3},
     of: &all [BBM, MBM, S20, S100], less_than: {at: {point: 1, run_length: 5000}}}
  - {claim: A longer run gives a smaller volume., quantity: volume, where: {point: 7},
     of: *all, less_than: {at: {point: 5, run_length: 5000}}}
