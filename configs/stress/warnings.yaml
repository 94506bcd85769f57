name: stress/warnings
description: >
  Output that defeats the usual estimators: long memory, heavy tails, a faint slow component, a start far
  from the steady state, and several short runs. An estimator should cover, or else warn.
seed: 1
replications: 2000
confidence: 0.95

factors:
  model:
    fractional 0.7: {type: fractional_noise, hurst: 0.7}
    fractional 0.85: {type: fractional_noise, hurst: 0.85}
    Pareto 1.5: {type: transformed, margin: pareto, shape: 1.5, source: {type: varma, dimension: 1}}
    M/G/1 lognormal cv 3: {type: mg1, service: lognormal, cv: 3, load: 0.5, measures: [delay]}
    faint slow: {type: varma, dimension: 1, ar: [0.995], ma: [-0.98]}
    AR 0.95 far start: {type: varma, dimension: 1, autocorrelation: 0.95, start: 30}
    M/M/1 0.8 full start: {type: mm1, load: 0.8, initial_customers: 200, measures: [delay]}
    VAR 0.95 d2: {type: varma, dimension: 2, autocorrelation: 0.95}
    M/M/1 0.8: {type: mm1, load: 0.8, measures: [delay]}

points:
  - {model: fractional 0.7, n: 4096, chains: 1, warmup: 0}
  - {model: fractional 0.85, n: 4096, chains: 1, warmup: 0}
  - {model: Pareto 1.5, n: 4096, chains: 1, warmup: 0}
  - {model: M/G/1 lognormal cv 3, n: 20000, chains: 1, warmup: 5000}
  - {model: faint slow, n: 4000, chains: 1, warmup: 0}
  - {model: AR 0.95 far start, n: 5000, chains: 1, warmup: 0}
  - {model: M/M/1 0.8 full start, n: 10000, chains: 1, warmup: 0}
  - {model: VAR 0.95 d2, n: 500, chains: 4, warmup: 0}
  - {model: M/M/1 0.8, n: 2000, chains: 5, warmup: 2000}

generator: $model
warmup: $warmup
runs: $chains
run_length: $n
estimators: [mbm, initial_sequence, auto]

tables:
  - {title: Coverage at a nominal 0.95, by: [model]}
  - {title: Share of runs with a warning, by: [model], show: warning_rate}
  - {title: Share of runs that miss with no warning, by: [model], show: silent_miss_rate}
