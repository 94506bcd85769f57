name: charnes-kelton/appendix
description: >
  Charnes and Kelton's eight design points, reconstructed as VAR(1) processes from the correlation
  matrices in their appendix. Compared with the paper on coverage.
seed: 1
replications: 1000
confidence: 0.95

factors:
  dimension: [2, 4]
  run_length: [5000, 10000]
  autocorrelation: [low, high]
  cross_correlation: [low, high]

points:  # Table 1: the half fraction I = -ABCD
  - {point: 1, dimension: 2, run_length: 5000, autocorrelation: low, cross_correlation: high,
     lag0: [[1.00, 0.99], [0.99, 1.00]],
     lag1: [[0.10, 0.10], [0.17, 0.11]]}
  - {point: 2, dimension: 2, run_length: 5000, autocorrelation: high, cross_correlation: low,
     lag0: [[1.00, 0.04], [0.04, 1.00]],
     lag1: [[0.71, 0.03], [0.03, 0.71]]}
  - {point: 3, dimension: 2, run_length: 10000, autocorrelation: low, cross_correlation: low,
     lag0: [[1.00, 0.08], [0.08, 1.00]],
     lag1: [[0.10, 0.01], [0.08, 0.11]]}
  - {point: 4, dimension: 2, run_length: 10000, autocorrelation: high, cross_correlation: high,
     lag0: [[1.00, 0.92], [0.92, 1.00]],
     lag1: [[0.75, 0.68], [0.87, 0.88]]}
  - {point: 5, dimension: 4, run_length: 5000, autocorrelation: low, cross_correlation: low,
     lag0: [[1.00, 0.06, 0.08, 0.08], [0.06, 1.00, 0.09, 0.09], [0.08, 0.09, 1.00, 0.07], [0.08, 0.09, 0.07, 1.00]],
     lag1: [[0.10, 0.01, 0.01, 0.01], [0.11, 0.11, 0.02, 0.02], [0.08, 0.08, 0.11, 0.02], [0.09, 0.09, 0.12, 0.12]]}
  - {point: 6, dimension: 4, run_length: 5000, autocorrelation: high, cross_correlation: high,
     lag0: [[1.00, 0.87, 0.70, 0.52], [0.87, 1.00, 0.94, 0.81], [0.70, 0.94, 1.00, 0.95], [0.52, 0.81, 0.95, 1.00]],
     lag1: [[0.70, 0.58, 0.46, 0.32], [0.89, 0.88, 0.78, 0.62], [0.84, 0.97, 0.94, 0.83], [0.72, 0.93, 0.99, 0.96]]}
  - {point: 7, dimension: 4, run_length: 10000, autocorrelation: low, cross_correlation: high,
     lag0: [[1.00, 0.70, 0.98, 0.96], [0.70, 1.00, 0.99, 0.98], [0.98, 0.99, 1.00, 0.72], [0.96, 0.98, 0.72, 1.00]],
     lag1: [[0.10, 0.07, 0.10, 0.01], [0.17, 0.17, 0.20, 0.19], [0.22, 0.22, 0.24, 0.21], [0.31, 0.31, 0.30, 0.30]]}
  - {point: 8, dimension: 4, run_length: 10000, autocorrelation: high, cross_correlation: low,
     lag0: [[1.00, 0.05, 0.07, 0.07], [0.05, 1.00, 0.07, 0.07], [0.07, 0.07, 1.00, 0.05], [0.07, 0.07, 0.05, 1.00]],
     lag1: [[0.71, 0.04, 0.05, 0.05], [0.04, 0.71, 0.05, 0.05], [0.05, 0.05, 0.71, 0.04], [0.05, 0.05, 0.04, 0.71]]}

generator:
  type: varma
  lag0: $lag0
  lag1: $lag1
  # No process has the matrices of points 1, 6 and 7. They move to the nearest valid ones, whose smallest
  # eigenvalue is one unit in the appendix's last digit. Valid matrices are left alone.
  repair: 0.01
run_length: $run_length
estimators:
  - {type: bbm, label: BBM}
  - {type: mbm, label: MBM}
  - {type: spectral, m: 20, label: S20}
  - {type: spectral, m: 100, label: S100}

