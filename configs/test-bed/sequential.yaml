name: test-bed/sequential
description: >
  The processes on which the simulation literature compares sequential procedures, each with no warm-up given.
  Skart and Heidelberger and Welch's method are reconstructions.
seed: 1
replications: 1000
confidence: 0.95

factors:
  process:
    AR(1): {type: varma, ar: [0.995], mean: 100, start: 0}
    AR(1) to Pareto: {type: transformed, source: {type: varma, ar: [0.995]}, margin: pareto, shape: 2.1}
    M/M/1: {type: mm1, load: 0.9, measures: [delay]}
    M/M/1 from 113: {type: mm1, load: 0.9, initial_customers: 113, measures: [delay]}
    M/M/1 LCFS: {type: mm1, load: 0.8, discipline: lcfs, measures: [delay]}
    M/M/1 SIRO: {type: mm1, load: 0.8, discipline: siro, measures: [delay]}
    M/H2/1: {type: mg1, load: 0.8, service: hyperexponential, cv: 2, measures: [delay]}
    M/M/1 in series: {type: tandem, loads: [0.8, 0.8], measures: [delay]}
    two-state chain: {type: markov_chain, transition: [[0.99, 0.01], [0.01, 0.99]], values: [5, 10]}
  precision: {none: null, 0.15: 0.15, 0.075: 0.075, 0.0375: 0.0375}
let:
  cap: 20_000_000  # Skart holds every step
  stop: {precision: $precision, max_observations: $cap}

generator: $process
estimators:
  - {type: skart, precision: $precision, max_observations: $cap}
  - {type: auto, stop: $stop}
  - {type: mbm, stop: $stop}
  - {type: heidelberger_welch, stop: $stop}

quantities:
  longer_side: {mean: "max(high - center, center - low)"}
  longer_side_sd: {sd: "max(high - center, center - low)"}

published:
  file: skart-ar1.csv
  source: The SPSTS paper, as openkim/kim-convergence quotes it
  figures:
    - {column: observations}
    - {column: half_width, quantity: longer_side, sd: half_width_sd}
    - {column: half_width_sd, quantity: longer_side_sd}
  remarks:
    - where: {estimator: [SPSTS, ASAP3]}
      comparable: false
      reason: The harness has no such procedure, so this figure is context.

effects: {factors: []}
tables:
  - {title: Coverage at a nominal 0.95, show: coverage, average: true}
  - {title: Mean run length, show: observations}
  - {title: Coverage and cost, show: [coverage, observations, half_width, half_width_sd, failure_rate], layout: long}
