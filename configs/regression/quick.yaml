name: regression
description: A quick pass over every estimator and shape, which the tests hold to a committed baseline.
seed: 1
replications: 400

factors:
  case:
    series:
      generator: {type: varma, dimension: 3, autocorrelation: 0.7, cross_correlation: 0.5}
      estimators:
        - auto
        - bbm
        - mbm
        - {type: mbm, batches: 6, label: few batches}
        - {type: mbm, region: sidak, label: sidak}
        - {type: mbm, region: max_t, label: max-t}
        - s20
        - {type: spectral, m: auto, label: spectral auto}
        - obm
        - lugsail
        - bartlett
        - tukey
        - cosine
        - autoregressive
        - replications
        - parzen
        - quadratic_spectral
        - area
        - initial_sequence
        - {type: initial_sequence, form: correlation, label: correlation form}
        - {type: bartlett, bandwidth: 400, critical: fixed_b, label: fixed-b}
        - {type: obm, batch_size: liu, lugsail: {r: 2, c: 0.5}, repair: nearest, critical: chi_square, label: composed}
        - {type: mbm, batch_size: sqrt, stop: {rule: volume, precision: 0.2}, label: volume stop}
        - oracle
        - sectioning
        - {type: auto_each, region: bonferroni}
        - heidelberger_welch
        - skart
        - {type: skart, precision: 0.2, absolute: true, label: sequential skart}
    queue:
      generator: {type: mm1, load: 0.5}
      estimators:
        - auto
        - mbm
        - regenerative
        - {type: regenerative, correction: jackknife, region: roy_bose, label: jackknife}
        - {type: regenerative, region: bonferroni, stop: {precision: 0.2}, label: sequential}
        - {type: regenerative, region: bonferroni, stop: {precision: 0.2, safe: true}, label: safe}
        - {type: batch_ratio, by: time, warmup: auto}
        - {type: fquest, targets: {p90: "quantile(delay, 0.9)"}}
    strata:
      generator: {type: priority, load: 0.5, measures: [delay_1, delay_2]}
      estimators:
        - {type: stratified, proportions: [0.5, 0.5]}
        - {type: stratified, proportions: [0.5, 0.5], variant: multinomial, label: multinomial}
    periods:
      generator: {type: arrivals, rate: 2, probability: 0.4}
      estimators:
        - proportion
        - {type: proportion, form: mean_of_ratios, every: 3, label: mean of ratios}

generator: $case.generator
warmup: 200
run_length: 2000
estimators: $case.estimators
effects: {factors: []}