effects: {by: dimension}

published:
  - file: table-2.csv
    source: Charnes and Kelton, Table 2
    replications: 50
    figures:
      - {column: coverage}
      - {column: volume_x10000, quantity: volume, scale: 10000}
    remarks:
      - quantities: volume
        comparable: false
        reason: >-
          The published volumes hardly change with the correlations, so they cannot come from unit-variance
          processes with the appendix's matrices. The white-noise design compares volumes.
  - file: table-3.csv
    source: Table 3
    remarks:
      - {comparable: false, reason: "The paper timed a Cray-2, and these times come from this computer."}

tables:
  - {title: "Table 1: design points", kind: design}
  - {title: "Table 2: coverage", by: point, show: coverage, average: true}
  - {title: "Table 2: volume", by: point, show: volume, scale: {volume: 10000}}
  - {title: "Table 3: execution time relative to BBM", by: [], show: relative_seconds, layout: long}
  - {title: "Table 4: main effects in 2 dimensions", kind: effects, where: {dimension: 2},
     show: [coverage, volume], scale: {volume: 10000}}
  - {title: "Table 5: main effects in 4 dimensions", kind: effects, where: {dimension: 4},
     show: [coverage, volume], scale: {volume: 10000}}

claims:  # section 5. Where the paper says "close" or "no effect", the margin is ours.
  - {claim: "Every method covers close to 0.95, to within 0.05.", quantity: coverage,
     of: &all [BBM, MBM, S20, S100], equal_to: nominal, within: 0.05}
  - {claim: S20 has the highest average coverage., quantity: coverage, average: true,
     of: S20, greater_than: [BBM, MBM, S100]}
  - {claim: MBM has the smallest volume at every point., quantity: volume, of: MBM, less_than: [BBM, S20, S100],
     reason: &volumes "The paper's volumes are near those of white noise, and cannot come from the appendix's
       models, which are run here."}
  - {claim: "S100's volume is close to MBM's, to within 5%.", quantity: volume, of: S100, equal_to: MBM, within: 5%,
     reason: *volumes}
  - {claim: The ellipsoids are smaller than BBM's box., quantity: volume, of: [MBM, S20, S100], less_than: BBM,
     reason: *volumes}
  # A main effect sets the mean of the points at one level against the mean at the other.
  - &coverage_effect
    claim: No factor moves the coverage by more than 0.05.
    quantity: coverage
    of: *all
    average: true
    where: {run_length: 10000}
    equal_to: {at: {run_length: 5000}}
    within: 0.05
  - {<<: *coverage_effect, where: {dimension: 4}, equal_to: {at: {dimension: 2}}}
  - {<<: *coverage_effect, where: {autocorrelation: high}, equal_to: {at: {autocorrelation: low}}}
  - {<<: *coverage_effect, where: {cross_correlation: high}, equal_to: {at: {cross_correlation: low}}}
  - &run_length_effect
    claim: The main effect of a longer run is a smaller volume.
    quantity: volume
    of: *all
    average: true
    where: {dimension: 2, run_length: 10000}
    less_than: {at: {run_length: 5000}}
    reason: The design is a half fraction, so within one dimension the run length is aliased with the
      interaction of the two correlations.
  - {<<: *run_length_effect, where: {dimension: 4, run_length: 10000}}
  - &autocorrelation_effect
    claim: Autocorrelation moves the volume by no more than 10%.
    quantity: volume
    of: *all
    average: true
    where: {dimension: 2, autocorrelation: high}
    equal_to: {at: {autocorrelation: low}}
    within: 10%
    reason: *volumes
  - {<<: *autocorrelation_effect, where: {dimension: 4, autocorrelation: high}}
  - &cross_correlation_effect
    <<: *autocorrelation_effect
    claim: Cross-correlation moves the volume by no more than 10%.
    where: {dimension: 2, cross_correlation: high}
    equal_to: {at: {cross_correlation: low}}
  - {<<: *cross_correlation_effect, where: {dimension: 4, cross_correlation: high}}
