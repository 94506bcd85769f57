name: stress/panel
description: >
  Short, skewed and strongly correlated runs, on which the usual estimators cover far less often than
  stated. The constants of auto were fitted on these cells among others, with other random numbers.
seed: 1
replications: 2000
confidence: 0.95

factors:
  model:
    VAR 0 d2: {type: varma, dimension: 2, autocorrelation: 0}
    VAR 0.7 d4: {type: varma, dimension: 4, autocorrelation: 0.7}
    VAR 0.95 d4: {type: varma, dimension: 4, autocorrelation: 0.95}
    VAR 0.99 d2: {type: varma, dimension: 2, autocorrelation: 0.99}
    VAR -0.7 d2: {type: varma, dimension: 2, autocorrelation: -0.7}
    tandem 0.5: {type: tandem, loads: [0.5, 0.5], measures: [delay_1, delay_2, time_in_system]}
    tandem 0.75: {type: tandem, loads: [0.75, 0.75], measures: [delay_1, delay_2, time_in_system]}
    tandem 0.9: {type: tandem, loads: [0.9, 0.9], measures: [delay_1, delay_2, time_in_system]}
  n: [2000, 5000, 50000]

points:  # the VAR models start in steady state
  - {model: VAR 0 d2, n: 5000, warmup: 0}
  - {model: VAR 0.7 d4, n: 5000, warmup: 0}
  - {model: VAR 0.95 d4, n: 2000, warmup: 0}
  - {model: VAR 0.99 d2, n: 2000, warmup: 0}
  - {model: VAR -0.7 d2, n: 2000, warmup: 0}
  - {model: tandem 0.5, n: 2000, warmup: 5000}
  - {model: tandem 0.5, n: 5000, warmup: 5000}
  - {model: tandem 0.5, n: 50000, warmup: 5000}
  - {model: tandem 0.75, n: 2000, warmup: 5000}
  - {model: tandem 0.75, n: 5000, warmup: 5000}
  - {model: tandem 0.75, n: 50000, warmup: 5000}
  - {model: tandem 0.9, n: 2000, warmup: 5000}
  - {model: tandem 0.9, n: 5000, warmup: 5000}
  - {model: tandem 0.9, n: 50000, warmup: 5000}

generator: $model
warmup: $warmup
run_length: $n
estimators: [bbm, mbm, s20, s100, lugsail, cosine, initial_sequence, auto]

tables:
  - {title: Coverage at a nominal 0.95, by: [model, n]}
  - {title: Median radius relative to MBM, by: [model, n], show: radius, relative_to: mbm}
  - {title: Time relative to S100, by: [model, n], show: seconds, relative_to: s100}
  - {title: Share of runs with a warning, by: [model, n], show: warning_rate}
  - {title: Share of runs that miss with no warning, by: [model, n], show: silent_miss_rate}
