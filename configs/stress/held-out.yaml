name: stress/held-out
description: >
  Cells that played no part in fitting the constants of auto: other models and parameters, 1 to 30
  measures, and levels from 0.8 to 0.99. One, M/M/1 0.85 d2, did prompt a change to the rule for skewness.
seed: 1
replications: 1500

factors:
  model:
    white d7: {type: varma, dimension: 7}
    VAR 0.6 d9 collinear: {type: varma, dimension: 9, autocorrelation: 0.6, cross_correlation: 0.99}
    VAR 0.85 d10: {type: varma, dimension: 10, autocorrelation: 0.85}
    VAR 0.97 d1: {type: varma, dimension: 1, autocorrelation: 0.97}
    VAR -0.4 d6: {type: varma, dimension: 6, autocorrelation: -0.4}
    VAR 0.6 d5 t4: {type: varma, dimension: 5, autocorrelation: 0.6, shocks: student_t, df: 4}
    VAR 0.8 d2 skewed: {type: varma, dimension: 2, autocorrelation: 0.8, shocks: skewed, skewness: 3}
    white d8 skewed: {type: varma, dimension: 8, shocks: skewed, skewness: 4}
    VARMA mixed d3:
      type: varma
      ar: [[[0.96, 0, 0], [0.2, 0.5, 0], [0, 0.3, -0.6]]]
      ma: [[[0.4, 0, 0.2], [0, -0.3, 0], [0.1, 0, 0.5]]]
    ARMA faint slow d1: {type: varma, ar: [[[0.98]]], ma: [[[-0.93]]]}
    M/M/1 0.65 d1: {type: mm1, load: 0.65, measures: [time_in_system]}
    M/M/1 0.85 d2: {type: mm1, load: 0.85, measures: [number_in_system, delay_at_most_5]}
    M/M/4 0.8 d3: {type: mmc, servers: 4, load: 0.8}
    M/E3/1 0.75 d3: {type: mg1, service: erlang, phases: 3, load: 0.75}
    M/H2/1 0.5 d1: {type: mg1, service: hyperexponential, cv: 3, load: 0.5, measures: [delay]}
    priority 0.6 d5: {type: priority, load: 0.6, classes: 4}
    tandem of 3 d4: {type: tandem, loads: [0.4, 0.85, 0.6]}
    central server d4: {type: central_server, jobs: 8, rates: [0.45, 0.05], routing: [0.9, 0.1]}
    inventory d3: {type: inventory, demand: 25, measures: [cost, shortage_cost, orders]}
    rare bursts d1: {type: arrivals, rate: 1, probability: 0.02, persistence: 0.5}
    VAR 0.4 d30: {type: varma, dimension: 30, autocorrelation: 0.4, cross_correlation: 0.5}
    fractional 0.8 d2: {type: fractional_noise, hurst: 0.8, dimension: 2, cross_correlation: 0.5}
    Pareto 1.8 d1:
      {type: transformed, margin: pareto, shape: 1.8, source: {type: varma, dimension: 1, autocorrelation: 0.5}}
    sticky chain d1: {type: markov_chain, transition: [[0.995, 0.005], [0.05, 0.95]], values: [0, 1]}
  n: [150, 400, 1000, 1500, 3001, 4000, 8000]
  level: [0.8, 0.9, 0.95, 0.99]

points:  # the time series and the bursts start in steady state
  - {model: white d7, n: 150, level: 0.95, warmup: 0}
  - {model: VAR 0.6 d9 collinear, n: 1500, level: 0.95, warmup: 0}
  - {model: VAR 0.85 d10, n: 3001, level: 0.95, warmup: 0}
  - {model: VAR 0.97 d1, n: 1500, level: 0.95, warmup: 0}
  - {model: VAR -0.4 d6, n: 1000, level: 0.95, warmup: 0}
  - {model: VAR 0.6 d5 t4, n: 1000, level: 0.95, warmup: 0}
  - {model: VAR 0.8 d2 skewed, n: 1500, level: 0.95, warmup: 0}
  - {model: white d8 skewed, n: 400, level: 0.95, warmup: 0}
  - {model: VARMA mixed d3, n: 3001, level: 0.95, warmup: 0}
  - {model: ARMA faint slow d1, n: 4000, level: 0.95, warmup: 0}
  - {model: M/M/1 0.65 d1, n: 3001, level: 0.95, warmup: 2000}
  - {model: M/M/1 0.85 d2, n: 8000, level: 0.95, warmup: 2000}
  - {model: M/M/4 0.8 d3, n: 4000, level: 0.95, warmup: 2000}
  - {model: M/E3/1 0.75 d3, n: 4000, level: 0.95, warmup: 2000}
  - {model: M/H2/1 0.5 d1, n: 4000, level: 0.95, warmup: 2000}
  - {model: priority 0.6 d5, n: 4000, level: 0.95, warmup: 2000}
  - {model: tandem of 3 d4, n: 4000, level: 0.95, warmup: 2000}
  - {model: central server d4, n: 4000, level: 0.95, warmup: 2000}
  - {model: inventory d3, n: 400, level: 0.95, warmup: 100}
  - {model: rare bursts d1, n: 3001, level: 0.95, warmup: 0}
  - {model: VAR 0.4 d30, n: 1000, level: 0.95, warmup: 0}
  - {model: fractional 0.8 d2, n: 8000, level: 0.95, warmup: 0}
  - {model: Pareto 1.8 d1, n: 3001, level: 0.95, warmup: 0}
  - {model: sticky chain d1, n: 4000, level: 0.95, warmup: 100}
  - {model: VAR 0.85 d10, n: 3001, level: 0.8, warmup: 0}
  - {model: VAR 0.97 d1, n: 1500, level: 0.8, warmup: 0}
  - {model: tandem of 3 d4, n: 4000, level: 0.8, warmup: 2000}
  - {model: VARMA mixed d3, n: 3001, level: 0.9, warmup: 0}
  - {model: M/M/1 0.65 d1, n: 3001, level: 0.9, warmup: 2000}
  - {model: VAR 0.6 d5 t4, n: 1000, level: 0.99, warmup: 0}
  - {model: VAR 0.97 d1, n: 1500, level: 0.99, warmup: 0}
  - {model: M/M/4 0.8 d3, n: 4000, level: 0.99, warmup: 2000}

generator: $model
confidence: $level
warmup: $warmup
run_length: $n
estimators: [mbm, auto]

tables:
  - {title: Coverage, by: [level, model, n]}
  - {title: Median radius relative to MBM, by: [level, model, n], show: radius, relative_to: mbm}
  - {title: Share of runs with a warning, by: [level, model, n], show: warning_rate}
  - {title: Share of runs that miss with no warning, by: [level, model, n], show: silent_miss_rate}
